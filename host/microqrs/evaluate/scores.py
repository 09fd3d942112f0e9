"""Scoring records, one by one and together."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from microqrs.analysis.account import Account
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.device.targets import VIRTUAL
from microqrs.evaluate import ec57
from microqrs.evaluate.comparison import first_mismatch
from microqrs.evaluate.heart_rate import RateError, rate_error
from microqrs.evaluate.hints import scoring_hints
from microqrs.evaluate.matching import Matching, Score
from microqrs.evaluate.measurements import Measurements, measure, summarise
from microqrs.evaluate.options import RunOptions
from microqrs.evaluate.parallel import in_parallel
from microqrs.evaluate.run import Run
from microqrs.evaluate.verdicts import CAUTION, Verdict, judge

Description = TypeVar("Description")


@dataclass(frozen=True)
class RecordScore:
    record: str
    beat_count: int  # without those of a skipped start
    score: Score | None  # None for a record without annotations
    delays_ms: NDArray[np.float64]  # from each annotated R peak to its report
    mismatch_count: int | None  # None on the reference
    first_mismatch: str | None
    _: KW_ONLY
    account: Account
    matching: Matching | None = None
    classes: ec57.Tally = field(default_factory=ec57.Tally)
    classified: bool = False  # whether `classes` tells detected V and S beats from normal ones
    rate_error: RateError = field(default_factory=RateError)
    constant_delay_ms: float | None = None  # taken off before the beats were matched
    verdict: Verdict | None = None  # on a test wave
    hints: Sequence[str] = ()
    measurements: Measurements | None = None


@dataclass(frozen=True)
class Scores:
    """Several records' scores, and what they come to together."""

    records: Sequence[RecordScore]
    paced: Sequence[str] = ()  # the records that EC57's rules left out

    @property
    def gross(self) -> Score | None:
        """The summed counts of the records that have annotations, if any has."""
        scored = [each.score for each in self.records if each.score is not None]
        return sum(scored, Score()) if scored else None

    @property
    def mismatch_count(self) -> int | None:
        """None on the reference."""
        compared = [each.mismatch_count for each in self.records if each.mismatch_count is not None]
        return sum(compared) if compared else None

    @property
    def measurements(self) -> dict[str, Any]:
        """Boundaries, fibrillation and compression, as `score --json` gives them."""
        return summarise([each.measurements for each in self.records if each.measurements])

    @property
    def ec57(self) -> dict[str, Any]:
        """The standard's table, as `score --ec57 --json` gives it."""
        scored = [each for each in self.records if each.score is not None]
        rows = [(each.record, each.classes, each.rate_error) for each in scored]
        table = ec57.summarise(rows, any(each.classified for each in scored))
        return {**table, "paced_records": list(self.paced)}

    @property
    def testwaves(self) -> dict[str, Any]:
        """The verdicts, as `score --json` gives them. Empty unless whole test waves were run."""
        rows = [{"record": r.record, **r.verdict.figures()} for r in self.records if r.verdict]
        passed = sum(row["passed"] for row in rows)
        return {"caution": CAUTION, "passed": passed, "verdicts": rows} if rows else {}

    def delay_ms(self, percentile: float = 50) -> int | None:
        """From R peak to report, over all the beats found."""
        delays_ms = np.concatenate([np.empty(0), *(each.delays_ms for each in self.records)])
        return round(float(np.percentile(delays_ms, percentile))) if len(delays_ms) else None

    def figures(self) -> dict[str, Any]:
        """As `score --json` gives a row."""
        constants_ms = [ms for each in self.records if (ms := each.constant_delay_ms) is not None]
        return {
            "beats": sum(each.beat_count for each in self.records),
            **score_figures(self.gross),
            "median_delay_ms": self.delay_ms(50),
            "p99_delay_ms": self.delay_ms(99),
            "mismatches": self.mismatch_count,
            "constant_delay_ms": round(float(np.median(constants_ms))) if constants_ms else None,
            **sum((each.rate_error for each in self.records), RateError()).figures(),
        }

    def rows(self) -> list[dict[str, Any]]:
        """The figures of each record, and last those of all together."""
        own = [
            {"record": each.record, **Scores([each]).figures(), "signal": each.account.figures()}
            for each in self.records
        ]
        return [*own, {"record": "gross", **self.figures()}]


def score_figures(score: Score | None) -> dict[str, Any]:
    """Counts and percentages under their JSON keys. All are None without a score."""
    names = {"tp": "true", "fn": "missed", "fp": "false", "se": "se", "ppv": "ppv", "f1": "f1"}
    return {key: score and getattr(score, name) for key, name in names.items()}


def score_run(record: str, run: Run, options: RunOptions) -> RecordScore:
    annotations, skip_s = run.recording.annotations, options.skip_s
    result = RecordScore(
        record,
        int(np.sum(run.beats.time_s >= skip_s)) if skip_s else len(run.beats),
        None,
        np.empty(0),
        len(run.mismatches) if run.compared else None,
        first_mismatch(run.mismatches).explain(run.rate_hz) if run.mismatches else None,
        account=run.account,
        constant_delay_ms=None if run.delay_s is None else 1000 * run.delay_s,
    )
    if annotations is None:
        return result
    result = replace(
        result,
        rate_error=rate_error(run.readings(), annotations, skip_s),
        verdict=judge(run, options.tolerance_s),
    )
    matching = run.matching(options.tolerance_s, skip_s)
    if matching is None:
        return result
    delays_s = run.beats.reported_s[matching.detected] - annotations.times_s[matching.annotated]
    return replace(
        result,
        beat_count=len(run.beats) - matching.skipped_count,
        score=matching.score,
        delays_ms=1000 * delays_s[np.isfinite(delays_s)],
        matching=matching,
        classes=ec57.tally_classes(annotations, matching, run.symbols),
        classified=run.symbols is not None,
        hints=scoring_hints(run, matching, options.tolerance_s, skip_s),
    )


def score_records(
    records: Sequence[str],
    options: RunOptions,
    jobs: int | None = None,
    progress: Progress | None = None,
    describe: Callable[[Run, RecordScore], Description] | None = None,
) -> tuple[Scores, list[Description]]:
    """The scores, and what `describe` makes of each run. The runs are too large to keep."""
    if options.target and options.target.name not in VIRTUAL:
        jobs = 1  # there is one board
    results, descriptions, paced = [], [], []
    with closing(in_parallel(partial(_score_record, options, describe), records, jobs)) as done:
        for number, (result, description) in enumerate(done):
            if result is None:
                paced.append(records[number])
            else:
                results.append(result)
            if description is not None:
                descriptions.append(description)
            if progress:
                progress((number + 1) / len(records))
    if not results:
        raise InputError("EC57 leaves paced records out, and these are all paced")
    return Scores(results, paced), descriptions


def _score_record(
    options: RunOptions, describe: Callable[[Run, RecordScore], Description] | None, record: str
) -> tuple[RecordScore | None, Description | None]:
    recording = options.open(record)
    if options.ec57 and ec57.is_paced(recording.annotations):
        return None, None
    if options.ec57 and recording.duration_s <= options.skip_s:
        raise InputError(
            f"{record} lasts {recording.duration_s:.0f} s, and the first {options.skip_s:g} s are "
            "left out; --skip changes that"
        )
    run = options.run(recording)
    result = score_run(record, run, options)
    if options.settings.analyses():
        result = replace(result, measurements=measure(record, run))
    return result, describe(run, result) if describe else None

"""Scoring records, one by one and together."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from microqrs.common.progress import Progress
from microqrs.device.targets import VIRTUAL
from microqrs.evaluate.comparison import first_mismatch
from microqrs.evaluate.matching import Matching, Score
from microqrs.evaluate.measurements import Measurements, measure, summarise
from microqrs.evaluate.options import RunOptions
from microqrs.evaluate.parallel import in_parallel
from microqrs.evaluate.run import Run

Description = TypeVar("Description")


@dataclass(frozen=True)
class RecordScore:
    record: str
    beat_count: int
    score: Score | None  # None for a record without annotations
    delays_ms: NDArray[np.float64]  # from each annotated R peak to its report
    mismatch_count: int | None  # None on the reference
    first_mismatch: str | None
    matching: Matching | None = field(default=None, kw_only=True)
    measurements: Measurements | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Scores:
    """Several records' scores, and what they come to together."""

    records: Sequence[RecordScore]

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

    def delay_ms(self, percentile: float = 50) -> int | None:
        """From R peak to report, over all the beats found."""
        delays_ms = np.concatenate([np.empty(0), *(each.delays_ms for each in self.records)])
        return round(float(np.percentile(delays_ms, percentile))) if len(delays_ms) else None

    def figures(self) -> dict[str, Any]:
        """As `score --json` gives a row."""
        return {
            "beats": sum(each.beat_count for each in self.records),
            **score_figures(self.gross),
            "median_delay_ms": self.delay_ms(50),
            "p99_delay_ms": self.delay_ms(99),
            "mismatches": self.mismatch_count,
        }

    def rows(self) -> list[dict[str, Any]]:
        """The figures of each record, and last those of all together."""
        parts = [(each.record, Scores([each])) for each in self.records]
        return [{"record": name, **part.figures()} for name, part in [*parts, ("gross", self)]]


def score_figures(score: Score | None) -> dict[str, Any]:
    """Counts and percentages under their JSON keys. All are None without a score."""
    names = {"tp": "true", "fn": "missed", "fp": "false", "se": "se", "ppv": "ppv", "f1": "f1"}
    return {key: score and getattr(score, name) for key, name in names.items()}


def score_run(record: str, run: Run, options: RunOptions) -> RecordScore:
    matching = run.matching(options.tolerance_s, options.skip_s)
    delays_s = np.empty(0)
    if matching and run.recording.annotations:
        peaks_s = run.recording.annotations.times_s[matching.annotated]
        delays_s = run.beats.reported_s[matching.detected] - peaks_s
    return RecordScore(
        record,
        len(run.beats),
        matching.score if matching else None,
        1000 * delays_s,
        len(run.mismatches) if run.identity else None,
        first_mismatch(run.mismatches).explain(run.rate_hz) if run.mismatches else None,
        matching=matching,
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
    results, descriptions = [], []
    with closing(in_parallel(partial(_score_record, options, describe), records, jobs)) as done:
        for result, description in done:
            results.append(result)
            if description is not None:
                descriptions.append(description)
            if progress:
                progress(len(results) / len(records))
    return Scores(results), descriptions


def _score_record(
    options: RunOptions, describe: Callable[[Run, RecordScore], Description] | None, record: str
) -> tuple[RecordScore, Description | None]:
    run = options.run(options.open(record))
    result = score_run(record, run, options)
    if options.settings.analyses():
        result = replace(result, measurements=measure(record, run))
    return result, describe(run, result) if describe else None

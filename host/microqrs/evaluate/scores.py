"""Scoring records, one by one and together."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.targets import VIRTUAL, Target
from microqrs.evaluate.comparison import first_mismatch
from microqrs.evaluate.matching import TOLERANCE_S, Score, check_scoring
from microqrs.evaluate.measurements import Measurements, measure, summarise
from microqrs.evaluate.parallel import in_parallel
from microqrs.evaluate.run import Run, run_reference
from microqrs.evaluate.via_serial import replay_via_serial
from microqrs.records import open_record
from microqrs.records.recording import Recording


@dataclass(frozen=True)
class RecordScore:
    record: str
    beat_count: int
    score: Score | None  # None for a record without annotations
    delays_ms: NDArray[np.float64]  # from each annotated R peak to its report
    mismatch_count: int | None  # None on the reference
    first_mismatch: str | None
    measurements: Measurements | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Trial:
    """How each record is opened, run and scored."""

    settings: Settings = field(default_factory=Settings)
    target: Target | None = None  # None for the reference alone
    channel: str | int | None = None
    fs_hz: float | None = None
    rate_hz: int | None = None
    seconds: float | None = None
    tolerance_s: float = TOLERANCE_S
    skip_s: float = 0.0
    score_measurements: bool = False  # those that the settings switch on

    def __post_init__(self) -> None:
        check_scoring(self.tolerance_s, self.skip_s)

    def open(self, record: str) -> Recording:
        return open_record(record, channel=self.channel, fs_hz=self.fs_hz, seconds=self.seconds)

    def run(self, recording: Recording, progress: Progress | None = None) -> Run:
        if self.target is None:
            return run_reference(recording, self.settings, rate_hz=self.rate_hz, progress=progress)
        return replay_via_serial(recording, self.target, self.settings, self.rate_hz, progress)

    def score(self, record: str) -> RecordScore:
        return self.score_run(record, self.run(self.open(record)))

    def score_run(self, record: str, run: Run) -> RecordScore:
        matching = run.matching(self.tolerance_s, self.skip_s)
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
            first_mismatch(run.mismatches).explain(run.signal.rate_hz) if run.mismatches else None,
            measurements=measure(record, run) if self.score_measurements else None,
        )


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


def score_records(
    records: Sequence[str], trial: Trial, jobs: int | None = None, progress: Progress | None = None
) -> Scores:
    if trial.target and trial.target.name not in VIRTUAL:
        jobs = 1  # there is one board
    trial = replace(trial, score_measurements=bool(trial.settings.analyses()))
    scores = []
    with closing(in_parallel(trial.score, records, jobs)) as results:
        for result in results:
            scores.append(result)
            if progress:
                progress(len(scores) / len(records))
    return Scores(scores)

"""Scoring many records, in parallel."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from microqrs.comparison import first_mismatch
from microqrs.records import open_record
from microqrs.records.recording import Recording
from microqrs.runs import Run, replay, run_reference
from microqrs.scoring.beats import TOLERANCE_S, Score
from microqrs.scoring.measurements import Measurements, measure
from microqrs.settings import Settings
from microqrs.targets import VIRTUAL, Target

Result = TypeVar("Result")


@dataclass(frozen=True)
class RecordScore:
    record: str
    beats: int
    score: Score | None  # None for a record without annotations
    delays_ms: NDArray[np.float64]  # from each annotated R peak to its report
    mismatches: int | None  # None on the reference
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

    def open(self, record: str) -> Recording:
        return open_record(record, self.channel, self.fs_hz, self.seconds)

    def run(self, record: str) -> Run:
        if self.target is None:
            return run_reference(self.open(record), self.settings, self.rate_hz)
        return replay(self.open(record), self.target, self.settings, self.rate_hz)

    def score(self, record: str) -> RecordScore:
        return self.score_run(record, self.run(record))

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


def score_records(
    records: Sequence[str], trial: Trial, jobs: int | None = None
) -> Iterator[RecordScore]:
    """Each record's score, in order."""
    if trial.target and trial.target.name not in VIRTUAL:
        jobs = 1  # there is one board
    return in_parallel(trial.score, records, jobs)


def gross(scores: Sequence[RecordScore]) -> Score | None:
    """The summed counts of the records that have annotations, if any has."""
    scored = [each.score for each in scores if each.score is not None]
    return sum(scored, Score()) if scored else None


def delay_ms(scores: Sequence[RecordScore], percentile: float) -> int | None:
    """A percentile of the time from R peak to report, over all the beats found."""
    delays_ms = np.concatenate([each.delays_ms for each in scores])
    return round(float(np.percentile(delays_ms, percentile))) if len(delays_ms) else None


def in_parallel(
    work: Callable[[str], Result], records: Sequence[str], jobs: int | None = None
) -> Iterator[Result]:
    """`work` on each record, in order, in up to `jobs` processes (by default, one a core)."""
    jobs = min(jobs or os.cpu_count() or 1, len(records))
    if jobs <= 1:
        yield from map(work, records)
        return
    # The first record runs here, so that the workers find compiled code in the caches.
    yield work(records[0])
    # Not fork: the progress bar has a thread running.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(work, records[1:])
    finally:
        pool.shutdown(cancel_futures=True)

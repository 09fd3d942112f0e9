"""The start of each record, and running detectors over altered copies of it."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from microqrs.analysis.account import Account, take_account
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.evaluate.matching import Score, match_beats
from microqrs.evaluate.options import RunOptions
from microqrs.records.conditioning import FULL_SCALE, Counts, condition, stretches
from microqrs.records.recording import Annotations, Millivolts
from microqrs.reference.detectors import detect_counts
from uqrs.detectors import extra_rates_hz
from uqrs.protocol import NO_SAMPLE

log = logging.getLogger(__name__)

Times = NDArray[np.float64]


@dataclass(frozen=True)
class Excerpt:
    """The start of one record, as a detector takes it."""

    record: str
    counts: Counts
    rate_hz: int
    counts_per_mv: int
    annotations: Annotations
    synthetic: bool = False

    def millivolts(self) -> Millivolts:
        """NaN marks a gap."""
        return np.where(self.counts == NO_SAMPLE, np.nan, self.counts / self.counts_per_mv)

    def with_signal(self, millivolts: Millivolts) -> "Excerpt":
        counts = np.clip(np.rint(millivolts * self.counts_per_mv), -FULL_SCALE, FULL_SCALE)
        return replace(self, counts=np.nan_to_num(counts, nan=NO_SAMPLE).astype(np.int16))

    def stretches(self) -> Iterator[tuple[int, Counts]]:
        return stretches(self.counts)

    def detect(self, settings: Settings) -> tuple[Times, Times]:
        """When each R peak lay, and when it was reported, in seconds."""
        peaks, reports = [np.empty(0)], [np.empty(0)]
        for start, counts in self.stretches():
            found = detect_counts(
                settings.detector, counts, self.rate_hz, self.counts_per_mv, settings.parameters
            )
            peaks.append((start + found["peak"]) / self.rate_hz)
            reports.append((start + found["decided"]) / self.rate_hz)
        return np.concatenate(peaks), np.concatenate(reports)

    def score(self, settings: Settings) -> Score:
        return match_beats(self.annotations, self.detect(settings)[0]).score


def read_excerpts(
    records: Sequence[str],
    options: RunOptions,
    detectors: Sequence[Settings] = (),
    progress: Progress | None = None,
    accounts: dict[str, Account] | None = None,
) -> Iterator[Excerpt]:
    """One at a time, at a rate that all `detectors` take. Those need annotated records.

    `accounts` is given that of each record's signal.
    """
    rates = [set(extra_rates_hz(settings.detector)) for settings in detectors]
    extra_rates = set.intersection(*rates) if rates else ()
    unscored = []
    for done, record in enumerate(records, 1):
        recording = options.open(record)
        annotations = recording.annotations or Annotations(np.empty(0), np.empty(0, np.str_))
        if detectors and not len(annotations.times_s):
            unscored.append(record)
        else:
            if accounts is not None:
                accounts[record] = take_account(recording)
            signal = condition(recording, options.rate_hz, extra_rates)
            scale = (signal.rate_hz, signal.counts_per_mv)
            yield Excerpt(record, signal.counts(), *scale, annotations, recording.synthetic)
        if progress:
            progress(done / len(records))
    if len(unscored) == len(records):
        raise InputError("none of these records has beat annotations (.atr) to score against")
    if unscored:
        log.info("left out, for want of annotated beats: %s", ", ".join(unscored))

"""What a detector made of a recording, and running the reference alone."""

import os
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import uqrs.detectors
from microqrs.analysis.account import Account, take_account
from microqrs.analysis.table import Beats, Column, tabulate
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import AnySettings, Settings, as_settings
from microqrs.device.link.connection import Identity
from microqrs.device.targets import Target
from microqrs.evaluate.comparison import Mismatch
from microqrs.evaluate.heart_rate import Readings, running_rate_bpm
from microqrs.evaluate.matching import TOLERANCE_MS, Matching, Score, match_beats
from microqrs.events import Event
from microqrs.records import open_record
from microqrs.records.conditioning import Conditioned, Counts, condition
from microqrs.records.limits import check_seconds
from microqrs.records.recording import Recording
from microqrs.reference.pipeline import reference_events

AnyRecord = Recording | str | Path


@dataclass(frozen=True)
class Run:
    """What a detector made of a recording. `identity` and `mismatches` are filled on a board.

    So are `events`, which the reference keeps only when the beats do not hold all that they say.
    """

    recording: Recording
    settings: Settings
    signal: Conditioned
    beats: Beats
    events: list[Event] = field(default_factory=list)
    identity: Identity | None = None
    mismatches: list[Mismatch] = field(default_factory=list)
    target: Target | None = None
    _: KW_ONLY
    foreign: bool = False  # the beats are a list's or a device's, and `settings` played no part
    subject: str | None = None  # where foreign beats came from, in words
    symbols: NDArray[np.str_] | None = None  # a WFDB code for each beat, if they were classified
    delay_s: float | None = None  # a constant delay that has been taken off the beats' times

    def __post_init__(self) -> None:
        if self.settings.classes:
            object.__setattr__(self, "symbols", self.beats.label.astype(np.str_))

    @property
    def rate_hz(self) -> int:
        """What the detector ran at, and what `events` count in."""
        return self.signal.rate_hz

    @property
    def compared(self) -> bool:
        """Whether these are a board's events, held against the reference's."""
        return self.identity is not None and self.settings.has_reference

    @cached_property
    def account(self) -> Account:
        """What is wrong with the recording's signal."""
        ours = not self.foreign and self.settings.has_reference
        return take_account(self.recording, self.beats if ours else None)

    def score(self, tolerance_ms: float = TOLERANCE_MS, skip_s: float = 0.0) -> Score:
        """The beats against the recording's annotations. InputError if it has none."""
        matching = self.matching(tolerance_ms / 1000, skip_s)
        if matching is None:
            raise InputError(f"{self.recording.name} has no beat annotations to score against")
        return matching.score

    def matching(self, tolerance_s: float, skip_s: float) -> Matching | None:
        if self.recording.annotations is None:
            return None
        return match_beats(self.recording.annotations, self.beats.time_s, tolerance_s, skip_s)

    def without_delay(self, delay_s: float) -> "Run":
        beats = replace(self.beats, time_s=self.beats.time_s - delay_s)
        return replace(self, beats=beats, delay_s=delay_s)

    def readings(self) -> Readings:
        """The heart rate that was shown."""
        beats = self.beats
        return Readings(beats.time_s, beats.heart_rate_bpm, np.fmax(beats.time_s, beats.reported_s))

    def counts(self) -> Counts:
        """The samples by which `events` are numbered."""
        return self.signal.counts()

    def sampling(self) -> dict[str, object]:
        """How the board's own sampling went. Empty unless the record was played as a voltage."""
        return {}


def as_recording(record: AnyRecord, seconds: float | None = None) -> Recording:
    if isinstance(record, str | os.PathLike):
        return open_record(record, seconds=seconds)
    if not isinstance(record, Recording):
        raise InputError(
            f"a record is a name, a path or a Recording, not {type(record).__name__}; "
            "for an array of millivolts, use detect"
        )
    check_seconds(seconds)
    return record.first(seconds)


def beats_at(times_s: Column, reported_s: Column | None = None) -> Beats:
    """Beats of which only the times are known. Those must be in order."""
    unknown = np.full(len(times_s), np.nan)
    return Beats(
        time_s=times_s,
        reported_s=unknown if reported_s is None else reported_s,
        rr_ms=1000 * np.diff(times_s, prepend=np.nan),
        onset_s=unknown,
        offset_s=unknown,
        confidence=unknown,
        heart_rate_bpm=running_rate_bpm(times_s),
        status=np.full(len(times_s), "unknown", object),
    )


def prepare(recording: Recording, settings: Settings, rate_hz: int | None = None) -> Conditioned:
    return condition(recording, rate_hz, uqrs.detectors.extra_rates_hz(settings.detector))


def run_reference(
    record: AnyRecord,
    settings: AnySettings = None,
    *,
    seconds: float | None = None,
    rate_hz: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """The desktop reference's beats in a record, as `microqrs detect` finds them."""
    settings, recording = as_settings(settings), as_recording(record, seconds)
    signal = prepare(recording, settings, rate_hz)
    chunks = in_pieces(signal, progress, signal.sample_count)
    events = reference_events(chunks, settings, signal.rate_hz, signal.counts_per_mv)
    kept = list(events) if settings.fibrillation or settings.compress else []
    return Run(recording, settings, signal, tabulate(kept or events, signal.rate_hz), kept)


def in_pieces(signal: Conditioned, progress: Progress | None, size: int) -> Iterator[Counts]:
    """The signal in pieces of at most `size` samples, telling `progress` after each."""
    done = 0
    for chunk in signal.chunks():
        for start in range(0, len(chunk), size):
            piece = chunk[start : start + size]
            yield piece
            done += len(piece)
            if progress:
                progress(done / signal.sample_count)

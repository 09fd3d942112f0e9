"""The recent past of a monitored board, in bounded memory."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from microqrs.device.link.connection import Identity
from microqrs.events import Beat, Boundaries, Event, Label, Status
from microqrs.records.conditioning import Counts
from microqrs.views.monitor.feeds import Source
from uqrs import protocol

_KEPT_S = 10
_KEPT_BEATS = 600  # two minutes at 300 bpm


@dataclass(frozen=True)
class Loss:
    """How many of something were lost in all, and when the latest was."""

    count: int = 0
    latest_s: float = -math.inf

    def plus(self, count: int, now_s: float) -> "Loss":
        return Loss(self.count + count, now_s) if count else self


@dataclass(frozen=True)
class Snapshot:
    """The monitor at one moment. Times are seconds of signal from its start, gaps included."""

    target: str
    identity: Identity | None = None
    source: Source | None = None  # None until the board first answers
    outage: str | None = None  # why the link is down
    heard_at_s: float = 0.0  # by time.monotonic
    is_playback: bool = False
    speed: float = 1.0
    record_name: str | None = None
    position: int = 0  # the number of the next sample
    counts: Counts = field(
        default_factory=lambda: np.empty(0, np.int16)
    )  # the latest, up to `position`
    beats: tuple[tuple[float, float], ...] = ()  # time and RR in ms, NaN if that is unknown
    qrs_s: tuple[tuple[float, float], ...] = ()  # onset and offset
    labelled: tuple[tuple[float, str], ...] = ()  # time and label, of those that are not N
    label_counts: tuple[int, ...] = (0,) * len(protocol.LABEL_NAMES)  # since the start
    state: int = protocol.LEARNING
    heart_rate_bpm: float | None = None
    measured_rate_hz: float | None = None
    lost_ticks: Loss = Loss()
    lost_frames: Loss = Loss()
    notice: str = ""
    notice_s: float = -math.inf

    @property
    def time_s(self) -> float:
        return self.position / self.source.rate_hz if self.source else 0.0


class History:
    """One thread adds to it. Any may read `now`, which is only ever replaced whole."""

    def __init__(self, start: Snapshot) -> None:
        self.now = start

    def begin(self, identity: Identity, source: Source) -> None:
        """The link is up, for the first time or again."""
        before = self.now
        self._update(identity=identity, source=source, outage=None, measured_rate_hz=None)
        self._update(state=protocol.LEARNING, heart_rate_bpm=None, heard_at_s=time.monotonic())
        if before.source and before.source.scale != source.scale:
            position = round(before.time_s * source.rate_hz)
            self._update(position=position, counts=before.counts[:0])

    def lose_link(self, reason: str) -> None:
        self._update(outage=reason)

    def hear(self) -> None:
        self._update(heard_at_s=time.monotonic())

    def add_samples(self, counts: Counts) -> None:
        self._append(counts, len(counts))

    def add_gap(self, sample_count: int) -> None:
        kept = min(sample_count, self._kept_samples)
        self._append(np.full(kept, protocol.NO_SAMPLE, np.int16), sample_count)

    def add_event(self, event: Event) -> None:
        now, rate_hz = self.now, self._source.rate_hz
        if isinstance(event, Beat):
            ms_per_q8 = 1000 / (256 * (now.measured_rate_hz or rate_hz))
            beat = (
                (event.sample + event.fraction / 256) / rate_hz,
                event.rr_q8 * ms_per_q8 or math.nan,
            )
            self._update(
                beats=(*now.beats[1 - _KEPT_BEATS :], beat),
                heart_rate_bpm=60_000 / (event.mean_rr_q8 * ms_per_q8)
                if event.mean_rr_q8
                else None,
            )
        elif isinstance(event, Boundaries):
            peak_s = event.sample / rate_hz
            span_s = peak_s + event.onset_ms / 1000, peak_s + event.offset_ms / 1000
            recent = (each for each in now.qrs_s[-_KEPT_BEATS:] if each[1] > peak_s - _KEPT_S)
            self._update(qrs_s=(*recent, span_s))
        elif isinstance(event, Label):
            counts = zip(protocol.LABEL_NAMES, now.label_counts, strict=True)
            self._update(label_counts=tuple(count + (name == event.name) for name, count in counts))
            if event.name != "N":
                mark = (event.sample / rate_hz, event.name)
                self._update(labelled=(*now.labelled[1 - _KEPT_BEATS :], mark))
        elif isinstance(event, Status):
            self._update(state=event.state)

    def add_losses(self, ticks: int = 0, frames: int = 0) -> None:
        now = self.now
        self._update(
            lost_ticks=now.lost_ticks.plus(ticks, now.time_s),
            lost_frames=now.lost_frames.plus(frames, now.time_s),
        )

    def set_measured_rate(self, rate_hz: float) -> None:
        self._update(measured_rate_hz=rate_hz or None)

    def add_notice(self, text: str) -> None:
        self._update(notice=text, notice_s=self.now.time_s)

    @property
    def _source(self) -> Source:
        assert self.now.source
        return self.now.source

    @property
    def _kept_samples(self) -> int:
        return _KEPT_S * self._source.rate_hz

    def _append(self, counts: Counts, advance: int) -> None:
        kept = np.concatenate([self.now.counts, counts])[-self._kept_samples :]
        self._update(counts=kept, position=self.now.position + advance)

    def _update(self, **changes: Any) -> None:
        self.now = replace(self.now, **changes)

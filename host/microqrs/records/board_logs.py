"""Reading a file of a board's log. Whatever is cut or damaged, every whole block is used."""

import json
import statistics
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import InputError
from microqrs.events import Beat, Event, EventDecoder, Label, Status
from uqrs.analysis.rhythm import Rhythm
from uqrs.detectors.base import CONFIDENCE_UNKNOWN
from uqrs.outputs.log import layout
from uqrs.protocol import LABEL_NAMES, POSITION_MASK, STATE_NAMES

_ENDINGS = {layout.CLOSED: "closed", layout.RESTARTED: "restarted", layout.FULL: "disk full"}
_NORMAL = 0
_LONGEST_INTERVAL_SAMPLES = 1 << 16  # minutes, so the log itself is at fault
_ECG_HEAD = struct.Struct("<I")


@dataclass
class Losses:
    lost_ticks: int = 0
    write_lost_ticks: int = 0  # those of them that the log's own writes cost
    overrun_samples: int = 0
    faults: int = 0
    longest_write_ms: int = 0
    damaged_bytes: int = 0  # of the file, with the torn end that a power cut may leave


@dataclass
class BoardLog:
    """One run. Sample numbers count from its start. The beats' ages are not kept, and are 0."""

    rate_hz: int = 0  # 0 if nothing could be read
    measured_rate_hz: float | None = None
    counts_per_mv: int = 0
    zero_counts: int = 0
    board: str = ""
    detector: str = ""
    started: datetime | None = None  # by the board's clock, if that was set
    sample_count: int = 0
    ended: str = "cut off"
    events: list[Event] = field(default_factory=list)
    holes: list[range] = field(default_factory=list)  # whose events were in damaged blocks
    ecg: list[tuple[int, NDArray[np.int16]]] = field(default_factory=list)  # by first sample
    losses: Losses = field(default_factory=Losses)

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.rate_hz if self.rate_hz else 0.0


def read_log(content: bytes, name: str) -> BoardLog:
    """Raises InputError only for what is no log at all, or one of a later release."""
    magic, version = content[: len(layout.MAGIC)], content[len(layout.MAGIC) :][:1]
    if layout.MAGIC.startswith(magic) and version and version[0] > layout.VERSION:
        raise InputError(f"{name} is a log of version {version[0]}; upgrade microqrs to read it")
    reader = _Reader()
    start = len(magic + version) if layout.MAGIC.startswith(magic) else 0
    whole_bytes = start
    for kind, body in _blocks(content, start):
        whole_bytes += layout.HEAD_BYTES + len(body) + layout.CHECK_BYTES
        reader.take(kind, body)
    if content and not whole_bytes:
        raise InputError(f"{name} is not a board's log")
    reader.log.losses.damaged_bytes = len(content) - whole_bytes
    return reader.finish()


def _blocks(content: bytes, at: int) -> Iterator[tuple[int, memoryview]]:
    view = memoryview(content)
    while 0 <= (at := content.find(layout.MARK, at)) <= len(content) - layout.HEAD_BYTES:
        _, kind, length = struct.unpack_from(layout.HEAD, content, at)
        end = at + layout.HEAD_BYTES + length
        check = content[end : end + layout.CHECK_BYTES]
        if length <= layout.MOST_BODY_BYTES and check == struct.pack(
            "<I", zlib.crc32(view[at:end])
        ):
            yield kind, view[at + layout.HEAD_BYTES : end]
            at = end + layout.CHECK_BYTES
        else:
            at += 1


def _holds_entries(body: memoryview) -> bool:
    entries_bytes = len(body) - layout.SPAN_BYTES
    return entries_bytes >= 0 and not entries_bytes % layout.ENTRY_BYTES


class _Reader:
    """Blocks and entries of a kind that only a later release knows are passed over."""

    def __init__(self) -> None:
        self.log = BoardLog()
        self._origin = 0
        self._positions = EventDecoder()
        self._rates_mhz: list[int] = []
        self._rhythm = Rhythm()
        self._state = self._peak = -1
        self._unlabelled: list[int] = []

    def take(self, kind: int, body: memoryview) -> None:
        if kind == layout.ABOUT:
            with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
                self._about(json.loads(bytes(body)))
        elif kind == layout.EVENTS and _holds_entries(body):
            self._events(body)
        elif kind == layout.ECG and len(body) > _ECG_HEAD.size and not len(body) % 2:
            first = self._sample(*_ECG_HEAD.unpack_from(body))
            self.log.ecg.append((first, np.frombuffer(body[_ECG_HEAD.size :], "<i2")))

    def finish(self) -> BoardLog:
        log = self.log
        if self._rates_mhz:
            log.measured_rate_hz = statistics.median(self._rates_mhz) / 1000
            log.rate_hz = log.rate_hz or round(log.measured_rate_hz)
        return log

    def _about(self, about: dict[str, Any]) -> None:
        log = self.log
        self._origin = int(about["position"])
        log.rate_hz = max(0, int(about["fs"]))
        log.counts_per_mv, log.zero_counts = int(about["counts_per_mv"]), int(about["zero"])
        log.board, log.detector = str(about["board"]), str(about["detector"])
        log.started = datetime(*about["clock"]) if about["clock"] else None

    def _sample(self, position: int) -> int:
        return self._positions.unwrap((position - self._origin) & POSITION_MASK)

    def _events(self, body: memoryview) -> None:
        log, losses = self.log, self.log.losses
        first, end, rate_mhz, *counts, write_ms = struct.unpack_from(layout.SPAN, body)
        if rate_mhz < 1000:
            return
        first, end = self._sample(first), self._sample(end)
        if first > log.sample_count:
            log.holes.append(range(log.sample_count, first))
            self._rhythm.forget()
            self._unlabelled.clear()
            self._state = -1
        log.sample_count = max(log.sample_count, end)
        self._rates_mhz.append(rate_mhz)
        losses.lost_ticks += counts[0]
        losses.write_lost_ticks += counts[1]
        losses.overrun_samples += counts[2]
        losses.faults += counts[3]
        losses.longest_write_ms = max(losses.longest_write_ms, write_ms)
        for offset, kind, value in struct.iter_unpack(layout.ENTRY, body[layout.SPAN_BYTES :]):
            self._entry(first + offset, kind, value)

    def _entry(self, sample: int, kind: int, value: int) -> None:
        events = self.log.events
        if kind == layout.END:
            self.log.ended = _ENDINGS.get(value, "closed")
        elif kind == layout.LABEL and value < len(LABEL_NAMES):
            while self._unlabelled and self._unlabelled[0] <= sample:
                peak = self._unlabelled.pop(0)
                events.append(Label(peak, 0, value if peak == sample else _NORMAL))
        elif sample <= self._peak and kind != layout.STATUS:
            pass  # a block that Ctrl-C interrupted is written again
        elif kind <= layout.UNSURE_BEAT:
            self._beat(sample, kind, (value ^ 0x80) - 0x80)
        elif kind == layout.NO_INTERVAL:
            self._rhythm.forget()
        elif kind == layout.STATUS and value != self._state and value < len(STATE_NAMES):
            self._state = value
            events.append(Status(sample, value))

    def _beat(self, sample: int, confidence: int, fraction: int) -> None:
        rhythm = self._rhythm
        if sample - self._peak > _LONGEST_INTERVAL_SAMPLES:
            rhythm.forget()
        rhythm.add(sample & POSITION_MASK, fraction)
        confidence = CONFIDENCE_UNKNOWN if confidence == layout.UNSURE_BEAT else confidence
        self.log.events.append(
            Beat(sample, 0, fraction, confidence, rhythm.rr_q8, rhythm.mean_rr_q8)
        )
        self._peak = sample
        self._unlabelled.append(sample)

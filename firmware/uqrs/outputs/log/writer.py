"""The wearer's beats and status, gathered in memory and written about once a minute.

Writing to flash stops the sample timer for tens of milliseconds, so it waits for a pause between
two beats.
"""

import json
import struct
import time

from uqrs import protocol
from uqrs.clock import since, ticks_ms
from uqrs.outputs.log import disk, layout
from uqrs.protocol import COUNTER_MASK, POSITION_MASK
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

_DUE_S = const(50)
_OVERDUE_S = const(55)  # which leaves 5 s of the minute for a beat to be reported in
_MOST_ENTRIES = const(250)  # 55 s at 270 beats a minute
_LATEST_OFFSET = const(32_000)
_QRS_END_MS = const(80)  # from the R peak
_SLOW_RR_MS = const(600)
# A stall up to this long repeats a sample. As a gap, it would make the detector learn again.
_BRIDGE_MS = const(150)
_FIRST_YEAR = const(2025)  # a clock that nobody has set says 2000, 2020 or 2021
_COUNTERS = (protocol.HEALTH_LOST_TICKS, protocol.HEALTH_OVERRUN_SAMPLES, protocol.HEALTH_FAULTS)
_FULL = "its disk is full; make room with 'microqrs pull --erase'"


class Log:
    """A file for each run of the measurement that is the profile's own."""

    def __init__(self, measurement: "Any", section: "dict[str, Any]") -> None:
        self.recording = False
        self._measurement = measurement
        self._stopped = False
        self._run = 0
        self._body = bytearray(layout.SPAN_BYTES + _MOST_ENTRIES * layout.ENTRY_BYTES)
        self._counts = [0] * len(_COUNTERS)  # at the latest write
        self._settling = False
        self._ecg: Any = None
        try:
            self._find_disk(section.get("card"))
        except OSError as error:
            self._fail(error)

    def event(self, kind: int, fields: "array[int]", _count: int) -> None:
        if kind == protocol.HEALTH:
            self._follow_runs()
        elif not self.recording:
            pass
        elif kind in protocol.BEAT_KINDS:
            self._add_beat(fields)
        elif kind == protocol.STATUS:
            state = fields[protocol.STATUS_STATE]
            self._add(fields[protocol.STATUS_POSITION], layout.STATUS, state)
            self._state = state
        elif kind == protocol.LABEL:
            self._add_label(fields[protocol.LABEL_PEAK], fields[protocol.LABEL_CLASS])

    def work(self) -> None:
        if self.recording:
            if self._settling:
                self._settle()
            waited = (self._pipeline.position - self._first) & POSITION_MASK
            if waited >= _DUE_S * self._rate_hz:
                if waited >= _OVERDUE_S * self._rate_hz or self._is_between_beats():
                    self._write()

    def close(self) -> None:
        self._end(layout.CLOSED)

    def add_ecg(self, body: bytearray, length: int) -> None:
        try:
            self._add_block(layout.ECG, body, length)
        except (OSError, MemoryError) as error:
            self._fail(error)

    def _find_disk(self, card: "str | None") -> None:
        if card and disk.is_card(card):
            from uqrs.outputs.log.ecg import EcgBlocks

            self._disk = disk.Disk(card + "/" + layout.FOLDER)
            self._ecg = EcgBlocks(self.add_ecg)
        elif disk.claim_flash():
            self._disk = disk.Disk(layout.FOLDER)
            if card:
                self._say(f"has no ECG, as no card is mounted at {card}")
        else:
            self._stop("a computer has the board's drive; it starts on a battery")
            return
        if self._disk.is_full():
            self._stop(_FULL)

    def _follow_runs(self) -> None:
        measurement = self._measurement
        if measurement.runs != self._run or not measurement.running:
            self._end(layout.RESTARTED)
        if measurement.runs != self._run:
            self._run = measurement.runs
            # Under a host the input may be a record from a DAC, even another board's.
            if measurement.holder is None and not self._stopped:
                if measurement.description["front_end"] == "test":
                    self._stop("the signal is synthetic")
                else:
                    self._begin()

    def _begin(self) -> None:
        measurement = self._measurement
        about = {key: measurement.description[key] for key in ("fs", "counts_per_mv", "zero")}
        about["detector"] = measurement.description["detector"]
        about["board"] = measurement.board
        about["position"] = measurement.pipeline.position
        about["clock"] = _clock()
        self._about = json.dumps(about).encode()
        self._pipeline = measurement.pipeline
        self._rate_hz = measurement.rate_hz
        self._peak = self._state = self._normal_peak = -1
        self._open_span()
        self._write_ms = self._write_lost_ticks = 0
        for index in range(len(_COUNTERS)):
            self._counted(index)
        if self._ecg:
            self._ecg.begin(self._first)
            measurement.tap = self._ecg.take
        self.recording = True

    def _end(self, reason: int) -> None:
        """A run of a few seconds, as between two commands of a host, is not worth a file."""
        if self.recording and (self._peak >= 0 or self._disk.is_open()):
            self._add(self._pipeline.position, layout.END, reason)
            self._write(last=True)
        self._let_go()

    def _add_beat(self, fields: "array[int]") -> None:
        peak = self._peak = fields[protocol.BEAT_PEAK]
        if not fields[protocol.BEAT_RR_Q8]:
            self._add(peak, layout.NO_INTERVAL, 0)
        confidence = min(fields[protocol.BEAT_CONFIDENCE], layout.UNSURE_BEAT)
        self._add(peak, confidence, fields[protocol.BEAT_FRACTION] & 0xFF)

    def _add_label(self, peak: int, label: int) -> None:
        """Most beats are normal, so of those only the latest before a write takes an entry."""
        self._normal_peak = -1 if label else peak
        if label:
            self._add(peak, layout.LABEL, label)

    def _add(self, position: int, kind: int, value: int) -> None:
        room = len(self._body) - self._length - layout.ENTRY_BYTES  # the last is for a label
        if room <= 0 or self._offset(position) > _LATEST_OFFSET:
            self._write()
        if self.recording:
            self._put(position, kind, value)

    def _put(self, position: int, kind: int, value: int) -> None:
        offset = self._offset(position)
        struct.pack_into(layout.ENTRY, self._body, self._length, offset, kind, value)
        self._length += layout.ENTRY_BYTES

    def _offset(self, position: int) -> int:
        half = POSITION_MASK >> 1
        return ((position - self._first + half) & POSITION_MASK) - half

    def _is_between_beats(self) -> bool:
        """Whether the latest QRS is over, and at most half of the usual interval."""
        rr = self._pipeline.rhythm.mean_rr_q8 >> 8
        if not rr:
            return True
        passed = (self._pipeline.position - self._peak) & POSITION_MASK
        if passed > max(rr, _SLOW_RR_MS * self._rate_hz // 1000):
            return False
        # A fast heart has beaten again by the time that a beat is reported.
        return _QRS_END_MS * self._rate_hz // 1000 <= passed % rr <= rr // 2

    def _write(self, last: bool = False) -> None:
        if self._ecg and self.recording:
            self._ecg.flush()
        if not self.recording:
            return
        self._settle()
        self._close_span()
        self._measurement.rig.sampler.bridge(_BRIDGE_MS)
        self._settling = True
        began_ms = ticks_ms()
        try:
            self._add_block(layout.EVENTS, self._body, self._length)
            self._open_span()  # only now, so that after Ctrl-C the block is written again
            self._disk.sync()
            self._write_ms = min(since(began_ms, ticks_ms()), COUNTER_MASK)
            if not last and self._disk.is_full():
                self._end(layout.FULL)
                self._stop(_FULL)
        except (OSError, MemoryError) as error:
            self._fail(error)

    def _open_span(self) -> None:
        """It starts with the status, so that it can be read without the blocks before it."""
        self._first = self._pipeline.position
        self._length = layout.SPAN_BYTES
        if self._state >= 0:
            self._put(self._first, layout.STATUS, self._state)

    def _close_span(self) -> None:
        if self._normal_peak >= 0:
            self._put(self._normal_peak, layout.LABEL, 0)
            self._normal_peak = -1
        rate_mhz = self._measurement.health()[protocol.HEALTH_RATE_MHZ]
        counts = (self._counted(0), self._write_lost_ticks, self._counted(1), self._counted(2))
        span = (self._first, self._pipeline.position, rate_mhz) + counts + (self._write_ms,)
        struct.pack_into(layout.SPAN, self._body, 0, *span)

    def _counted(self, index: int) -> int:
        """How much a count of faults has grown since this was last asked."""
        before = self._counts[index]
        self._counts[index] = self._measurement.health()[_COUNTERS[index]]
        return (self._counts[index] - before) & COUNTER_MASK

    def _settle(self) -> None:
        """A turn after the write: only the next tick finds out how many were lost."""
        if self._settling:
            self._settling = False
            self._measurement.rig.sampler.bridge()
            lost_ticks = self._measurement.health()[protocol.HEALTH_LOST_TICKS]
            self._write_lost_ticks = (lost_ticks - self._counts[0]) & COUNTER_MASK

    def _add_block(self, kind: int, body: bytearray, length: int) -> None:
        if not self._disk.is_open():
            self._disk.open(self._about)
        self._disk.add(kind, body, length)

    def _let_go(self) -> None:
        if self.recording:
            self.recording = False
            self._settle()
            self._pipeline = self._measurement.tap = None  # a host's detector needs the room
            try:
                self._disk.close()
            except OSError as error:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        if disk.is_full_error(error):
            self._stop(_FULL)
        else:
            self._stop(f"it cannot write ({type(error).__name__}: {error})")

    def _stop(self, reason: str) -> None:
        if not self._stopped:
            self._stopped = True
            self._say("is off, as " + reason)
        self._let_go()

    def _say(self, words: str) -> None:
        self._measurement.add_lasting_fault(("the log " + words).encode())


def _clock() -> "list[int] | None":
    """The date and the time, if anything has set them."""
    try:
        now = time.localtime()
    except (AttributeError, RuntimeError):  # not every board has a clock
        return None
    return list(now)[:6] if now[0] >= _FIRST_YEAR else None

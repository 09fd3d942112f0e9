"""Events as lines of plain text, for a terminal or a serial plotter. Beats allocate nothing."""

from uqrs import protocol
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

_LINE_BYTES = const(256)
_STATES = tuple(name.encode() for name in protocol.STATE_NAMES)
_LABELS = tuple(name.encode() for name in protocol.LABEL_NAMES)
_COUNTERS = (b" lost_ticks=", b" overrun=", b" faults=", b" unplayed=", b" dropped=")


class TextWriter:
    def __init__(self, link: "Any") -> None:
        """`link` takes the lines, through `send_text`."""
        self._link = link
        self._line = bytearray(_LINE_BYTES)
        self._length = 0
        self._rate_mhz = 0
        self._total_faults = 0

    def send(self, kind: int, fields: "array[int]", count: int) -> None:
        if kind == protocol.RAW:
            for index in range(1, count):
                if fields[index] != protocol.NO_SAMPLE:
                    self._put(b"ecg:", fields[index])
                    self._end()
        elif kind in protocol.BEAT_KINDS:
            self._beat(fields)
        elif kind == protocol.STATUS:
            self._words(b"status ")
            self._words(_STATES[fields[protocol.STATUS_STATE]])
            self._end()
        elif kind == protocol.LABEL:
            self._put(b"label sample=", fields[protocol.LABEL_PEAK])
            self._words(b" class=")
            self._words(_LABELS[fields[protocol.LABEL_CLASS]])
            self._end()
        elif kind == protocol.HEALTH:
            self._health(fields)

    def send_bytes(self, kind: int, body: bytes) -> None:
        self._words(b"fault " if kind == protocol.FAULT else b"stream ")
        self._words(body[: _LINE_BYTES - 10])
        self._end()

    def _beat(self, fields: "array[int]") -> None:
        self._put(b"beat sample=", fields[protocol.BEAT_PEAK])
        if fields[protocol.BEAT_RR_Q8]:
            self._put(b" rr_ms=", self._ms(fields[protocol.BEAT_RR_Q8]))
            mean_ms = self._ms(fields[protocol.BEAT_MEAN_RR_Q8])
            self._put(b" bpm=", (60_000 + mean_ms // 2) // mean_ms)
        self._end()

    def _ms(self, interval_q8: int) -> int:
        # 1,000,000 / 256 is 15625 / 4. In two steps, no product leaves a small integer.
        rate_mhz = self._rate_mhz
        whole = (interval_q8 >> 4) * 15625
        quarters = 16 * (whole // rate_mhz)
        quarters += (16 * (whole % rate_mhz) + (interval_q8 & 15) * 15625) // rate_mhz
        return (quarters + 2) >> 2

    def _health(self, fields: "array[int]") -> None:
        """A line only when a count has changed."""
        self._rate_mhz = fields[protocol.HEALTH_RATE_MHZ]
        total = 0
        for index in range(protocol.HEALTH_LOST_TICKS, protocol.HEALTH_FIELDS):
            total += fields[index]
        if total != self._total_faults:
            self._total_faults = total
            self._put(b"health rate_mhz=", self._rate_mhz)
            for index in range(len(_COUNTERS)):
                self._put(_COUNTERS[index], fields[protocol.HEALTH_LOST_TICKS + index])
            self._end()

    def _put(self, label: bytes, number: int) -> None:
        self._words(label)
        if number < 0:
            self._words(b"-")
            number = -number
        scale = 1
        while scale <= number // 10:
            scale *= 10
        while scale:
            self._line[self._length] = 0x30 + number // scale % 10
            self._length += 1
            scale //= 10

    def _words(self, words: bytes) -> None:
        for byte in words:
            self._line[self._length] = byte
            self._length += 1

    def _end(self) -> None:
        self._words(b"\r\n")
        self._link.send_text(self._line, self._length)
        self._length = 0

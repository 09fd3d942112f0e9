"""The built-in test signal: one drawn beat, repeated at exactly 72 a minute."""

from array import array

from uqrs.front_ends import FrontEnd
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULTS: "dict[str, Any]" = {}
BPM = const(72)
COUNTS_PER_MV = const(1000)

# P, Q, R, S and T, as triangles: the centre and half the width in ms, and the height in µV.
_WAVES = ((230, 45, 120), (372, 14, -100), (400, 24, 1100), (430, 16, -240), (650, 90, 280))
_POINT_MS = const(2)


class _Repeater(FrontEnd):
    def __init__(self) -> None:
        super().__init__("test", self._read, 0, COUNTS_PER_MV, 0)
        self._beat = array("h", bytes(2 * (60_000 // BPM // _POINT_MS + 1)))
        for centre_ms, half_ms, height_uv in _WAVES:
            for at in range((centre_ms - half_ms) // _POINT_MS, (centre_ms + half_ms) // _POINT_MS):
                rise_ms = max(0, half_ms - abs(at * _POINT_MS - centre_ms))
                self._beat[at] += height_uv * rise_ms // half_ms

    def start(self, rate_hz: int) -> None:
        self._cycle = 60 * rate_hz
        self._phase = 0

    def _read(self) -> int:
        phase = self._phase
        self._phase = (phase + BPM) % self._cycle
        return self._beat[phase * len(self._beat) // self._cycle]


def create(_profile: "dict[str, Any]", _hardware: "Any") -> FrontEnd:
    return _Repeater()

"""Pacing on an ESP32, whose timer must be started seldom.

MicroPython counts each start in a byte and never counts down. When that wraps, it resets the
timer group, and with it the original chip's clock (micropython issue 19162).
"""

import time

from uqrs.clock import ticks_us
from uqrs.sources.pacing import TimerPacer
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.sources.sampler import Sampler

_MOST_STARTS = const(200)  # of 255, since those before a soft reset are unknown
_LONGEST_JOIN_MS = const(100)

_starts = 0


class SteadyPacer(TimerPacer):
    """Between runs the timer ticks on into nothing. Only a change of rate starts it again."""

    def __init__(self, timer: "Any") -> None:
        super().__init__(timer)
        self.kind = "soft timer"
        self._ticking_hz = 0
        self._first_hz = 0  # the profile's, to which the board can always return
        self._target: Any = None

    def start(self, sampler: "Sampler", rate_hz: int) -> None:
        self._tick = sampler.callback(ticks_us, self.close)
        self._sampler = sampler
        if rate_hz == self._ticking_hz:
            # The first tick only shows the phase. Waiting for it, nothing here can make it late.
            self._target = self._join
            for _ in range(_LONGEST_JOIN_MS):
                time.sleep_ms(1)  # type: ignore[attr-defined]
                if self._target is self._tick:
                    return
        elif _starts >= _MOST_STARTS and self._first_hz not in (0, rate_hz):
            raise ValueError("its timer has changed rate too often; press its reset button")
        self._first_hz = self._first_hz or rate_hz
        self._rate_hz = rate_hz
        self._target = None
        self._restart()
        sampler.expect_tick(ticks_us())
        self._target = self._tick

    def stop(self) -> None:
        self._target = None

    def close(self) -> None:
        self._ticking_hz = 0
        super().close()

    def _restart(self) -> None:
        global _starts
        _starts += 1
        self.close()
        self._arm(self._forward)
        self._ticking_hz = self._rate_hz

    def _join(self, _timer: object) -> None:
        self._sampler.expect_tick(ticks_us())
        self._target = self._tick

    def _forward(self, timer: object) -> None:
        target = self._target
        if target is not None:
            target(timer)

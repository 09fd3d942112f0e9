"""Calling the sampler's tick on time from a hardware timer."""

from uqrs.clock import TICKS_MASK, since, ticks_us
from uqrs.sources.sampler import DUE_US
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.sources.sampler import Sampler

_STALLED_US = const(50_000)


class TimerPacer:
    """A machine.Timer: hard where the port has that, soft elsewhere."""

    def __init__(self, timer: "Any") -> None:
        self.kind = "hard timer"
        self._timer = timer

    def start(self, sampler: "Sampler", rate_hz: int) -> None:
        self._tick = sampler.callback(ticks_us, self.close)
        self._sampler = sampler
        self._rate_hz = rate_hz
        self._arm(self._tick)
        sampler.expect_tick(ticks_us())

    def stop(self) -> None:
        self.close()

    def close(self) -> None:
        self._timer.deinit()

    def allow_allocation(self) -> bool:
        """Go over to a soft timer. Returns whether that is a change."""
        if self.kind == "soft timer":
            return False
        self.kind = "soft timer"
        self._restart()
        return True

    def poll(self) -> None:
        """Called when no sample has come: an exception stops a hard timer, and tells no one."""
        now_us = ticks_us()
        overdue_us = since(self._sampler.state[DUE_US], now_us)
        armed_for_us = since(self._armed_us, now_us)
        if _STALLED_US < overdue_us < TICKS_MASK // 2 and armed_for_us > _STALLED_US:
            self._sampler.count_fault(RuntimeError("the sample timer stopped, and was restarted"))
            self._restart()

    def _restart(self) -> None:
        self.close()
        self._arm(self._tick)

    def _arm(self, callback: "Any") -> None:
        self._armed_us = ticks_us()
        timer = self._timer
        if self.kind == "hard timer":
            try:
                timer.init(mode=timer.PERIODIC, freq=self._rate_hz, callback=callback, hard=True)
                return
            except (TypeError, ValueError):  # before MicroPython 1.26, and on every ESP32
                self.kind = "soft timer"
        timer.init(mode=timer.PERIODIC, freq=self._rate_hz, callback=callback)

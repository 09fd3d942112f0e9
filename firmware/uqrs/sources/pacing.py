"""What calls the sampler's tick on time: a hardware timer, or a loop that watches the clock."""

from uqrs.clock import TICKS_MASK, polling, since, ticks_ms, ticks_us
from uqrs.sources.sampler import DUE_US
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.sources.sampler import Sampler

_STALLED_US = const(50_000)
_LONGEST_PAUSE_MS = const(200_000)  # so that it stays a small integer in microseconds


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


class DeadlinePacer:
    """For runtimes without interrupts. Whoever waits or works must call `poll` each millisecond.

    The deadlines are exact on average at any rate, and each is met to the millisecond.
    """

    kind = "deadline loop"

    def __init__(self, catch_up: bool = False) -> None:
        """`catch_up` takes every missed sample after all, which suits a computed signal only."""
        self._catch_up = catch_up
        self._rate_hz = 0
        self._ticking = False

    def start(self, sampler: "Sampler", rate_hz: int) -> None:
        self._tick = sampler.callback(self._deadline, self.stop)
        self._polled_ms = ticks_ms()
        self._owed = 0  # in thousandths of a tick
        self._deadline_us = 0
        self._remainder = 0  # of the deadline, in 1/rate_hz of a microsecond
        self._rate_hz = rate_hz
        sampler.expect_tick(0)

    def stop(self) -> None:
        self._rate_hz = 0

    def allow_allocation(self) -> bool:
        return False

    def poll(self) -> None:
        rate_hz = self._rate_hz
        if self._ticking or not rate_hz:
            return
        now_ms = polling[0] = ticks_ms()
        self._owed += min((now_ms - self._polled_ms) & TICKS_MASK, _LONGEST_PAUSE_MS) * rate_hz
        self._polled_ms = now_ms
        self._ticking = True
        while self._owed >= 1000:
            self._owed -= 1000
            total = self._remainder + 1_000_000
            self._deadline_us = (self._deadline_us + total // rate_hz) & TICKS_MASK
            self._remainder = total % rate_hz
            if self._owed < 1000 or self._catch_up:
                self._tick(None)
        self._ticking = False

    def _deadline(self) -> int:
        return self._deadline_us

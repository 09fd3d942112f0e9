"""Calling the sampler's tick on time from a loop that watches the clock."""

from uqrs.clock import TICKS_MASK, polling, ticks_ms
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uqrs.sources.sampler import Sampler

_LONGEST_PAUSE_MS = const(200_000)  # so that it stays a small integer in microseconds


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

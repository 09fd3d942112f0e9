"""Sampling by a front end's own clock: the timer only polls it, and each conversion is a sample.

So none is dropped or doubled when the two clocks differ, and the measured rate is the chip's.
"""

from uqrs.arrays import zeros
from uqrs.front_ends._spi_chip import FAILING, NOTHING, QUEUED, SAMPLE
from uqrs.sources.sampler import DUE_US
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.sources.sampler import Sampler

_TICKS_MASK = const(0x1FFFFFFF)
_MOST_AT_ONCE = const(8)  # a backlog is spread over several polls, to keep each interrupt short


class ChipClock:
    """It stands where a pacer expects the sampler."""

    def __init__(self, sampler: "Sampler", chip: "Any", rate_hz: int) -> None:
        if rate_hz not in chip.rates_hz:
            rates = ", ".join(str(each) for each in chip.rates_hz)
            raise ValueError(f"the {chip.kind} samples at {rates} Hz, not {rate_hz}")
        self.state = zeros("i", DUE_US + 1)  # by which a pacer sees that its timer still runs
        self.count_fault = sampler.count_fault
        self._sampler = sampler
        self._chip = chip
        self._period_us = 1_000_000 // rate_hz
        self._placed_us = -1  # when the latest sample was given its place

    def callback(
        self, clock_us: "Callable[[], int]", stop_timer: "Callable[[], None]"
    ) -> "Callable[[object], None]":
        self._clock_us = clock_us
        state = self.state
        self._place = self._sampler.callback(lambda: state[DUE_US], stop_timer)
        return self._poll

    def expect_tick(self, now_us: int) -> None:
        self.state[DUE_US] = now_us & _TICKS_MASK
        self._sampler.expect_tick(now_us)

    def _poll(self, _timer: object) -> None:
        now_us = self.state[DUE_US] = self._clock_us() & _TICKS_MASK
        try:
            found = self._chip.poll()
            if found == NOTHING:
                return
            if found == FAILING:
                self._keep_time(now_us)
                return
            # A poll may be up to half a period late, so one and a half since the last is no loss.
            periods = self._periods(now_us + (self._period_us >> 2)) if found == SAMPLE else 1
            self._give(now_us, periods)
            for _ in range(_MOST_AT_ONCE - 1 if found == QUEUED else 0):
                found = self._chip.poll()
                if found == NOTHING or found == FAILING:
                    break
                self._give(now_us, 1)
                if found != QUEUED:
                    break
        except KeyboardInterrupt as error:
            self._sampler.alarm = error  # a callback would swallow Ctrl-C
        except Exception as error:
            self._chip.restart()
            self.count_fault(error)

    def _keep_time(self, now_us: int) -> None:
        """Without the chip, the board's clock gives the places, and each is a fault."""
        if self._placed_us < 0:
            self._placed_us = now_us
        since_us = (now_us - self._placed_us) & _TICKS_MASK
        if since_us >= self._period_us:
            self.count_fault(self._chip.fault)
            self._give(now_us, since_us // self._period_us)
            self._placed_us = (now_us - since_us % self._period_us) & _TICKS_MASK

    def _periods(self, until_us: int) -> int:
        if self._placed_us < 0:
            return 1
        return ((until_us - self._placed_us) & _TICKS_MASK) // self._period_us or 1

    def _give(self, now_us: int, periods: int) -> None:
        """The sampler counts what is lost from how late it is, so it is told when it was due."""
        self._sampler.state[DUE_US] = (now_us - (periods - 1) * self._period_us) & _TICKS_MASK
        self._placed_us = now_us
        self._place(None)

"""RR intervals and their running mean, in 1/256 of a sample. 0 means unknown."""

from array import array

from uqrs.protocol import POSITION_MASK
from uqrs.viper import const

MEAN_INTERVALS = const(8)


class Rhythm:
    def __init__(self) -> None:
        self._intervals = array("i", [0] * MEAN_INTERVALS)
        self._fraction = 0
        self.forget()

    def forget(self) -> None:
        """No interval may reach back past this point."""
        self.rr_q8 = 0
        self.mean_rr_q8 = 0
        self._peak = -1
        self._count = 0
        self._next = 0
        self._total = 0

    def add(self, peak: int, fraction: int) -> None:
        if self._peak >= 0:
            self.rr_q8 = (((peak - self._peak) & POSITION_MASK) << 8) + fraction - self._fraction
            if self._count == MEAN_INTERVALS:
                self._total -= self._intervals[self._next]
            else:
                self._count += 1
            self._intervals[self._next] = self.rr_q8
            self._next = (self._next + 1) % MEAN_INTERVALS
            self._total += self.rr_q8
            self.mean_rr_q8 = self._total // self._count
        self._peak = peak
        self._fraction = fraction

"""The true sample rate, by the board's microsecond clock."""

from uqrs.clock import since
from uqrs.protocol import POSITION_MASK
from uqrs.sources.sampler import DUE_US, HEAD
from uqrs.viper import const, micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_MEMORY_US = const(30_000_000)


class RateMeter:
    def __init__(self, state: "array[int]", nominal_hz: int) -> None:
        self.rate_mhz = 1000 * nominal_hz
        self._state = state
        self._head = -1
        self._due_us = 0
        self._samples = 0
        self._span_us = 0

    def update(self) -> None:
        """Call about once a second. The first call only marks the start."""
        state = self._state
        head = -1
        while head != state[HEAD]:  # or else a tick came between the two
            head = state[HEAD]
            due_us = state[DUE_US]
        samples = (head - self._head) & POSITION_MASK
        span_us = since(self._due_us, due_us)
        if self._head >= 0 and samples and span_us < _MEMORY_US:
            # Halving an odd count would bend the rate.
            if self._span_us > _MEMORY_US and not self._samples & 1:
                self._samples >>= 1
                self._span_us >>= 1
            elif self._span_us > 2 * _MEMORY_US:
                self._samples = self._span_us = 0
            self._samples += samples
            self._span_us += span_us
            self.rate_mhz = _per_billion(self._samples, self._span_us)
        self._head = head
        self._due_us = due_us


@micropython.viper
def _per_billion(part: int, whole: int) -> int:
    """part * 10**9 / whole, rounded, by long division so that nothing leaves a small integer."""
    quotient = 0
    for _ in range(9):
        part *= 10
        quotient = 10 * quotient + part // whole
        part %= whole
    return quotient + (part + (whole >> 1)) // whole

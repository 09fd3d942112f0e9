"""What every detector shares: its kernel, state and ring. docs/developing.md has the contract."""

from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    Push = Callable[[int], int]
    Feed = Callable[[array[int], array[int]], int]

# The first slots of every state array describe the latest beat.
# layout from 0
AGE = const(0)  # samples from the R peak to the decision
FRACTION = const(1)  # where the peak lay within its sample, in 1/256: -128 to 127
CONFIDENCE = const(2)  # percent
FIRST_SLOT = const(3)  # that a detector has for itself
# end

CONFIDENCE_UNKNOWN = const(255)
FLUSH_MS = const(450)

_HELD_SAMPLES = const(16)  # drain offers the last sample in blocks of this many
# layout from 0
LATEST_SAMPLE = const(0)  # [_HELD_SAMPLES]
LATEST_STARTED = const(16)
_LATEST_SLOTS = const(17)
# end


def scaling(numerator: int, denominator: int) -> "tuple[int, int]":
    """A ratio as (multiplier, shift), to 1%. A ratio below 256 has a multiplier below 256."""
    shift = 0
    while (numerator << shift) // denominator < 128:
        shift += 1
    return (numerator << shift) // denominator, shift


@micropython.viper
def _clear(words: ptr32, start: int, stop: int) -> int:
    index = start
    while index < stop:
        words[index] = 0
        index += 1
    return index


class Detector:
    """A running QRS detector. Public: push, feed, flush, reset and fs."""

    push: "Push"  # these two come from calls.py
    feed: "Feed"

    def __init__(
        self,
        fs: int,
        kernel: "Callable[..., int]",
        state: "array[int]",
        ring: "array[int]",
        first_variable: int,
        variables_end: int = 0,
    ) -> None:
        """`reset` clears the slots from `first_variable` to `variables_end`, or to the last."""
        self.fs = fs
        self.kernel = kernel
        self.state = state
        self.ring = ring
        self._first_variable = first_variable
        self._variables_end = variables_end or len(state)
        self.latest = zeros("h", _LATEST_SLOTS)
        state[CONFIDENCE] = CONFIDENCE_UNKNOWN

    def flush(self, peaks: "array[int]") -> int:
        """End the signal: report beats still pending, as feed does, then reset.

        The peaks count from the sample that would have come next, so all are negative.
        """
        ages: list[int] = []
        if self.latest[LATEST_STARTED]:
            self.drain(self.latest[LATEST_SAMPLE], ages.append)
        if len(ages) > len(peaks):
            raise ValueError("more beats than peaks has room for; give it 10 places")
        for index, age in enumerate(ages):
            peaks[index] = -1 - age
        return len(ages)

    def drain(self, last_sample: int, report: "Callable[[int], None]") -> None:
        """Hold the last sample, report each pending beat's age at that sample, and reset."""
        for index in range(_HELD_SAMPLES):
            self.latest[LATEST_SAMPLE + index] = last_sample
        total = samples_in(FLUSH_MS, self.fs)
        for held in range(0, total, _HELD_SAMPLES):
            stop = min(_HELD_SAMPLES, total - held)
            index = self.kernel(self.state, self.ring, self.latest, 0, stop)
            while index < stop:
                if self.state[AGE] > held + index:
                    report(self.state[AGE] - held - index - 1)
                index = self.kernel(self.state, self.ring, self.latest, index + 1, stop)
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far, and learn afresh from the next sample."""
        self.latest[LATEST_STARTED] = 0
        _clear(self.state, self._first_variable, self._variables_end)

    def state_bytes(self) -> int:
        return 4 * len(self.state) + 2 * len(self.ring)

"""What every detector shares: the calls around its kernel. docs/kernels.md has the contract."""

from array import array

from uqrs.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The first slots of every state array describe the latest beat.
AGE = const(0)  # samples from the R peak to the decision
FRACTION = const(1)  # where the peak lay within its sample, in 1/256: -128 to 127
CONFIDENCE = const(2)  # percent

CONFIDENCE_UNKNOWN = const(255)
FLUSH_MS = const(450)


def samples_in(duration_ms: int, fs: int) -> int:
    """The nearest whole number of samples, and at least one."""
    return max(1, (duration_ms * fs + 500) // 1000)


def zeros(typecode: str, length: int) -> "array[int]":
    return array(typecode, (0 for _ in range(length)))


@micropython.viper
def _clear(words: ptr32, start: int, stop: int) -> int:
    index = start
    while index < stop:
        words[index] = 0
        index += 1
    return index


class Detector:
    """A running QRS detector. Public: push, feed, flush, reset and fs."""

    def __init__(
        self,
        fs: int,
        kernel: "Callable[..., int]",
        state: "array[int]",
        ring: "array[int]",
        first_variable: int,
    ) -> None:
        self.fs = fs
        self.kernel = kernel
        self.state = state
        self.ring = ring
        self._first_variable = first_variable
        self._latest = array("h", (0,))
        self._started = False
        state[CONFIDENCE] = CONFIDENCE_UNKNOWN

    def push(self, sample: int) -> int:
        """Take one sample. Returns -1, or how many samples ago an R peak lay."""
        if not -32768 <= sample <= 32767:
            raise ValueError("a sample must fit a signed 16-bit integer; shift read_u16() right")
        latest = self._latest
        latest[0] = sample
        self._started = True
        if self.kernel(self.state, self.ring, latest, 0, 1):
            return -1
        return self.state[AGE]

    def feed(self, samples: "array[int]", peaks: "array[int]") -> int:
        """Take an array("h") and return how many R peaks were written to `peaks`, an array("i").

        They count from samples[0], so a peak in an earlier block is negative.
        """
        stop = len(samples)
        if not stop:
            return 0
        self._latest[0] = samples[-1]
        self._started = True
        state = self.state
        count = 0
        decided = self.kernel(state, self.ring, samples, 0, stop)
        while decided < stop:
            if count == len(peaks):
                raise ValueError("more beats than peaks has room for; give it 10 places a second")
            peaks[count] = decided - state[AGE]
            count += 1
            decided = self.kernel(state, self.ring, samples, decided + 1, stop)
        return count

    def flush(self, peaks: "array[int]") -> int:
        """End the signal: report beats still pending, as feed does, then reset.

        The peaks count from the sample that would have come next, so all are negative.
        """
        ages: list[int] = []
        if self._started:
            self.drain(self._latest[0], ages.append)
        for index, age in enumerate(ages):
            peaks[index] = -1 - age
        return len(ages)

    def drain(self, last_sample: int, report: "Callable[[int], None]") -> None:
        """Hold the last sample, report each pending beat's age at that sample, and reset."""
        for held in range(samples_in(FLUSH_MS, self.fs)):
            age = self.push(last_sample)
            if age > held:
                report(age - held - 1)
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far, and learn afresh from the next sample."""
        self._started = False
        _clear(self.state, self._first_variable, len(self.state))

    def state_bytes(self) -> int:
        return 4 * len(self.state) + 2 * len(self.ring)

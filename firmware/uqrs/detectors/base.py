"""What every detector shares: the calls around its kernel. docs/developing.md has the contract."""

from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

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
_SAMPLE = const(0)  # [_HELD_SAMPLES]
_STARTED = const(16)
_LATEST_SLOTS = const(17)
# end
_SAMPLES_CHECKED = const(8)


@micropython.viper
def _clear(words: ptr32, start: int, stop: int) -> int:
    index = start
    while index < stop:
        words[index] = 0
        index += 1
    return index


@micropython.viper
def _as_kernels_read(samples: ptr16, count: int) -> int:
    """The last of so many samples."""
    return ((samples[count - 1] + 0x8000) & 0xFFFF) - 0x8000


def _check_type(samples: "array[int]", count: int) -> None:
    """A pointer would misread another array type in silence. The first block shows it."""
    for index in range(min(count, _SAMPLES_CHECKED)):
        sample = samples[index]
        if not isinstance(sample, int) or sample != _as_kernels_read(samples, index + 1):
            _refuse('samples must be an array("h"), or a memoryview of signed 16-bit integers')


def _refuse(reason: str) -> None:
    raise ValueError(reason)


def _make_calls(parts: "tuple[Any, ...]") -> "tuple[Push, Feed]":
    """Closures, since finding a method and its attributes costs as much as a sample.

    What they call comes in `parts` too: naming a global would cost each call an exception frame.
    """

    @micropython.viper
    def push(sample: int) -> int:
        """Take one sample. Returns -1, or how many samples ago an R peak lay."""
        kernel, state, ring, latest, _, refuse, _ = parts
        if (int(sample) + 0x8000) >> 16:  # on CPython it may be one of NumPy's
            refuse("a sample must fit a signed 16-bit integer; shift read_u16() right")
        words = ptr16(latest)
        words[_SAMPLE] = sample
        words[_STARTED] = 1
        if int(kernel(state, ring, latest, 0, 1)):
            return -1
        return int(state[AGE])

    @micropython.viper
    def feed(samples: object, peaks: object) -> int:
        """Take an array("h") and return how many R peaks were written to `peaks`, an array("i").

        They count from samples[0], so a peak in an earlier block is negative.
        """
        kernel, state, ring, latest, length, refuse, check_type = parts
        stop = int(length(samples))
        if stop == 0:
            return 0
        words = ptr16(latest)
        if words[_STARTED] == 0:
            check_type(samples, stop)
        words[_SAMPLE] = ((ptr16(samples)[stop - 1] + 0x8000) & 0xFFFF) - 0x8000
        words[_STARTED] = 1
        count = 0
        decided = int(kernel(state, ring, samples, 0, stop))
        while decided < stop:
            if count == int(length(peaks)):
                refuse("more beats than peaks has room for; give it 10 places a second")
            # Stored as an object, so that the runtime minds the array's type.
            peaks[count] = decided - int(state[AGE])  # type: ignore[index]
            count += 1
            decided = int(kernel(state, ring, samples, decided + 1, stop))
        return count

    return push, feed


class Detector:
    """A running QRS detector. Public: push, feed, flush, reset and fs."""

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
        self._latest = zeros("h", _LATEST_SLOTS)
        self.push, self.feed = _make_calls(
            (kernel, state, ring, self._latest, len, _refuse, _check_type)
        )
        state[CONFIDENCE] = CONFIDENCE_UNKNOWN

    def flush(self, peaks: "array[int]") -> int:
        """End the signal: report beats still pending, as feed does, then reset.

        The peaks count from the sample that would have come next, so all are negative.
        """
        ages: list[int] = []
        if self._latest[_STARTED]:
            self.drain(self._latest[_SAMPLE], ages.append)
        if len(ages) > len(peaks):
            _refuse("more beats than peaks has room for; give it 10 places")
        for index, age in enumerate(ages):
            peaks[index] = -1 - age
        return len(ages)

    def drain(self, last_sample: int, report: "Callable[[int], None]") -> None:
        """Hold the last sample, report each pending beat's age at that sample, and reset."""
        for index in range(_HELD_SAMPLES):
            self._latest[_SAMPLE + index] = last_sample
        total = samples_in(FLUSH_MS, self.fs)
        for held in range(0, total, _HELD_SAMPLES):
            stop = min(_HELD_SAMPLES, total - held)
            index = self.kernel(self.state, self.ring, self._latest, 0, stop)
            while index < stop:
                if self.state[AGE] > held + index:
                    report(self.state[AGE] - held - index - 1)
                index = self.kernel(self.state, self.ring, self._latest, index + 1, stop)
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far, and learn afresh from the next sample."""
        self._latest[_STARTED] = 0
        _clear(self.state, self._first_variable, self._variables_end)

    def state_bytes(self) -> int:
        return 4 * len(self.state) + 2 * len(self.ring)

"""A detector's `push` and `feed`. The pipeline calls the kernel itself, and never loads these."""

from uqrs.viper import const, micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from uqrs.detectors.base import Detector, Feed, Push

# copied from uqrs.detectors.base
_AGE = const(0)
_LATEST_SAMPLE = const(0)
_LATEST_STARTED = const(16)
# end

_SAMPLES_CHECKED = const(8)


def add_calls(detector: "Detector") -> "Detector":
    scan = (detector.kernel, detector.state, detector.ring)
    detector.push, detector.feed = _make_calls(scan + (detector.latest, len, _refuse, _check_type))
    return detector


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
        words[_LATEST_SAMPLE] = sample
        words[_LATEST_STARTED] = 1
        if int(kernel(state, ring, latest, 0, 1)):
            return -1
        return int(state[_AGE])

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
        if words[_LATEST_STARTED] == 0:
            check_type(samples, stop)
        words[_LATEST_SAMPLE] = ((ptr16(samples)[stop - 1] + 0x8000) & 0xFFFF) - 0x8000
        words[_LATEST_STARTED] = 1
        count = 0
        decided = int(kernel(state, ring, samples, 0, stop))
        while decided < stop:
            if count == int(length(peaks)):
                refuse("more beats than peaks has room for; give it 10 places a second")
            # Stored as an object, so that the runtime minds the array's type.
            peaks[count] = decided - int(state[_AGE])  # type: ignore[index]
            count += 1
            decided = int(kernel(state, ring, samples, decided + 1, stop))
        return count

    return push, feed

"""What Hou's board has before `box`: a band-pass of 0.3 to 40 Hz, and a notch at the mains.

A first-order high-pass, then two biquads: a Butterworth low-pass and the notch.
"""

from array import array

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

HIGH_PASS_MHZ = const(300)
LOW_PASS_HZ = const(40)
DELAY_MS = const(6)  # of a QRS, through all three
FRACTION_BITS = const(12)  # of the weights and the baseline
LIMIT = const(32767)  # each stage saturates here, which keeps its sum inside 2^30

_BUTTERWORTH_Q_MILLI = const(707)
_NOTCH_Q_MILLI = const(3000)
_ONE = const(1 << 14)  # of angles, sines and cosines
_TWO_PI = const(102944)
_HALF = const(1 << 11)

# copied from uqrs.detectors.base
_AGE = const(0)
# end

# A biquad: four weights, as `biquads` gives them, then its last two inputs and outputs.
# layout from 0
_B0 = const(0)
_B1 = const(1)
_A1 = const(2)
_A2 = const(3)
_IN1 = const(4)
_IN2 = const(5)
_OUT1 = const(6)
_OUT2 = const(7)
_BIQUAD_SLOTS = const(8)
# end

# layout from 0
_STARTED = const(0)
_BASELINE = const(1)
_FOLLOW = const(2)  # the share of the high-pass's output that the baseline takes up
_FIRST_BIQUAD = const(3)  # [2 * _BIQUAD_SLOTS]
_SLOTS = const(19)
# end


def follow_share(fs: int) -> int:
    return _rounded(_TWO_PI * HIGH_PASS_MHZ, 1000 * fs * (_ONE >> FRACTION_BITS))


def biquads(fs: int, mains_hz: int) -> "list[tuple[int, int, int, int]]":
    """(b0, b1, a1, a2) of the low-pass and the notch, by the bilinear transform. b2 equals b0.

    It is all in integers, since a board's floats are not the desktop's.
    """
    weights: list[tuple[int, int, int, int]] = []
    for hz, q_milli in ((LOW_PASS_HZ, _BUTTERWORTH_Q_MILLI), (mains_hz, _NOTCH_Q_MILLI)):
        cosine, sine = _cosine_and_sine(_rounded(_TWO_PI * hz, fs))
        damping = _rounded(500 * sine, q_milli)
        if weights:
            b0, b1 = _ONE, -2 * cosine
        else:
            b0, b1 = (_ONE - cosine) >> 1, _ONE - cosine
        b0, b1, a1, a2 = (
            _rounded(each << FRACTION_BITS, _ONE + damping)
            for each in (b0, b1, -2 * cosine, _ONE - damping)
        )
        weights.append((b0, b1, a1, a2))
    return weights


def _cosine_and_sine(angle: int) -> "tuple[int, int]":
    """By their series, for angles up to 2."""
    sums = [0, 0, 0, 0]
    term = _ONE
    for power in range(12):
        sums[power & 3] += term
        term = _rounded(term * (angle >> 1), (power + 1) * (_ONE >> 1))
    return sums[0] - sums[2], sums[1] - sums[3]


def _rounded(numerator: int, denominator: int) -> int:
    return (numerator + (denominator >> 1)) // denominator


@micropython.viper
def _filter(memory: ptr32, samples: ptr16, output: ptr16, index: int) -> int:
    """Everything is stored plus 32768, since a 64-bit port does not sign-extend what it loads."""
    sample = (samples[index] + 0x8000) & 0xFFFF
    if memory[_STARTED] == 0:
        memory[_STARTED] = 1
        memory[_BASELINE] = sample << FRACTION_BITS
        at = _FIRST_BIQUAD
        while at < _SLOTS:
            if (at - _FIRST_BIQUAD) & _IN1:
                memory[at] = 0x8000
            at += 1
    value = sample - (memory[_BASELINE] >> FRACTION_BITS)
    memory[_BASELINE] += value * memory[_FOLLOW]

    at = _FIRST_BIQUAD
    while True:
        if value > LIMIT:
            value = LIMIT
        elif value + LIMIT < 0:
            value = 0 - LIMIT
        if at != _FIRST_BIQUAD:
            memory[at - _BIQUAD_SLOTS + _OUT1] = value + 0x8000
        if at == _SLOTS:
            break
        total = (memory[at + _B0] - 0x8000) * (value + memory[at + _IN2] - 0x8000)
        total += (memory[at + _B1] - 0x8000) * (memory[at + _IN1] - 0x8000)
        total -= (memory[at + _A1] - 0x8000) * (memory[at + _OUT1] - 0x8000)
        total -= (memory[at + _A2] - 0x8000) * (memory[at + _OUT2] - 0x8000)
        memory[at + _IN2] = memory[at + _IN1]
        memory[at + _IN1] = value + 0x8000
        memory[at + _OUT2] = memory[at + _OUT1]
        value = (total + _HALF) >> FRACTION_BITS
        at += _BIQUAD_SLOTS
    output[0] = value
    return value


class Filtered(Detector):
    """A detector's kernel behind the filters. Its marks are moved back by their delay."""

    def __init__(
        self,
        fs: int,
        kernel: "Callable[..., int]",
        state: "array[int]",
        ring: "array[int]",
        first_variable: int,
        variables_end: int,
        mains_hz: int,
    ) -> None:
        memory = self._memory = zeros("i", _SLOTS)
        memory[_FOLLOW] = follow_share(fs)
        for number, weights in enumerate(biquads(fs, mains_hz)):
            for offset, weight in enumerate(weights):
                memory[_FIRST_BIQUAD + number * _BIQUAD_SLOTS + offset] = weight + 0x8000
        parts: Any = (kernel, ring, memory, array("h", (0,)), samples_in(DELAY_MS, fs))
        super().__init__(fs, Filtered._scan, state, parts, first_variable, variables_end)
        self._ring_bytes = 2 * len(ring)

    @staticmethod
    @micropython.viper
    def _scan(state: object, parts: object, samples: object, start: int, stop: int) -> int:
        """A sample at a time, as the detector may stop at any. `parts` is in place of a ring."""
        held = parts  # type: Any
        kernel, ring, memory, filtered, delay = held
        index = start
        while index < stop:
            _filter(memory, samples, filtered, index)
            if int(kernel(state, ring, filtered, 0, 1)) == 0:
                ptr32(state)[_AGE] += int(delay)
                break
            index += 1
        return index

    def reset(self) -> None:
        self._memory[_STARTED] = 0
        Detector.reset(self)

    def state_bytes(self) -> int:
        return 4 * (len(self.state) + _SLOTS) + self._ring_bytes

"""Slope product (Arefin and Fazel-Rezai): a peak is steep on both sides at once."""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector
from uqrs.detectors.ring import fill
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "span_ms": (27, 8, 40),
    "threshold_uv": (265, 20, 900),
    "hold_ms": (240, 100, 400),
    "t_wave_ms": (400, 0, 600),
}
HIGHEST_RISE = const(32767)  # counts: keeps the product under 2^30
T_WAVE_SHIFT = const(2)  # a quarter of the product is half the slope

# copied from uqrs.detectors.base
_AGE = const(0)
_FIRST_SLOT = const(3)
# end

# layout from _FIRST_SLOT
# Settings
_SPAN = const(3)
_THRESHOLD = const(4)
_HOLD = const(5)
_T_WAVE_WAIT = const(6)
# Variables
_STARTED = const(7)
_HEAD = const(8)
_TO_BEAT = const(9)  # the product that a new candidate must exceed
_PENDING = const(10)
_WAIT = const(11)  # samples until the hold, or after it the T-wave test, is over
_SLOTS = const(12)
# end
_MASK = const(31)


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_STARTED] == 0 and start < stop:
        state[_STARTED] = 1
        fill(ring, 0, _MASK + 1, (samples[start] + 0x8000) & 0xFFFF)
    span = state[_SPAN]
    head = state[_HEAD]
    index = start
    while index < stop:
        sample = (samples[index] + 0x8000) & 0xFFFF
        head = (head + 1) & _MASK
        ring[head] = sample
        centre = ring[(head - span) & _MASK]
        left = centre - ring[(head - span - span) & _MASK]
        right = centre - sample
        if left < 0:
            left = 0 - left
            right = 0 - right
        product = 0
        if right > 0:
            if left > HIGHEST_RISE:
                left = HIGHEST_RISE
            if right > HIGHEST_RISE:
                right = HIGHEST_RISE
            product = left * right

        if product > state[_THRESHOLD] and product > state[_TO_BEAT]:
            state[_TO_BEAT] = product
            state[_PENDING] = 1
            state[_WAIT] = state[_HOLD]
        elif state[_WAIT] > 1:
            state[_WAIT] -= 1
        elif state[_PENDING]:
            state[_PENDING] = 0
            state[_WAIT] = state[_T_WAVE_WAIT]
            if state[_WAIT]:
                state[_TO_BEAT] >>= T_WAVE_SHIFT
            else:
                state[_TO_BEAT] = 0
            state[_AGE] = state[_HOLD] + span
            break
        else:
            state[_TO_BEAT] = 0
        index += 1
    state[_HEAD] = head
    return index


def create(
    fs: int, counts_per_mv: int, span_ms: int, threshold_uv: int, hold_ms: int, t_wave_ms: int
) -> Detector:
    state = zeros("i", _SLOTS)
    state[_SPAN] = samples_in(span_ms, fs)
    state[_THRESHOLD] = (threshold_uv * counts_per_mv) ** 2 // 1_000_000
    state[_HOLD] = samples_in(hold_ms, fs)
    state[_T_WAVE_WAIT] = max(0, samples_in(t_wave_ms, fs) - state[_HOLD])
    return Detector(fs, _scan, state, zeros("H", _MASK + 1), _STARTED)

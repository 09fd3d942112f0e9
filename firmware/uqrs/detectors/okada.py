"""Okada (1979): a point that stands out from its surroundings, weighed by the energy around it."""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "reach_ms": (28, 8, 40),
    "divisor": (32, 2, 256),
    "half_life_ms": (400, 100, 5000),
    "floor_uv": (40, 5, 500),
    "hold_ms": (50, 0, 100),
    "refractory_ms": (200, 120, 400),
}
UNITS_PER_MV = const(200)
LARGEST_EXCESS = const(511)  # units
SCALE_SHIFT = const(20)
ENERGY_SHIFT = const(3)  # keeps excess * energy under 2^29
RATIO_SHIFT = const(8)
DECAY_SAMPLES = const(16)  # the running maximum loses a share of itself this often
LOSS_SHIFT = const(10)

# copied from uqrs.detectors.base
_AGE = const(0)
_FIRST_SLOT = const(3)
# end

# The ring holds excesses, doubled, with the low bit set where the two slopes are opposite.
_MASK = const(31)

# layout from _FIRST_SLOT
# Settings
_REACH = const(3)
_WIDTH = const(4)
_SCALE = const(5)
_LIMIT = const(6)  # the unscaled excess that comes to LARGEST_EXCESS
_RATIO = const(7)
_FLOOR = const(8)
_LOSS = const(9)
_HOLD = const(10)
_REFRACTORY = const(11)
# Variables
_STARTED = const(12)
_HEAD = const(13)
_PREVIOUS = const(14)  # the last sample
_PAIR = const(15)  # the sum of the last two
_SUM = const(16)  # this and the next lack their window's oldest term
_ENERGY = const(17)
_MAXIMUM = const(18)
_BUSY = const(19)  # samples left of the refractory time
_BEST = const(20)  # the highest output since the threshold was crossed
_BEST_BUSY = const(21)  # what _BUSY was then
_SMOOTHED = const(22)  # [_MASK + 1] a ring, whose values need 18 bits
_SLOTS = const(54)
# end


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_STARTED] == 0 and start < stop:
        state[_STARTED] = 1
        sample = (samples[start] + 0x8000) & 0xFFFF
        state[_PREVIOUS] = sample
        state[_PAIR] = 2 * sample
        state[_SUM] = 4 * sample * (state[_WIDTH] - 1)
        place = 0
        while place <= _MASK:
            state[_SMOOTHED + place] = 4 * sample
            ring[place] = 0
            place += 1
    reach = state[_REACH]
    head = state[_HEAD]
    index = start
    while index < stop:
        sample = (samples[index] + 0x8000) & 0xFFFF
        pair = sample + state[_PREVIOUS]
        smoothed = pair + state[_PAIR]
        state[_PREVIOUS] = sample
        state[_PAIR] = pair
        head = (head + 1) & _MASK
        middle = (head - reach) & _MASK
        tail = (middle - reach) & _MASK
        state[_SMOOTHED + head] = smoothed
        centre = state[_SMOOTHED + middle]
        oldest = state[_SMOOTHED + tail]
        total = state[_SUM] + smoothed
        state[_SUM] = total - oldest

        excess = centre * state[_WIDTH] - total
        if excess < 0:
            excess = 0 - excess
        if excess > state[_LIMIT]:
            excess = state[_LIMIT]
        excess = (excess * state[_SCALE]) >> SCALE_SHIFT
        marked = excess + excess
        if centre > smoothed:
            if centre > oldest:
                marked += 1
        elif centre < oldest and centre != smoothed:
            marked += 1
        ring[head] = marked
        energy = state[_ENERGY] + excess * excess
        excess = ring[tail] >> 1
        state[_ENERGY] = energy - excess * excess

        if head & (DECAY_SAMPLES - 1) == 0:
            state[_MAXIMUM] -= (state[_MAXIMUM] >> LOSS_SHIFT) * state[_LOSS]
        marked = ring[middle]
        if marked & 1:
            # The square root of the paper's output, which would need 64 bits.
            output = (marked >> 1) * (energy >> ENERGY_SHIFT)
            if output > state[_MAXIMUM]:
                state[_MAXIMUM] = output
            if state[_BUSY]:
                if output > state[_BEST]:
                    state[_BEST] = output
                    state[_BEST_BUSY] = state[_BUSY]
            elif output > state[_FLOOR]:
                if output > (state[_MAXIMUM] >> RATIO_SHIFT) * state[_RATIO]:
                    state[_BUSY] = state[_REFRACTORY] + 1
                    state[_BEST] = output
                    state[_BEST_BUSY] = state[_BUSY]
        if state[_BUSY]:
            state[_BUSY] -= 1
            if state[_BUSY] + state[_HOLD] == state[_REFRACTORY]:
                state[_AGE] = state[_BEST_BUSY] - 1 - state[_BUSY] + state[_WIDTH]
                break
        index += 1
    state[_HEAD] = head
    return index


def create(
    fs: int,
    counts_per_mv: int,
    reach_ms: int,
    divisor: int,
    half_life_ms: int,
    floor_uv: int,
    hold_ms: int,
    refractory_ms: int,
) -> Detector:
    state = zeros("i", _SLOTS)
    state[_REACH] = samples_in(reach_ms, fs)
    width = state[_WIDTH] = 2 * state[_REACH] + 1
    scale = state[_SCALE] = (UNITS_PER_MV << SCALE_SHIFT) // (4 * width * counts_per_mv)
    state[_LIMIT] = (((LARGEST_EXCESS + 1) << SCALE_SHIFT) - 1) // scale
    while (state[_RATIO] + 1) ** 2 * divisor <= 1 << (2 * RATIO_SHIFT):
        state[_RATIO] += 1
    state[_FLOOR] = ((floor_uv * UNITS_PER_MV // 1000) ** 3 * width) >> ENERGY_SHIFT
    exponent = 693 * DECAY_SAMPLES  # 1 - e^-x is about x / (1 + x / 2), and ln 2 is 0.693
    state[_LOSS] = (exponent << LOSS_SHIFT) // (half_life_ms * fs + exponent // 2)
    state[_HOLD] = samples_in(hold_ms, fs) if hold_ms else 0
    state[_REFRACTORY] = samples_in(refractory_ms, fs)
    return Detector(fs, _scan, state, zeros("H", _MASK + 1), _STARTED)

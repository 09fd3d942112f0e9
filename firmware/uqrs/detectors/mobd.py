"""Multiplication of backward differences (Sun et al. 1992): a trigger on the QRS's first flank."""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector, scaling
from uqrs.viper import const, micropython, ptr16, ptr32

# How many differences each transform multiplies, and whether their signs must agree.
TRANSFORMS = {
    "square": (1, 0),
    "two": (2, 0),
    "two-consistent": (2, 1),
    "three": (3, 0),
    "three-consistent": (3, 1),
}
PARAMETERS = {
    "transform": ("three-consistent", tuple(sorted(TRANSFORMS))),
    "bits": (8, 4, 12),
    "step_ms": (5, 2, 10),
    "refractory_ms": (100, 100, 400),
    "decay_ms": (190, 20, 1000),
}
EXTRA_RATES_HZ = (500,)

FULL_SCALE_MV = const(10)
LARGEST_DIFFERENCE = const(511)  # levels
LARGEST_TOTAL = const(0x0FFFFFFF)
LONGEST_CYCLE_MS = const(1500)

# copied from uqrs.detectors.base
_AGE = const(0)
_FIRST_SLOT = const(3)
# end

_MASK = const(15)

# layout from _FIRST_SLOT
# Settings
_SCALE = const(3)
_SHIFT = const(4)
_LAG = const(5)
_POINTS = const(6)
_CONSISTENT = const(7)
_REFRACTORY = const(8)
_DECAY = const(9)
_LONGEST_CYCLE = const(10)
# Variables
_STARTED = const(11)
_HEAD = const(12)
_REFRACTORY_LEFT = const(13)
_DECAY_LEFT = const(14)
_THRESHOLD = const(15)
_FLOOR = const(16)
_TOTAL = const(17)  # of the transform, since the refractory time ended
_COUNT = const(18)
_LEVELS = const(19)  # [_MASK + 1] a ring of quantised samples, which may need 23 bits
_SLOTS = const(35)
# end


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_STARTED] == 0 and start < stop:
        state[_STARTED] = 1
        state[_DECAY_LEFT] = state[_DECAY]
        level = (((samples[start] + 0x8000) & 0xFFFF) * state[_SCALE]) >> state[_SHIFT]
        place = _LEVELS
        while place < _SLOTS:
            state[place] = level
            place += 1
    lag = state[_LAG]
    index = start
    while index < stop:
        level = (((samples[index] + 0x8000) & 0xFFFF) * state[_SCALE]) >> state[_SHIFT]
        head = (state[_HEAD] + 1) & _MASK
        state[_HEAD] = head
        state[_LEVELS + head] = level
        one_back = state[_LEVELS + ((head - lag) & _MASK)]
        product = 0
        if level != one_back:
            two_back = state[_LEVELS + ((head - lag - lag) & _MASK)]
            newest = level - one_back
            previous = one_back - two_back
            earliest = two_back - state[_LEVELS + ((head - 3 * lag) & _MASK)]
            if newest < 0:  # from here on, positive means "the same sign as the newest"
                newest = 0 - newest
                previous = 0 - previous
                earliest = 0 - earliest
            if state[_POINTS] < 3:
                earliest = 1
                if state[_POINTS] == 1:
                    previous = newest
            if state[_CONSISTENT] == 0:
                if previous < 0:
                    previous = 0 - previous
                if earliest < 0:
                    earliest = 0 - earliest
            if previous > 0 and earliest > 0:
                if newest > LARGEST_DIFFERENCE:
                    newest = LARGEST_DIFFERENCE
                if previous > LARGEST_DIFFERENCE:
                    previous = LARGEST_DIFFERENCE
                if earliest > LARGEST_DIFFERENCE:
                    earliest = LARGEST_DIFFERENCE
                product = newest * previous * earliest

        if state[_REFRACTORY_LEFT]:
            state[_REFRACTORY_LEFT] -= 1
            if product > state[_THRESHOLD]:
                state[_THRESHOLD] = product
        else:
            state[_DECAY_LEFT] -= 1
            if state[_DECAY_LEFT] == 0:
                state[_DECAY_LEFT] = state[_DECAY]
                state[_THRESHOLD] >>= 1
            count = state[_COUNT] + 1
            if product:
                if product > state[_THRESHOLD] and product > state[_FLOOR]:
                    state[_FLOOR] = state[_TOTAL] // count + (state[_FLOOR] >> 1)
                    state[_TOTAL] = 0
                    state[_COUNT] = 0
                    state[_THRESHOLD] = product
                    state[_REFRACTORY_LEFT] = state[_REFRACTORY]
                    state[_DECAY_LEFT] = state[_DECAY]
                    state[_AGE] = 0
                    break
                if state[_TOTAL] < LARGEST_TOTAL:
                    state[_TOTAL] += product
            if count == state[_LONGEST_CYCLE]:  # an artefact may have set the floor out of reach
                state[_FLOOR] = state[_TOTAL] // count
                state[_TOTAL] = 0
                count = 0
            state[_COUNT] = count
        index += 1
    return index


def create(
    fs: int,
    counts_per_mv: int,
    transform: str,
    bits: int,
    step_ms: int,
    refractory_ms: int,
    decay_ms: int,
) -> Detector:
    state = zeros("i", _SLOTS)
    state[_SCALE], state[_SHIFT] = scaling(1 << bits, FULL_SCALE_MV * counts_per_mv)
    state[_LAG] = samples_in(step_ms, fs)
    state[_POINTS], state[_CONSISTENT] = TRANSFORMS[transform]
    state[_REFRACTORY] = samples_in(refractory_ms, fs)
    state[_DECAY] = samples_in(decay_ms, fs)
    state[_LONGEST_CYCLE] = samples_in(LONGEST_CYCLE_MS, fs)
    return Detector(fs, _scan, state, zeros("H", 0), _STARTED)

"""Dual slope (Wang, Deepu and Lian 2011): a peak is steep, two-sided and tall enough."""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector
from uqrs.detectors.ring import fill
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "near_ms": (27, 12, 40),
    "far_ms": (63, 40, 80),
    "threshold_percent": (100, 25, 400),
    "height_percent": (40, 0, 90),
    "hold_ms": (240, 100, 360),
}
# The paper's slopes, in counts a second at 200 counts a millivolt.
PAPER_COUNTS_PER_MV = const(200)
STEEPNESS_THRESHOLDS = (3840, 4352, 7680)
STEEPNESS_BANDS = (12800, 20480)  # the mean steepness above which the next threshold applies
LEAST_SIDE_SLOPE = const(1536)

SLOPE_ONE = const(2048)  # a slope of one count a sample
BEATS_AVERAGED = const(8)
FORGET_MS = const(2500)

# copied from uqrs.detectors.base
_AGE = const(0)
_FIRST_SLOT = const(3)
# end

# layout from _FIRST_SLOT
# Settings
_NEAR = const(3)
_FAR = const(4)
_HOLD = const(5)
_FORGET = const(6)
_HEIGHT_PERCENT = const(7)
_LEAST_SIDE = const(8)
_THRESHOLDS = const(9)  # [3]
_BANDS = const(12)  # [2]
_RECIPROCALS = const(14)  # [26] SLOPE_ONE / k, for k from near to far
# Variables
_STARTED = const(40)
_HEAD = const(41)
_BAND = const(42)
_LEAST_HEIGHT = const(43)
_BEST = const(44)  # the steepness of the pending candidate, or 0
_BEST_HEIGHT = const(45)
_WAIT = const(46)  # samples until the hold is over, or else until past beats are forgotten
_OLDEST = const(47)
_STEEPNESSES = const(48)  # [BEATS_AVERAGED] of the last eight beats
_HEIGHTS = const(56)  # [BEATS_AVERAGED]
_SLOTS = const(64)
# end
_MASK = const(63)


@micropython.viper
def _learn(state: ptr32) -> int:
    """Count the pending candidate among the last eight beats, and set the thresholds by them."""
    oldest = state[_OLDEST]
    steepness = 0
    height = 0
    place = 0
    while place < BEATS_AVERAGED:
        if place == oldest:
            state[_STEEPNESSES + place] = state[_BEST]
            state[_HEIGHTS + place] = state[_BEST_HEIGHT]
        steepness += state[_STEEPNESSES + place]
        height += state[_HEIGHTS + place]
        place += 1
    state[_OLDEST] = (oldest + 1) & (BEATS_AVERAGED - 1)
    state[_LEAST_HEIGHT] = height * state[_HEIGHT_PERCENT] // (100 * BEATS_AVERAGED)
    steepness //= BEATS_AVERAGED
    if steepness > state[_BANDS + 1]:
        state[_BAND] = 2
    elif steepness > state[_BANDS]:
        state[_BAND] = 1
    else:
        state[_BAND] = 0
    return 0


@micropython.viper
def _height(state: ptr32, ring: ptr16, left: int, right: int) -> int:
    """The greater rise of the two chords that have these slopes. The shortest chord counts."""
    middle = state[_HEAD] - state[_FAR]
    centre = ring[middle & _MASK]
    left_rise = 0
    right_rise = 0
    reach = state[_FAR]
    while reach >= state[_NEAR]:
        reciprocal = state[_RECIPROCALS + reach - state[_NEAR]]
        rise = centre - ring[(middle - reach) & _MASK]
        if rise * reciprocal == left:
            left_rise = rise
        rise = centre - ring[(middle + reach) & _MASK]
        if rise * reciprocal == right:
            right_rise = rise
        reach -= 1
    if left < 0:
        left_rise = 0 - left_rise
        right_rise = 0 - right_rise
    if left_rise > right_rise:
        return left_rise
    return right_rise


@micropython.viper
def _offer(state: ptr32, ring: ptr16, left: int, right: int) -> int:
    """Test the shape and height of a point that is steep enough. 1 if it is the new candidate.

    The slopes are towards the point from either side: both positive at a crest.
    """
    steepness = left + right
    least = state[_LEAST_SIDE]
    if steepness < 0:
        steepness = 0 - steepness
        if left + least >= 0 or right + least >= 0:
            return 0
    elif left <= least or right <= least:
        return 0
    height = int(_height(state, ring, left, right))
    if height <= state[_LEAST_HEIGHT]:
        return 0
    state[_BEST] = steepness
    state[_BEST_HEIGHT] = height
    return 1


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_STARTED] == 0 and start < stop:
        state[_STARTED] = 1
        fill(ring, 0, _MASK + 1, (samples[start] + 0x8000) & 0xFFFF)
    near = state[_NEAR]
    far = state[_FAR]
    table = _RECIPROCALS - near
    index = start
    while index < stop:
        head = (state[_HEAD] + 1) & _MASK
        state[_HEAD] = head
        ring[head] = (samples[index] + 0x8000) & 0xFFFF
        middle = head - far
        centre = ring[middle & _MASK]
        left_max = (centre - ring[(middle - far) & _MASK]) * state[table + far]
        left_min = left_max
        right_max = (centre - ring[head]) * state[table + far]
        right_min = right_max
        reach = near
        while reach < far:
            reciprocal = state[table + reach]
            slope = (centre - ring[(middle - reach) & _MASK]) * reciprocal
            if slope > left_max:
                left_max = slope
            elif slope < left_min:
                left_min = slope
            slope = (centre - ring[(middle + reach) & _MASK]) * reciprocal
            if slope > right_max:
                right_max = slope
            elif slope < right_min:
                right_min = slope
            reach += 1

        steepness = left_max + right_max
        if steepness + left_min + right_min < 0:  # more of a trough than a crest
            left_max = left_min
            right_max = right_min
            steepness = 0 - left_min - right_min
        taken = 0
        if steepness > state[_THRESHOLDS + state[_BAND]] and steepness > state[_BEST]:
            taken = int(_offer(state, ring, left_max, right_max))

        if taken:
            state[_WAIT] = state[_HOLD]
        elif state[_WAIT] > 1:
            state[_WAIT] -= 1
        elif state[_BEST]:
            _learn(state)
            state[_BEST] = 0
            state[_WAIT] = state[_FORGET] - state[_HOLD]
            state[_AGE] = state[_HOLD] + far
            break
        elif state[_WAIT]:  # an artefact may have set the thresholds out of reach
            place = _BAND
            while place < _SLOTS:
                state[place] = 0
                place += 1
        index += 1
    return index


def create(
    fs: int,
    counts_per_mv: int,
    near_ms: int,
    far_ms: int,
    threshold_percent: int,
    height_percent: int,
    hold_ms: int,
) -> Detector:
    state = zeros("i", _SLOTS)
    near, far = samples_in(near_ms, fs), samples_in(far_ms, fs)
    state[_NEAR], state[_FAR] = near, far
    state[_HOLD] = samples_in(hold_ms, fs)
    state[_FORGET] = samples_in(FORGET_MS, fs)
    state[_HEIGHT_PERCENT] = height_percent
    scale = SLOPE_ONE * counts_per_mv * threshold_percent
    for place, slope in enumerate((LEAST_SIDE_SLOPE,) + STEEPNESS_THRESHOLDS + STEEPNESS_BANDS):
        state[_LEAST_SIDE + place] = slope * scale // (PAPER_COUNTS_PER_MV * 100 * fs)
    for reach in range(near, far + 1):
        state[_RECIPROCALS + reach - near] = (SLOPE_ONE + reach // 2) // reach
    return Detector(fs, _scan, state, zeros("H", _MASK + 1), _STARTED)

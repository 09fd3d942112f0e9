"""Polygon area (Lee et al. 2002): the area that the phase portrait's last few points enclose."""

from uqrs.detectors.base import Detector, samples_in, zeros
from uqrs.detectors.rhythm import FIRST_VARIABLE, judge, new_state
from uqrs.detectors.ring import REACH_MS, fill, locate, scaling
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "filter": ("lowpass", ("lowpass", "bandpass")),
    "window_ms": (28, 15, 45),
    "delay_ms": (20, 4, 40),
    "hold_ms": (200, 50, 200),
    "threshold_percent": (50, 10, 200),
}

LOW_PASS_MS = const(17)  # two moving sums this long cut off near 20 Hz
HIGH_PASS_MS = const(32)  # the time constant of a 5 Hz corner
FINE_PER_MV = const(65536)  # the filter's unit; the portrait's is 256 times coarser
FINE_LIMIT = const(1 << 19)  # 8 mV
# Sizes are 1-2-2-1 sums of the area, halved. They go with the square of the QRS's height.
FLOOR_SIZE = const(500)
FIRST_SIZE = const(8000)  # assumed until the first beat
LARGEST_SIZE = const(1 << 21)
REMEMBERED = const(5)  # beats that set the threshold

# As in rhythm.py.
_NOISE = const(0)
_WEAK = const(1)
_STRONG = const(2)
_SILENCE = const(1)
_BEAT = const(2)
_RECOVERED_FIRST = const(4)
_BEAT_SIZE = const(23)
_LAST_RR = const(27)

_LOW_PASS = const(6)
_MULTIPLIER = const(7)  # with _SHIFT, from the low-pass filter's output to the fine unit
_SHIFT = const(8)
_LEAK = const(9)  # the share of its output that the filter forgets a sample, in 1/1024
_SIDES = const(10)  # the window's points, less one
_DELAY = const(11)
_HOLD = const(12)
_PERCENT = const(13)
_REACH = const(14)

_SLOPE = const(28)  # this and the next four are stored with _BIAS
_FILTERED = const(29)
_AREA = const(30)  # twice the area, with its sign
_PAIR = const(31)  # the sum of the last two areas
_OLDER_PAIR = const(32)
_LEFT = const(33)
_NOW = const(34)
_BEST = const(35)  # the candidate's left and right sums together
_BEST_LEFT = const(36)
_HELD = const(37)  # samples since the candidate
_LEAN = const(38)
_LEVEL = const(39)  # the mean of the last two values of _MIDRANGE
_MIDRANGE = const(40)
_SIZES = const(41)  # the last beats, newest first
_SLOTS = const(46)
_BIAS = const(1 << 29)

# The ring holds the ECG, then the filtered signal in the portrait's unit, raised by _MIDDLE.
_ECG_MASK = const(127)
_POINTS = const(128)
_POINT_MASK = const(31)
_RING_LENGTH = const(160)
_MIDDLE = const(2048)


@micropython.viper
def _begin(state: ptr32, ring: ptr16, sample: int) -> int:
    fill(ring, 0, _POINTS, sample)
    fill(ring, _POINTS, _RING_LENGTH, _MIDDLE)
    for slot in range(_SLOPE, _LEFT):
        state[slot] = _BIAS
    state[_LEVEL] = FIRST_SIZE
    return 0


@micropython.viper
def _learn(state: ptr32, size: int) -> int:
    """Equations 8 to 11: the level follows the midrange of the last five beats."""
    if state[_LAST_RR] == 0:
        state[_MIDRANGE] = size
    elif size > state[_LEVEL] << 2:
        size = state[_LEVEL] << 2  # so that one artefact cannot hide the beats after it
    smallest = size
    largest = size
    for slot in range(_SLOTS - 1, _SIZES, -1):
        earlier = state[slot - 1]
        state[slot] = earlier
        if earlier > largest:
            largest = earlier
        elif earlier > 0 and earlier < smallest:
            smallest = earlier
    state[_SIZES] = size
    midrange = (smallest + largest) >> 1
    state[_LEVEL] = (midrange + state[_MIDRANGE]) >> 1
    state[_MIDRANGE] = midrange
    return 0


@micropython.viper
def _weigh(state: ptr32, ring: ptr16, now: int, held: int, both: int) -> int:
    """Grade a peak of the area that has stood for `held` samples, and return the verdict."""
    age = held + state[_LOW_PASS] + 1 + ((state[_SIDES] + state[_DELAY]) >> 1)
    size = both >> 1
    if size > LARGEST_SIZE:
        size = LARGEST_SIZE
    grade = _NOISE
    if size > FLOOR_SIZE:
        lesser = state[_BEST_LEFT]
        if lesser + lesser > both:
            lesser = both - lesser
        greater = both - lesser
        # The paper holds sums of three pairs of areas against a level set by single pairs.
        for_both = state[_LEVEL] * state[_PERCENT] // 300
        for_either = for_both + (for_both >> 3)
        if lesser >= for_both or greater >= for_either:
            grade = _STRONG
        elif lesser >= 4 * for_both // 5 or greater >= for_either >> 1:
            grade = _WEAK
    if grade != _NOISE:
        age -= int(locate(state, ring, _ECG_MASK, now - age, state[_REACH], _LEAN))

    verdict = int(judge(state, now, age, grade, size, 0, size))
    if verdict >= _BEAT:
        _learn(state, state[_BEAT_SIZE])
    elif verdict == _SILENCE and state[_LEVEL] > FLOOR_SIZE:
        for slot in range(_LEVEL, _SLOTS):
            state[slot] >>= 2
    return verdict


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_SLOPE] == 0:
        if start == stop:
            return stop
        _begin(state, ring, (samples[start] + 0x8000) & 0xFFFF)
    slope = state[_SLOPE] - _BIAS
    filtered = state[_FILTERED] - _BIAS
    area = state[_AREA] - _BIAS
    pair = state[_PAIR] - _BIAS
    older_pair = state[_OLDER_PAIR] - _BIAS
    left = state[_LEFT]
    now = state[_NOW]
    best = state[_BEST]
    held = state[_HELD]
    # The polygon's newest point (x, y) and its oldest, the tail.
    x = ring[_POINTS + (now & _POINT_MASK)]
    y = ring[_POINTS + ((now - state[_DELAY]) & _POINT_MASK)]
    tail_x = ring[_POINTS + ((now - state[_SIDES]) & _POINT_MASK)]
    tail_y = ring[_POINTS + ((now - state[_SIDES] - state[_DELAY]) & _POINT_MASK)]

    index = start
    while index < stop:
        now += 1
        sample = (samples[index] + 0x8000) & 0xFFFF
        ring[now & _ECG_MASK] = sample
        # Equation 2, as two running sums. The second leaks and saturates, to stay near zero.
        tap = now - state[_LOW_PASS]
        slope += sample - (ring[tap & _ECG_MASK] << 1) + ring[(tap - state[_LOW_PASS]) & _ECG_MASK]
        filtered += ((slope * state[_MULTIPLIER]) >> state[_SHIFT]) - (
            (filtered * state[_LEAK]) >> 10
        )
        new_x = (filtered >> 8) + _MIDDLE
        if new_x >> 12:
            filtered = FINE_LIMIT - 1
            if new_x < 0:
                filtered = 0 - FINE_LIMIT
            new_x = (filtered >> 8) + _MIDDLE
        ring[_POINTS + (now & _POINT_MASK)] = new_x

        # Gaining a point and losing one changes the area by that of one quadrilateral, which is
        # half the cross product of its diagonals.
        new_y = ring[_POINTS + ((now - state[_DELAY]) & _POINT_MASK)]
        tap = now - state[_SIDES]
        new_tail_x = ring[_POINTS + (tap & _POINT_MASK)]
        new_tail_y = ring[_POINTS + ((tap - state[_DELAY]) & _POINT_MASK)]
        new_pair = area
        area += (x - new_tail_x) * (new_y - tail_y) - (y - new_tail_y) * (new_x - tail_x)
        x = new_x
        y = new_y
        tail_x = new_tail_x
        tail_y = new_tail_y

        # Equations 5 to 7. One sample's right sum is the next one's left sum.
        new_pair += area
        right = (new_pair + pair + older_pair) >> 2
        if right < 0:
            right = 0 - right
        older_pair = pair
        pair = new_pair
        both = left + right
        left = right

        held += 1
        if both > best:
            best = both
            state[_BEST_LEFT] = both - right
            held = 0
        elif held >= state[_HOLD]:
            verdict = int(_weigh(state, ring, now, held, best))
            if verdict != _RECOVERED_FIRST:
                best = 0
                held = 0
            if verdict >= _BEAT:
                break
        index += 1

    state[_SLOPE] = slope + _BIAS
    state[_FILTERED] = filtered + _BIAS
    state[_AREA] = area + _BIAS
    state[_PAIR] = pair + _BIAS
    state[_OLDER_PAIR] = older_pair + _BIAS
    state[_LEFT] = left
    state[_NOW] = now & 0xFFFFFFF
    state[_BEST] = best
    state[_HELD] = held
    return index


def create(
    fs: int,
    counts_per_mv: int,
    filter: str,
    window_ms: int,
    delay_ms: int,
    hold_ms: int,
    threshold_percent: int,
) -> Detector:
    state = new_state(fs, _SLOTS)
    length = samples_in(LOW_PASS_MS, fs)
    state[_LOW_PASS] = length
    state[_MULTIPLIER], state[_SHIFT] = scaling(FINE_PER_MV, counts_per_mv * length * length)
    state[_LEAK] = 1024000 // (HIGH_PASS_MS * fs) if filter == "bandpass" else 1
    state[_SIDES] = samples_in(window_ms, fs) - 1
    state[_DELAY] = samples_in(delay_ms, fs)
    state[_HOLD] = samples_in(hold_ms, fs)
    state[_PERCENT] = threshold_percent
    state[_REACH] = samples_in(REACH_MS, fs)
    return Detector(fs, _scan, state, zeros("H", _RING_LENGTH), FIRST_VARIABLE)

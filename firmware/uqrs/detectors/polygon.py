"""Polygon area (Lee et al. 2002): the area that the phase portrait's last few points enclose."""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector, scaling
from uqrs.detectors.ring import REACH_MS, fill, locate
from uqrs.detectors.timing_rules import judge, new_state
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
FINE_PER_MV = const(65536)  # the filter's unit; the portrait's is 512 times coarser
FINE_LIMIT = const(1 << 19)  # 8 mV
# Areas are kept doubled, and go with the square of the QRS's height.
FLOOR_AREA = const(80)
FIRST_AREA = const(1400)  # assumed until the first beat
LARGEST_AREA = const(1 << 19)
REMEMBERED = const(5)  # beats that set the threshold

# copied from uqrs.detectors.timing_rules
_NOISE = const(0)
_WEAK = const(1)
_STRONG = const(2)
_SILENCE = const(1)
_BEAT = const(2)
_RECOVERED_FIRST = const(4)
_FIRST_VARIABLE = const(6)
_BEAT_SIZE = const(14)
_LAST_RR = const(18)
_LEISURE = const(19)
_OWN_VARIABLES = const(20)
# end

# layout from _OWN_VARIABLES
_RISE = const(20)  # of the low-passed signal over a sample; up to _NOW, all are stored with _BIAS
_FILTERED = const(21)
_AREA = const(22)  # with its sign
_AREA_1 = const(23)  # a sample earlier
_AREA_2 = const(24)
_AREA_3 = const(25)
_LEFT_SUM = const(26)  # the candidate's, as in equations 6 and 7
_RIGHT_SUM = const(27)
_NOW = const(28)
_BEST = const(29)  # the candidate's area
_WAIT = const(30)  # samples until the candidate is weighed
_LEAN = const(31)
_LEVEL = const(32)  # the mean of the last two values of _MIDRANGE
_MIDRANGE = const(33)
_PEAKS = const(34)  # [REMEMBERED] the last beats' areas, newest first
_SETTINGS = const(39)  # [0]
_LOW_PASS = const(39)
_MULTIPLIER = const(40)  # with _SHIFT, from the low-pass filter's output to the fine unit
_SHIFT = const(41)
_LEAK = const(42)  # the share of its output that the filter forgets a sample, in 1/1024
_SIDES = const(43)  # the window's points, less one
_DELAY = const(44)
_HOLD = const(45)
_PERCENT = const(46)
_REACH = const(47)
_SLOTS = const(48)
# end
_BIAS = const(1 << 29)

# The ring holds the ECG, then the filtered signal in the portrait's unit, raised by _MIDDLE.
_ECG_MASK = const(127)
_POINTS = const(128)
_POINT_MASK = const(31)
_RING_LENGTH = const(160)
_MIDDLE = const(1024)


@micropython.viper
def _begin(state: ptr32, ring: ptr16, sample: int) -> int:
    fill(ring, 0, _POINTS, sample)
    fill(ring, _POINTS, _RING_LENGTH, _MIDDLE)
    for slot in range(_RISE, _NOW):
        state[slot] = _BIAS
    state[_LEVEL] = FIRST_AREA
    return 0


@micropython.viper
def _learn(state: ptr32, area: int) -> int:
    """Equations 8 to 11: the level follows the midrange of the last five beats."""
    if state[_LAST_RR] == 0:
        state[_MIDRANGE] = area
    elif area > state[_LEVEL] << 2:
        area = state[_LEVEL] << 2  # so that one artefact cannot hide the beats after it
    smallest = area
    largest = area
    for slot in range(_PEAKS + REMEMBERED - 1, _PEAKS, -1):
        earlier = state[slot - 1]
        state[slot] = earlier
        if earlier > largest:
            largest = earlier
        elif earlier > 0 and earlier < smallest:
            smallest = earlier
    state[_PEAKS] = area
    midrange = (smallest + largest) >> 1
    state[_LEVEL] = (midrange + state[_MIDRANGE]) >> 1
    state[_MIDRANGE] = midrange
    return 0


@micropython.viper
def _weigh(state: ptr32, ring: ptr16, now: int, area: int) -> int:
    """Grade a peak of the area that has stood for the holding time, and return the verdict."""
    age = state[_HOLD] + state[_LOW_PASS] + 1 + ((state[_SIDES] + state[_DELAY]) >> 1)
    if area > LARGEST_AREA:
        area = LARGEST_AREA
    grade = _NOISE
    if area > FLOOR_AREA:
        left = state[_LEFT_SUM] - _BIAS
        right = state[_RIGHT_SUM] - _BIAS
        # The paper's threshold is a pair of areas: twice the level.
        both = state[_LEVEL] * state[_PERCENT] // 50
        either = both + (both >> 3)
        if (left >= both and right >= both) or left >= either or right >= either:
            grade = _STRONG
        elif left >= either >> 1 or right >= either >> 1:  # 80% of `both` would add nothing
            grade = _WEAK
    if grade != _NOISE:
        age -= int(locate(state, ring, _ECG_MASK, now - age, state[_REACH], _LEAN))

    verdict = int(judge(state, now, age, grade, area, 0, area))
    if verdict >= _BEAT:
        _learn(state, state[_BEAT_SIZE])
    elif verdict == _SILENCE and state[_LEVEL] > FLOOR_AREA:
        for slot in range(_LEVEL, _PEAKS + REMEMBERED):
            state[slot] >>= 2
    return verdict


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_RISE] == 0:
        if start == stop:
            return stop
        _begin(state, ring, (samples[start] + 0x8000) & 0xFFFF)
    rise = state[_RISE] - _BIAS
    filtered = state[_FILTERED] - _BIAS
    area = state[_AREA] - _BIAS
    area_1 = state[_AREA_1] - _BIAS
    area_2 = state[_AREA_2] - _BIAS
    area_3 = state[_AREA_3] - _BIAS
    now = state[_NOW]
    best = state[_BEST]
    wait = state[_WAIT]
    low_pass = state[_LOW_PASS]
    delay = state[_DELAY]
    sides = state[_SIDES]
    multiplier = state[_MULTIPLIER]
    shift = state[_SHIFT]
    leak = state[_LEAK]
    # The polygon's newest point (x, y) and its oldest, the tail.
    x = ring[(now & _POINT_MASK) + _POINTS]
    y = ring[((now - delay) & _POINT_MASK) + _POINTS]
    tail_x = ring[((now - sides) & _POINT_MASK) + _POINTS]
    tail_y = ring[((now - sides - delay) & _POINT_MASK) + _POINTS]

    index = start
    while stop - index:
        now += 1
        sample = (samples[index] + 0x8000) & 0xFFFF
        ring[now & _ECG_MASK] = sample
        # Equation 2, as two running sums. The second leaks and saturates, to stay near zero.
        tap = now - low_pass
        rise = ring[(tap - low_pass) & _ECG_MASK] + sample + rise - (ring[tap & _ECG_MASK] << 1)
        filtered = ((rise * multiplier) >> shift) + filtered - ((filtered * leak) >> 10)
        if filtered >= FINE_LIMIT:
            filtered = FINE_LIMIT - 1
        elif filtered < 0 - FINE_LIMIT:
            filtered = 0 - FINE_LIMIT
        new_x = (filtered >> 9) + _MIDDLE
        ring[(now & _POINT_MASK) + _POINTS] = new_x

        # Gaining a point and losing one changes the area by that of one quadrilateral, which is
        # half the cross product of its diagonals.
        new_y = ring[((now - delay) & _POINT_MASK) + _POINTS]
        tap = now - sides
        new_tail_x = ring[(tap & _POINT_MASK) + _POINTS]
        new_tail_y = ring[((tap - delay) & _POINT_MASK) + _POINTS]
        area_4 = area_3
        area_3 = area_2
        area_2 = area_1
        area_1 = area
        area = (x - new_tail_x) * (new_y - tail_y) + area - (y - new_tail_y) * (new_x - tail_x)
        x = new_x
        y = new_y
        tail_x = new_tail_x
        tail_y = new_tail_y

        if area_2 > best:
            best = area_2
            state[_LEFT_SUM] = ((area_3 + area_2) << 1) + area_4 + area_1 + _BIAS
            state[_RIGHT_SUM] = ((area_2 + area_1) << 1) + area_3 + area + _BIAS
            wait = state[_HOLD] - 1
        elif wait:
            wait -= 1
        else:
            verdict = int(_weigh(state, ring, now, best))
            if verdict != _RECOVERED_FIRST:
                best = FLOOR_AREA
                wait = state[_LEISURE]
            if verdict >= _BEAT:
                break
        index += 1

    state[_RISE] = rise + _BIAS
    state[_FILTERED] = filtered + _BIAS
    state[_AREA] = area + _BIAS
    state[_AREA_1] = area_1 + _BIAS
    state[_AREA_2] = area_2 + _BIAS
    state[_AREA_3] = area_3 + _BIAS
    state[_NOW] = now & 0xFFFFFFF
    state[_BEST] = best
    state[_WAIT] = wait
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
    return Detector(fs, _scan, state, zeros("H", _RING_LENGTH), _FIRST_VARIABLE, _SETTINGS)

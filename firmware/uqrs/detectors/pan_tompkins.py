"""Pan and Tompkins (1985): band-pass, differentiate, square, integrate; two sets of thresholds.

The low-pass filter comes first, and all that follows it runs once a pair of samples.
"""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector, scaling
from uqrs.detectors.ring import REACH_MS, fill, locate
from uqrs.detectors.timing_rules import REFRACTORY_MS, judge, new_state
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "lowpass_ms": (20, 15, 30),
    "highpass_ms": (160, 100, 160),
    "window_ms": (150, 60, 160),
}

UNITS_PER_MV = const(1024)  # of the low-passed signal's change over a pair
LIMIT = const(2048)
FLOOR_UV_PER_MS = const(3)  # the least RMS slope of the band-passed signal over a beat's window
FIRST_FLOORS = const(6)  # the energy of a beat, in floors, until one has been seen
STRAYS = const(3)  # irregular intervals in a row that restart the mean of the regular ones

# copied from uqrs.detectors.timing_rules
_NOISE = const(0)
_WEAK = const(1)
_STRONG = const(2)
_SILENCE = const(1)
_BEAT = const(2)
_RECOVERED_FIRST = const(4)
_FIRST_VARIABLE = const(6)
_BEAT_SIZE = const(14)
_BEAT_HEIGHT = const(15)
_MEAN_RR = const(16)
_OVERDUE = const(17)
_LAST_RR = const(18)
_OWN_VARIABLES = const(20)
# end

# layout from _OWN_VARIABLES
# "Height" is the band-passed signal's magnitude, and "energy" the integrator's output.
_STEEPEST = const(20)  # the greatest slope and height within about a window
_CREST = const(21)
_CREST_AGE = const(22)  # in pairs
_CREST_PEAK = const(23)  # when the ECG peaked under that crest
_NOW = const(24)
_OLDEST = const(25)  # the place of the slope that leaves the window next
_SUM = const(26)  # of the changes under the high-pass filter
_RISE = const(27)  # of the low-passed signal over a sample; this and the next are stored with _BIAS
_BAND = const(28)
_ENERGY = const(29)
_BEST = const(30)  # the candidate's energy, and what went with it
_BEST_STEEPEST = const(31)
_BEST_CREST = const(32)
_BEST_PEAK = const(33)
_WAIT = const(34)  # pairs until it is weighed
_SIGNAL_ENERGY = const(35)  # the paper's SPKI, NPKI, SPKF and NPKF
_NOISE_ENERGY = const(36)
_SIGNAL_HEIGHT = const(37)
_NOISE_HEIGHT = const(38)
_HEIGHT_THRESHOLD = const(39)
_REGULAR_RR = const(40)  # in 1/8 sample
_STRAYED = const(41)  # irregular intervals in a row
_LEAN = const(42)
_SETTINGS = const(43)  # [0]
_LOW_PASS = const(43)
_HIGH_PASS = const(44)  # in pairs; odd, so that it has a middle
_WINDOW = const(45)  # in pairs
_MULTIPLIER = const(46)  # with _SHIFT, from the low-pass filter's output to UNITS_PER_MV
_SHIFT = const(47)
_LAG = const(48)  # of the band-pass filter
_REACH = const(49)
_FLOOR = const(50)
_HOLD = const(51)  # in pairs
_SLOTS = const(52)
# end
_BIAS = const(1 << 20)

# The ring holds the ECG, then the low-passed signal's changes plus LIMIT, then a window of slopes.
_ECG_MASK = const(63)
_CHANGES = const(64)
_CHANGE_MASK = const(31)
_SLOPES = const(96)


@micropython.viper
def _begin(state: ptr32, ring: ptr16, sample: int) -> int:
    fill(ring, 0, _CHANGES, sample)
    fill(ring, _CHANGES, _SLOPES, LIMIT)
    fill(ring, _SLOPES, _SLOPES + state[_WINDOW], 0)
    state[_OLDEST] = _SLOPES
    state[_SUM] = LIMIT * state[_HIGH_PASS]
    state[_RISE] = _BIAS
    state[_BAND] = _BIAS
    state[_SIGNAL_ENERGY] = FIRST_FLOORS * state[_FLOOR]
    return 0


@micropython.viper
def _follow(state: ptr32, peak: int, shift: int, slot: int) -> int:
    """Move a level towards a beat's peak, which counts for at most four times the level."""
    level = state[slot]
    if peak >> 2 >= level:
        peak = level << 2
    state[slot] = level + ((peak - level) >> shift)
    return 0


@micropython.viper
def _learn_beat(state: ptr32, shift: int) -> int:
    interval = state[_LAST_RR]
    regular = state[_REGULAR_RR]
    if interval == 0:
        state[_SIGNAL_ENERGY] = state[_BEAT_SIZE]
        state[_SIGNAL_HEIGHT] = state[_BEAT_HEIGHT]
        regular = state[_MEAN_RR]
    elif 800 * interval >= 92 * regular and 800 * interval <= 116 * regular:
        regular += interval - (regular >> 3)
        state[_STRAYED] = 0
    elif state[_STRAYED] < STRAYS - 1:
        state[_STRAYED] += 1
    else:
        regular = state[_MEAN_RR]
    state[_REGULAR_RR] = regular
    state[_OVERDUE] = 166 * regular // 800
    _follow(state, state[_BEAT_SIZE], shift, _SIGNAL_ENERGY)
    _follow(state, state[_BEAT_HEIGHT], shift, _SIGNAL_HEIGHT)
    return 0


@micropython.viper
def _learn_noise(state: ptr32, energy: int, height: int) -> int:
    if energy > state[_SIGNAL_ENERGY]:
        energy = state[_SIGNAL_ENERGY]
    if height > state[_SIGNAL_HEIGHT]:
        height = state[_SIGNAL_HEIGHT]
    state[_NOISE_ENERGY] += (energy - state[_NOISE_ENERGY]) >> 3
    state[_NOISE_HEIGHT] += (height - state[_NOISE_HEIGHT]) >> 3
    return 0


@micropython.viper
def _weigh(state: ptr32, now: int, energy: int) -> int:
    """Grade a peak of the energy against both thresholds, learn from it, and return the verdict."""
    height = state[_BEST_CREST]
    threshold = state[_NOISE_ENERGY] + ((state[_SIGNAL_ENERGY] - state[_NOISE_ENERGY]) >> 2)
    if state[_STRAYED]:
        threshold >>= 1
    grade = _NOISE
    if energy > state[_FLOOR]:
        if energy > threshold and height > state[_HEIGHT_THRESHOLD]:
            grade = _STRONG
        elif energy > threshold >> 1 and height > state[_HEIGHT_THRESHOLD] >> 1:
            grade = _WEAK

    age = (now - state[_BEST_PEAK]) & 0xFFFFFFF
    verdict = int(judge(state, now, age, grade, energy, height, state[_BEST_STEEPEST]))
    if verdict == _BEAT:
        _learn_beat(state, 3)
    elif verdict > _BEAT:
        _learn_beat(state, 2)
    else:
        _learn_noise(state, energy, height)
    if verdict == _SILENCE and state[_SIGNAL_ENERGY] > state[_FLOOR]:
        state[_SIGNAL_ENERGY] >>= 2
        state[_NOISE_ENERGY] >>= 2
        state[_SIGNAL_HEIGHT] -= state[_SIGNAL_HEIGHT] >> 1
        state[_NOISE_HEIGHT] >>= 1

    threshold = state[_NOISE_HEIGHT] + ((state[_SIGNAL_HEIGHT] - state[_NOISE_HEIGHT]) >> 2)
    if state[_STRAYED]:
        threshold >>= 1
    state[_HEIGHT_THRESHOLD] = threshold
    return verdict


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_OLDEST] == 0:
        if start == stop:
            return stop
        _begin(state, ring, (samples[start] + 0x8000) & 0xFFFF)
    ring_end = _SLOPES + state[_WINDOW]
    middle = state[_HIGH_PASS] >> 1
    now = state[_NOW]
    oldest = state[_OLDEST]
    total = state[_SUM]
    rise = state[_RISE] - _BIAS
    band = state[_BAND] - _BIAS
    energy = state[_ENERGY]
    best = state[_BEST]
    wait = state[_WAIT]

    index = start
    while stop - index:
        now += 1
        sample = (samples[index] + 0x8000) & 0xFFFF
        index += 1
        ring[now & _ECG_MASK] = sample
        # Low-pass: of its two running sums, the first gives the derivative of the second.
        change = rise
        tap = now - state[_LOW_PASS]
        rise = sample - (ring[tap & _ECG_MASK] << 1) + rise
        rise = ring[(tap - state[_LOW_PASS]) & _ECG_MASK] + rise
        if now & 1:
            continue
        change = (((change + rise) * state[_MULTIPLIER]) >> state[_SHIFT]) + LIMIT
        if change >> 12:
            change = 0 if change < 0 else 2 * LIMIT - 1

        # High-pass: the middle of a stretch less its mean. Summing undoes the derivative.
        pair = now >> 1
        ring[(pair & _CHANGE_MASK) + _CHANGES] = change
        total = total + change - ring[((pair - state[_HIGH_PASS]) & _CHANGE_MASK) + _CHANGES]
        slope = ring[((pair - middle) & _CHANGE_MASK) + _CHANGES] * state[_HIGH_PASS] - total
        band += slope

        if slope < 0:
            slope = 0 - slope
        slope >>= 5
        leaving = ring[oldest]
        energy = (slope + leaving) * (slope - leaving) + energy
        ring[oldest] = slope
        oldest += 1
        if oldest == ring_end:
            oldest = _SLOPES

        if slope > state[_STEEPEST]:
            state[_STEEPEST] = slope
        height = band
        if height < 0:
            height = 0 - height
        age = state[_CREST_AGE] + 1
        if height > state[_CREST]:
            state[_CREST] = height
            state[_CREST_PEAK] = (now - state[_LAG]) & 0xFFFFFFF
            age = 0
        elif age == 1:
            # The ECG under a crest leaves the ring long before the energy's peak is known.
            if state[_CREST] > state[_HEIGHT_THRESHOLD] >> 1:
                peak = state[_CREST_PEAK]
                peak += int(locate(state, ring, _ECG_MASK, peak, state[_REACH], _LEAN))
                state[_CREST_PEAK] = peak & 0xFFFFFFF
        elif age > state[_WINDOW]:
            state[_CREST] = 0
            state[_STEEPEST] = 0
            age = 0
        state[_CREST_AGE] = age

        if energy > best:
            best = energy
            wait = state[_HOLD] - 1
            state[_BEST_STEEPEST] = state[_STEEPEST]
            state[_BEST_CREST] = state[_CREST]
            state[_BEST_PEAK] = state[_CREST_PEAK]
        elif wait:
            wait -= 1
        else:
            verdict = int(_weigh(state, now, best))
            if verdict != _RECOVERED_FIRST:
                best = 0
                wait = state[_HOLD] - 1
            if verdict >= _BEAT:
                index -= 1
                break

    state[_NOW] = now & 0xFFFFFFF
    state[_OLDEST] = oldest
    state[_SUM] = total
    state[_RISE] = rise + _BIAS
    state[_BAND] = band + _BIAS
    state[_ENERGY] = energy
    state[_BEST] = best
    state[_WAIT] = wait
    return index


def create(
    fs: int, counts_per_mv: int, lowpass_ms: int, highpass_ms: int, window_ms: int
) -> Detector:
    low_pass = samples_in(lowpass_ms, fs)
    high_pass = (samples_in(highpass_ms, fs) // 2) | 1
    window = samples_in(window_ms, fs) // 2
    state = new_state(fs, _SLOTS)
    state[_LOW_PASS] = low_pass
    state[_HIGH_PASS] = high_pass
    state[_WINDOW] = window
    state[_MULTIPLIER], state[_SHIFT] = scaling(UNITS_PER_MV, counts_per_mv * low_pass * low_pass)
    state[_LAG] = (low_pass - 1) + (high_pass - 1)
    state[_REACH] = samples_in(REACH_MS, fs)
    least_slope = FLOOR_UV_PER_MS * UNITS_PER_MV * 2 * high_pass // fs
    state[_FLOOR] = (least_slope * least_slope * window) >> 10
    state[_HOLD] = samples_in(REFRACTORY_MS, fs) // 2
    return Detector(fs, _scan, state, zeros("H", _SLOPES + window), _FIRST_VARIABLE, _SETTINGS)

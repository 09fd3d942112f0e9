"""Pan and Tompkins (1985): band-pass, differentiate, square, integrate; two sets of thresholds."""

from uqrs.detectors.base import Detector, samples_in, zeros
from uqrs.detectors.rhythm import FIRST_VARIABLE, judge, new_state
from uqrs.detectors.ring import REACH_MS, fill, locate, scaling
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "lowpass_ms": (30, 15, 30),
    "highpass_ms": (160, 100, 160),
    "window_ms": (150, 60, 160),
}

UNITS_PER_MV = const(256)  # of the high-pass filter's output
LIMIT = const(2048)  # 8 mV
FLOOR_UV_PER_MS = const(1)  # the least RMS slope of the band-passed signal over a beat's window
FIRST_FLOORS = const(16)  # the energy of a beat, in floors, until one has been seen
STRAYS = const(3)  # irregular intervals in a row that restart the mean of the regular ones

# As in rhythm.py.
_NOISE = const(0)
_WEAK = const(1)
_STRONG = const(2)
_SILENCE = const(1)
_BEAT = const(2)
_RECOVERED_FIRST = const(4)
_REFRACTORY = const(4)
_BEAT_SIZE = const(23)
_BEAT_HEIGHT = const(24)
_MEAN_RR = const(25)
_OVERDUE = const(26)
_LAST_RR = const(27)

_LOW_PASS = const(6)
_HIGH_PASS = const(7)  # an odd length, so that it has a middle
_WINDOW = const(8)
_MULTIPLIER = const(9)  # with _SHIFT, from the high-pass filter's output to UNITS_PER_MV
_SHIFT = const(10)
_LAG = const(11)  # of the band-pass filter
_REACH = const(12)
_FLOOR = const(13)

# "Height" is the band-passed signal's magnitude, and "energy" the integrator's output.
_STEEPEST = const(28)  # the greatest slope and height within about a window
_CREST = const(29)
_CREST_AGE = const(30)
_CREST_PEAK = const(31)  # when the ECG peaked under that crest
_NOW = const(32)
_OLDEST = const(33)  # the place of the slope that leaves the window next
_SUM = const(34)
_SLOPE = const(35)  # this and the next are stored with _BIAS
_BAND = const(36)
_ENERGY = const(37)
_BEST = const(38)  # the candidate's energy, and what went with it
_BEST_STEEPEST = const(39)
_BEST_CREST = const(40)
_BEST_PEAK = const(41)
_HELD = const(42)
_SIGNAL_ENERGY = const(43)  # the paper's SPKI, NPKI, SPKF and NPKF
_NOISE_ENERGY = const(44)
_SIGNAL_HEIGHT = const(45)
_NOISE_HEIGHT = const(46)
_HEIGHT_THRESHOLD = const(47)
_REGULAR_RR = const(48)  # in 1/8 sample
_STRAYED = const(49)  # irregular intervals in a row
_LEAN = const(50)
_SLOTS = const(51)
_BIAS = const(1 << 20)

# The ring holds the ECG, then the high-passed signal raised by LIMIT, then a window of slopes.
_ECG_MASK = const(63)
_HIGH = const(64)
_HIGH_MASK = const(31)
_SLOPES = const(96)


@micropython.viper
def _begin(state: ptr32, ring: ptr16, sample: int) -> int:
    fill(ring, 0, _HIGH, sample)
    fill(ring, _HIGH, _SLOPES, LIMIT)
    fill(ring, _SLOPES, _SLOPES + state[_WINDOW], 0)
    state[_OLDEST] = _SLOPES
    state[_SUM] = sample * state[_HIGH_PASS]
    state[_SLOPE] = _BIAS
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
    slope = state[_SLOPE] - _BIAS
    band = state[_BAND] - _BIAS
    energy = state[_ENERGY]
    best = state[_BEST]
    held = state[_HELD]

    index = start
    while index < stop:
        # High-pass: the middle of a stretch less its mean.
        now += 1
        sample = (samples[index] + 0x8000) & 0xFFFF
        ring[now & _ECG_MASK] = sample
        total += sample - ring[(now - state[_HIGH_PASS]) & _ECG_MASK]
        high = ring[(now - middle) & _ECG_MASK] * state[_HIGH_PASS] - total
        high = ((high * state[_MULTIPLIER]) >> state[_SHIFT]) + LIMIT
        if high >> 12:
            high = 0 if high < 0 else 2 * LIMIT - 1
        ring[_HIGH + (now & _HIGH_MASK)] = high

        # Low-pass: two running sums, of which the first is the derivative of the second.
        tap = now - state[_LOW_PASS]
        slope += high - (ring[_HIGH + (tap & _HIGH_MASK)] << 1)
        slope += ring[_HIGH + ((tap - state[_LOW_PASS]) & _HIGH_MASK)]
        band += slope

        steepness = slope >> 4
        if steepness < 0:
            steepness = 0 - steepness
        leaving = ring[oldest]
        energy += steepness * steepness - leaving * leaving
        ring[oldest] = steepness
        oldest += 1
        if oldest == ring_end:
            oldest = _SLOPES

        if steepness > state[_STEEPEST]:
            state[_STEEPEST] = steepness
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

        held += 1
        if energy > best:
            best = energy
            held = 0
            state[_BEST_STEEPEST] = state[_STEEPEST]
            state[_BEST_CREST] = state[_CREST]
            state[_BEST_PEAK] = state[_CREST_PEAK]
        elif held >= state[_REFRACTORY]:
            verdict = int(_weigh(state, now, best))
            if verdict != _RECOVERED_FIRST:
                best = 0
                held = 0
            if verdict >= _BEAT:
                break
        index += 1

    state[_NOW] = now & 0xFFFFFFF
    state[_OLDEST] = oldest
    state[_SUM] = total
    state[_SLOPE] = slope + _BIAS
    state[_BAND] = band + _BIAS
    state[_ENERGY] = energy
    state[_BEST] = best
    state[_HELD] = held
    return index


def create(
    fs: int, counts_per_mv: int, lowpass_ms: int, highpass_ms: int, window_ms: int
) -> Detector:
    low_pass = samples_in(lowpass_ms, fs)
    high_pass = samples_in(highpass_ms, fs) | 1
    window = samples_in(window_ms, fs)
    state = new_state(fs, _SLOTS)
    state[_LOW_PASS] = low_pass
    state[_HIGH_PASS] = high_pass
    state[_WINDOW] = window
    state[_MULTIPLIER], state[_SHIFT] = scaling(UNITS_PER_MV, counts_per_mv * high_pass)
    state[_LAG] = low_pass - 1 + high_pass // 2
    state[_REACH] = samples_in(REACH_MS, fs)
    least_slope = FLOOR_UV_PER_MS * UNITS_PER_MV * low_pass * low_pass // fs
    state[_FLOOR] = least_slope * least_slope * window // 256
    return Detector(fs, _scan, state, zeros("H", _SLOPES + window), FIRST_VARIABLE)

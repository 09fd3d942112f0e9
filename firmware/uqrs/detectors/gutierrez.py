"""Gutiérrez-Rivas et al. (2015): a squared slope against a threshold that decays between beats."""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector, scaling
from uqrs.detectors.ring import REACH_MS, fill, locate
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "window_ms": (23, 10, 30),
    "search_ms": (260, 100, 260),
    "decay_tenths": (47, 10, 100),
}

REFRACTORY_MS = const(200)
UNITS_PER_MV = const(256)
LIMIT = const(2047)  # 8 mV
FLOOR = const(650)  # the lowest threshold: the square of 0.1 mV
FIRST_THRESHOLD = const(16000)  # the square of 0.5 mV

# copied from uqrs.detectors.base
_AGE = const(0)
_FIRST_SLOT = const(3)
# end

# layout from _FIRST_SLOT
_WINDOW = const(3)
_MULTIPLIER = const(4)  # with _SHIFT, from the sum of differences to their mean in UNITS_PER_MV
_SHIFT = const(5)
_SEARCH = const(6)
_REFRACTORY = const(7)
_DECAY = const(8)  # the share of the threshold lost a sample, in 1/4096
_REACH = const(9)

_SUM = const(10)  # stored with _BIAS
_NOW = const(11)
_SEEN = const(12)  # samples so far, up to the ring's length
_THRESHOLD = const(13)
_SEARCHING = const(14)  # samples left in the paper's state 1
_RESTING = const(15)  # and in state 2; with neither, it is in state 3
_BEST = const(16)
_HELD = const(17)  # samples since the best value
_MEAN_PEAK = const(18)
_LEAN = const(19)
_SLOTS = const(20)
# end
_BIAS = const(1 << 20)

_MASK = const(127)


@micropython.viper
def _end_search(state: ptr32, ring: ptr16, now: int) -> int:
    """Set the threshold and the rest from the peak just found, and return the R peak's age."""
    peak = state[_BEST]
    mean = state[_MEAN_PEAK]
    if mean == 0:
        mean = peak
    elif peak > mean << 2:
        peak = mean << 2  # so that one artefact cannot hide the beats after it
    elif peak < mean >> 4:
        mean >>= 1  # and a long one not for long
    mean += (peak - mean) >> 3
    state[_MEAN_PEAK] = mean
    state[_THRESHOLD] = mean
    if state[_HELD] < state[_REFRACTORY]:
        state[_RESTING] = state[_REFRACTORY] - state[_HELD]
    age = state[_HELD] + state[_WINDOW] - 1
    reach = state[_REACH]
    if reach > age:
        reach = age  # the rest has yet to arrive
    return age - int(locate(state, ring, _MASK, now - age, reach, _LEAN))


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    if state[_SUM] == 0:
        if start == stop:
            return stop
        fill(ring, 0, _MASK + 1, (samples[start] + 0x8000) & 0xFFFF)
        state[_SUM] = _BIAS
        state[_THRESHOLD] = FIRST_THRESHOLD
    window = state[_WINDOW]
    total = state[_SUM] - _BIAS
    now = state[_NOW]

    index = start
    while stop - index:
        now += 1
        sample = (samples[index] + 0x8000) & 0xFFFF
        ring[now & _MASK] = sample
        tap = now - window
        total += sample - ring[(tap + 1) & _MASK]
        total -= ring[tap & _MASK] - ring[(tap - window + 1) & _MASK]
        slope = total
        if slope < 0:
            slope = 0 - slope
        slope = (slope * state[_MULTIPLIER]) >> state[_SHIFT]
        if slope > LIMIT:
            slope = LIMIT
        energy = slope * slope

        if state[_SEARCHING]:
            state[_HELD] += 1
            if energy > state[_BEST]:
                state[_BEST] = energy
                state[_HELD] = 0
            state[_SEARCHING] -= 1
            if state[_SEARCHING] == 0:
                age = int(_end_search(state, ring, now))
                if age < state[_SEEN] + now - state[_NOW]:
                    state[_AGE] = age
                    break
        elif state[_RESTING]:
            state[_RESTING] -= 1
        else:
            threshold = state[_THRESHOLD]
            threshold -= (threshold * state[_DECAY]) >> 12
            state[_THRESHOLD] = threshold
            if energy > threshold and energy > FLOOR:
                state[_SEARCHING] = state[_SEARCH]
                state[_BEST] = energy
                state[_HELD] = 0
        index += 1

    if state[_SEEN] <= _MASK:
        state[_SEEN] += now - state[_NOW]
    state[_SUM] = total + _BIAS
    state[_NOW] = now & _MASK
    return index


def create(
    fs: int, counts_per_mv: int, window_ms: int, search_ms: int, decay_tenths: int
) -> Detector:
    state = zeros("i", _SLOTS)
    state[_WINDOW] = samples_in(window_ms, fs)
    state[_MULTIPLIER], state[_SHIFT] = scaling(UNITS_PER_MV, counts_per_mv * state[_WINDOW])
    state[_SEARCH] = samples_in(search_ms, fs)
    state[_REFRACTORY] = samples_in(REFRACTORY_MS, fs)
    # 1 - exp(-P / fs) is close to P / (fs + P / 2), with P = 0.7 fs / 128 + decay_tenths / 10.
    rate_1280ths = 7 * fs + 128 * decay_tenths
    state[_DECAY] = 8192 * rate_1280ths // (2560 * fs + rate_1280ths)
    state[_REACH] = samples_in(REACH_MS, fs)
    return Detector(fs, _scan, state, zeros("H", _MASK + 1), _SUM)

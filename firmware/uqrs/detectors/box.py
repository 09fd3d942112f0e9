"""Box scoring (Hou et al. 2018): how far the phase portrait strays from its diagonal."""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector, scaling
from uqrs.detectors.ring import REACH_MS, fill, locate
from uqrs.detectors.timing_rules import judge, new_state
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "bits": (6, 3, 12),
    "window_ms": (40, 10, 100),
    "delay_ms": (20, 4, 40),
    "threshold_percent": (380, 100, 1000),
    "filter": ("none", ("none", "50hz", "60hz")),
}

FULL_SCALE_UV = const(10240)  # the width of the grid: that of the converter behind mitdb
FLOOR_UV = const(80)  # the least mean distance from the diagonal over a beat's window
MEAN_MS = const(1500)

# copied from uqrs.detectors.timing_rules
_NOISE = const(0)
_WEAK = const(1)
_STRONG = const(2)
_BEAT = const(2)
_RECOVERED_FIRST = const(4)
_REFRACTORY = const(4)
_FIRST_VARIABLE = const(6)
_BEAT_SIZE = const(14)
_LEISURE = const(19)
_OWN_VARIABLES = const(20)
# end

# layout from _OWN_VARIABLES
_TOTAL = const(20)  # eight times the sum of every window's score, fading over MEAN_MS
_MEAN = const(21)  # eight times their mean
_NOW = const(22)
_OLDEST = const(23)  # the place of the distance that leaves the window next
_SCORE = const(24)
_BEST = const(25)
_WAIT = const(26)  # samples until the best score is weighed
_LEVEL = const(27)  # eight times the recent beats' score
_LEAN = const(28)
_SETTINGS = const(29)  # [0]
_MULTIPLIER = const(29)  # with _SHIFT, from counts to boxes
_SHIFT = const(30)
_BITS = const(31)
_WINDOW = const(32)
_DELAY = const(33)
_MEAN_SHARE = const(34)  # the share of the mean that a window replaces, in 1/4096
_FLOOR = const(35)
_PERCENT = const(36)
_REACH = const(37)
_SLOTS = const(38)
# end

# The ring holds the ECG, then a window of distances.
_ECG_MASK = const(127)
_DISTANCES = const(128)


@micropython.viper
def _weigh(state: ptr32, ring: ptr16, now: int, score: int) -> int:
    """Grade a peak of the score that has stood for the refractory time, and return the verdict."""
    age = state[_REFRACTORY] + ((state[_WINDOW] + state[_DELAY]) >> 1)
    grade = _NOISE
    if score > state[_FLOOR]:
        threshold_eighths = state[_MEAN] * (state[_PERCENT] >> 1) // 50
        if 40 * score > 3 * threshold_eighths:
            grade = _WEAK
            # At fast rates the beats themselves lift the mean, so likeness to them counts too.
            if 8 * score > threshold_eighths or 32 * score > 3 * state[_LEVEL]:
                grade = _STRONG
            age -= int(locate(state, ring, _ECG_MASK, now - age, state[_REACH], _LEAN))
    verdict = int(judge(state, now, age, grade, score, 0, score))
    if verdict >= _BEAT:
        state[_LEVEL] += state[_BEAT_SIZE] - (state[_LEVEL] >> 3)
    return verdict


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    ring_end = _DISTANCES + state[_WINDOW]
    if state[_OLDEST] == 0:
        if start == stop:
            return stop
        fill(ring, 0, _DISTANCES, (samples[start] + 0x8000) & 0xFFFF)
        fill(ring, _DISTANCES, ring_end, 0)
        state[_OLDEST] = _DISTANCES
    now = state[_NOW]
    oldest = state[_OLDEST]
    score = state[_SCORE]
    best = state[_BEST]
    wait = state[_WAIT]

    index = start
    while stop - index:
        now += 1
        sample = (samples[index] + 0x8000) & 0xFFFF
        ring[now & _ECG_MASK] = sample
        earlier = ring[(now - state[_DELAY]) & _ECG_MASK]
        column = (sample * state[_MULTIPLIER]) >> state[_SHIFT]
        distance = column - ((earlier * state[_MULTIPLIER]) >> state[_SHIFT])
        if distance < 0:
            distance = 0 - distance
        if distance >> state[_BITS]:
            distance = (1 << state[_BITS]) - 1

        score = score - ring[oldest] + distance
        ring[oldest] = distance
        oldest += 1
        if oldest == ring_end:
            # Windows laid end to end hold every distance once, so these scores give the mean.
            oldest = _DISTANCES
            state[_MEAN] = ((state[_TOTAL] >> 4) * state[_MEAN_SHARE]) >> 8
            state[_TOTAL] = (score << 3) + state[_TOTAL] - state[_MEAN]

        if score > best:
            best = score
            wait = state[_REFRACTORY] - 1
        elif wait:
            wait -= 1
        else:
            verdict = int(_weigh(state, ring, now, best))
            if verdict != _RECOVERED_FIRST:
                best = state[_FLOOR]
                wait = state[_LEISURE]
            if verdict >= _BEAT:
                break
        index += 1

    state[_NOW] = now & 0xFFFFFFF
    state[_OLDEST] = oldest
    state[_SCORE] = score
    state[_BEST] = best
    state[_WAIT] = wait
    return index


def create(
    fs: int,
    counts_per_mv: int,
    bits: int,
    window_ms: int,
    delay_ms: int,
    threshold_percent: int,
    filter: str,
) -> Detector:
    window = samples_in(window_ms, fs)
    state = new_state(fs, _SLOTS)
    state[_MULTIPLIER], state[_SHIFT] = scaling(1 << bits, FULL_SCALE_UV * counts_per_mv // 1000)
    state[_BITS] = bits
    state[_WINDOW] = window
    state[_DELAY] = samples_in(delay_ms, fs)
    state[_MEAN_SHARE] = 4096 * window // samples_in(MEAN_MS, fs)
    # A signal on the line between two boxes scores up to 1 a sample, however small it is.
    state[_FLOOR] = max(window, (window * FLOOR_UV << bits) // FULL_SCALE_UV)
    state[_PERCENT] = threshold_percent
    state[_REACH] = samples_in(REACH_MS, fs)
    ring = zeros("H", _DISTANCES + window)
    if filter == "none":
        return Detector(fs, _scan, state, ring, _FIRST_VARIABLE, _SETTINGS)
    from uqrs.detectors.band_pass import Filtered

    return Filtered(fs, _scan, state, ring, _FIRST_VARIABLE, _SETTINGS, int(filter[:2]))

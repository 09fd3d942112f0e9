"""Box scoring (Hou et al. 2018): how far the phase portrait strays from its diagonal."""

from uqrs.detectors.base import Detector, samples_in, zeros
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS = {
    "bits": (6, 3, 12),
    "window_ms": (40, 10, 100),
    "delay_ms": (20, 4, 40),
    "threshold_percent": (380, 100, 1000),
}
FULL_SCALE_MV = const(10)
MEAN_MS = const(1500)
HOLD_MS = const(200)

_AGE = const(0)
_SHIFT = const(3)
_WINDOW = const(4)
_DELAY = const(5)
_GAIN = const(6)
_MEAN_SHIFT = const(7)
_HOLD = const(8)
_STARTED = const(9)
_HEAD = const(10)
_SCORE = const(11)
_TOTAL = const(12)
_BEST = const(13)
_BEST_AGE = const(14)
_SEEN = const(15)
_SLOTS = const(16)
_MASK = const(127)


@micropython.viper
def _scan(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    shift = state[_SHIFT]
    window = state[_WINDOW]
    delay = state[_DELAY]
    index = start
    while index < stop:
        sample = (samples[index] + 0x8000) & 0xFFFF
        if state[_STARTED] == 0:
            state[_STARTED] = 1
            place = 0
            while place <= _MASK:
                ring[place] = sample
                place += 1
        if state[_SEEN] < _MASK:
            state[_SEEN] += 1
        head = (state[_HEAD] + 1) & _MASK
        state[_HEAD] = head
        ring[head] = sample
        entering = (sample >> shift) - (ring[(head - delay) & _MASK] >> shift)
        if entering < 0:
            entering = 0 - entering
        leaving = (ring[(head - window) & _MASK] >> shift) - (
            ring[(head - window - delay) & _MASK] >> shift
        )
        if leaving < 0:
            leaving = 0 - leaving
        score = state[_SCORE] + entering - leaving
        state[_SCORE] = score
        if score > 0x3FFF:
            score = 0x3FFF
        total = state[_TOTAL]
        total += (score << 4) - (total >> state[_MEAN_SHIFT])
        state[_TOTAL] = total
        state[_BEST_AGE] += 1
        if score > state[_BEST]:
            state[_BEST] = score
            state[_BEST_AGE] = 0
        elif state[_BEST_AGE] >= state[_HOLD]:
            best = state[_BEST]
            state[_BEST] = 0
            state[_BEST_AGE] = 0
            if best > window and (best << 8) > (total >> state[_MEAN_SHIFT]) * state[_GAIN]:
                age = state[_HOLD] + ((window + delay) >> 1)
                if age < state[_SEEN]:
                    state[_AGE] = age
                    return index
        index += 1
    return stop


def create(
    fs: int, counts_per_mv: int, bits: int, window_ms: int, delay_ms: int, threshold_percent: int
) -> Detector:
    state = zeros("i", _SLOTS)
    while (1 << (state[_SHIFT] + bits)) < FULL_SCALE_MV * counts_per_mv * 3 // 4:
        state[_SHIFT] += 1
    state[_WINDOW] = samples_in(window_ms, fs)
    state[_DELAY] = samples_in(delay_ms, fs)
    state[_GAIN] = threshold_percent * 16 // 100
    state[_MEAN_SHIFT] = 9 if fs > 256 else 8
    state[_HOLD] = samples_in(HOLD_MS, fs)
    return Detector(fs, _scan, state, zeros("H", _MASK + 1), _STARTED)

"""Box scoring (Hou et al. 2018)."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from microqrs.reference.detectors.base import Reference
from uqrs.detectors.base import CONFIDENCE_UNKNOWN, samples_in
from uqrs.detectors.box import FULL_SCALE_MV, HOLD_MS


@njit(cache=True)
def _decide(
    scores: NDArray[np.int64], state: NDArray[np.int64], hold: int, shift: int, gain: int, low: int
) -> NDArray[np.int64]:
    total, best, age = state
    decided = []
    for now, score in enumerate(scores):
        total += 16 * score - (total >> shift)
        age += 1
        if score > best:
            best, age = score, 0
        elif age >= hold:
            if best > low and 256 * best > (total >> shift) * gain:
                decided.append(now)
            best, age = 0, 0
    state[0], state[1], state[2] = total, best, age
    return np.array(decided, np.int64)


class Box(Reference):
    def __init__(
        self, fs: int, gain: int, bits: int, window_ms: int, delay_ms: int, threshold_percent: int
    ) -> None:
        super().__init__(fs, 128)
        self.shift = max(0, (FULL_SCALE_MV * gain * 3 // 4 - 1).bit_length() - bits)
        self.window, self.delay = samples_in(window_ms, fs), samples_in(delay_ms, fs)
        self.gain = threshold_percent * 16 // 100
        self.state = np.zeros(3, np.int64)

    def scan(self, window: NDArray[np.int64], origin: int) -> NDArray[np.int64]:
        boxes = (window + 32768) >> self.shift
        sums = np.cumsum(np.abs(boxes[self.delay :] - boxes[: -self.delay]))
        scores = (sums[self.window :] - sums[: -self.window])[self.history - len(window) :]
        hold = samples_in(HOLD_MS, self.rate_hz)
        shift = 9 if self.rate_hz > 256 else 8
        found = _decide(np.minimum(scores, 0x3FFF), self.state, hold, shift, self.gain, self.window)
        decided = found + origin + self.history
        peaks = decided - hold - (self.window + self.delay) // 2
        rows = np.stack([peaks, decided, 0 * peaks, 0 * peaks + CONFIDENCE_UNKNOWN], axis=1)
        return rows[peaks >= 0]


def create(fs: int, counts_per_mv: int, **parameters: int) -> Reference:
    return Box(fs, counts_per_mv, **parameters)

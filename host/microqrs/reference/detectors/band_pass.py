"""The band-pass and mains notch of Hou's board, before a detector."""

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from uqrs.arrays import samples_in
from uqrs.detectors.band_pass import DELAY_MS, FRACTION_BITS, LIMIT, biquads, follow_share


@compiled
def _high_pass(signal: Integers, share: int, baseline: Integers) -> Integers:
    output = np.empty_like(signal)
    for index, sample in enumerate(signal):
        above = sample - (baseline[0] >> FRACTION_BITS)
        baseline[0] += share * above
        output[index] = min(max(above, -LIMIT), LIMIT)
    return output


@compiled
def _biquad(signal: Integers, weights: Integers, past: Integers) -> Integers:
    b0, b1, a1, a2 = weights
    x1, x2, y1, y2 = past
    output = np.empty_like(signal)
    for index, x in enumerate(signal):
        total = b0 * (x + x2) + b1 * x1 - a1 * y1 - a2 * y2
        y = min(max((total + 2 ** (FRACTION_BITS - 1)) >> FRACTION_BITS, -LIMIT), LIMIT)
        output[index] = y
        x1, x2, y1, y2 = x, x1, y, y1
    past[0], past[1], past[2], past[3] = x1, x2, y1, y2
    return output


class BandPass:
    """It starts at rest, on the level of the first sample."""

    def __init__(self, rate_hz: int, mains_hz: int) -> None:
        self._share = follow_share(rate_hz)
        self._weights = np.array(biquads(rate_hz, mains_hz), np.int64)
        self._past = np.zeros((2, 4), np.int64)
        self._baseline: Integers | None = None

    def apply(self, signal: Integers) -> Integers:
        if self._baseline is None:
            self._baseline = signal[:1] << FRACTION_BITS
        signal = _high_pass(signal, self._share, self._baseline)
        for weights, past in zip(self._weights, self._past, strict=True):
            signal = _biquad(signal, weights, past)
        return signal


class Filtered(Reference):
    def __init__(self, detector: Reference, mains_hz: int) -> None:
        super().__init__(detector.rate_hz, history=1)
        self._detector = detector
        self._filter = BandPass(self.rate_hz, mains_hz)

    def scan(self, window: Integers, origin: int) -> Integers:
        beats = self._detector.feed(self._filter.apply(window[self.history :]).astype(np.int16))
        beats["peak"] -= samples_in(DELAY_MS, self.rate_hz)
        return structured_to_unstructured(beats)

"""Slope product (Arefin and Fazel-Rezai): a peak is steep on both sides at once."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import as_rows, new_record
from uqrs.arrays import samples_in
from uqrs.detectors.slope_product import HIGHEST_RISE, T_WAVE_SHIFT


def slope_products(signal: Integers, span: int) -> Integers:
    """Element k is for signal[k + span]: positive at a crest or a trough, else not."""
    centre = signal[span:-span]
    left = np.clip(centre - signal[: -2 * span], -HIGHEST_RISE, HIGHEST_RISE)
    right = np.clip(centre - signal[2 * span :], -HIGHEST_RISE, HIGHEST_RISE)
    return left * right


@compiled
def _decide(
    products: Integers,
    first: int,
    latest: np.void,
    threshold: int,
    hold: int,
    t_wave: int,
) -> Integers:
    """The samples at which a candidate has outlasted the hold. products[0] is known at `first`."""
    decided = []
    for offset, product in enumerate(products):
        now = first + offset
        if latest["pending"]:
            rival = latest["product"]
        elif now - latest["found_at"] <= t_wave:
            rival = latest["product"] >> T_WAVE_SHIFT
        else:
            rival = 0
        if product > max(threshold, rival):
            latest["product"], latest["found_at"], latest["pending"] = product, now, 1
        elif latest["pending"] and now - latest["found_at"] == hold:
            latest["pending"] = 0
            decided.append(now)
    return np.array(decided, np.int64)


class SlopeProduct(Reference):
    def __init__(
        self,
        rate_hz: int,
        counts_per_mv: int,
        span_ms: int,
        threshold_uv: int,
        hold_ms: int,
        t_wave_ms: int,
    ) -> None:
        self.span = samples_in(span_ms, rate_hz)
        super().__init__(rate_hz, history=2 * self.span)
        self.threshold = threshold_uv**2 * counts_per_mv**2 // 1000**2
        self.hold = samples_in(hold_ms, rate_hz)
        self.t_wave = samples_in(t_wave_ms, rate_hz)
        # The latest candidate, whether or not it has been reported as a beat yet.
        self.latest = new_record("product", "found_at", "pending")

    def scan(self, window: Integers, origin: int) -> Integers:
        products = slope_products(window, self.span)
        decided = _decide(
            products, origin + self.history, self.latest, self.threshold, self.hold, self.t_wave
        )
        return as_rows(np.column_stack([decided - self.hold - self.span, decided]).ravel())


create = SlopeProduct

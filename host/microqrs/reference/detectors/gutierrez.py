"""Gutiérrez-Rivas et al. (2015): a squared slope against a threshold that decays between beats."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import (
    as_rows,
    delayed,
    locate,
    moving_sum,
    new_record,
    scaled,
)
from uqrs.arrays import samples_in
from uqrs.detectors.gutierrez import FIRST_THRESHOLD, FLOOR, LIMIT, REFRACTORY_MS, UNITS_PER_MV
from uqrs.detectors.ring import REACH_MS

_HISTORY_MS = 400


class _Rules(NamedTuple):
    search: int
    refractory: int
    decay: int  # the share of the threshold lost a sample, in 1/4096
    lag: int  # of the filter
    reach: int


@compiled
def _decide(
    ecg: Integers, energy: Integers, start: int, origin: int, rules: _Rules, state: np.void
) -> Integers:
    beats = []
    for index in range(start, len(ecg)):
        now = origin + index
        if now > max(state["search_end"], state["rest_end"]):
            state["threshold"] -= state["threshold"] * rules.decay // 4096
            if energy[index] > max(state["threshold"], FLOOR):
                state["search_end"] = now + rules.search
        elif now == state["search_end"]:
            first = index - rules.search
            best = first + int(np.argmax(energy[first : index + 1]))
            mean = state["mean_peak"] or energy[best]
            if energy[best] < mean // 16:
                mean //= 2
            mean += (min(energy[best], 4 * mean) - mean) // 8
            state["mean_peak"] = state["threshold"] = mean
            state["rest_end"] = origin + best + rules.refractory
            centre = best - rules.lag
            reach = min(rules.reach, index - centre)
            peak, state["lean"] = locate(ecg, centre, reach, state["lean"])
            if origin + peak >= 0:
                beats.extend([origin + peak, now])
    return np.array(beats, np.int64)


class Gutierrez(Reference):
    def __init__(
        self, rate_hz: int, counts_per_mv: int, window_ms: int, search_ms: int, decay_tenths: int
    ) -> None:
        super().__init__(rate_hz, samples_in(_HISTORY_MS, rate_hz))
        self._counts_per_mv = counts_per_mv
        self._window = samples_in(window_ms, rate_hz)
        decay_per_s = Fraction(7, 10) * rate_hz / 128 + Fraction(decay_tenths, 10)
        self._rules = _Rules(
            search=samples_in(search_ms, rate_hz),
            refractory=samples_in(REFRACTORY_MS, rate_hz),
            decay=int(4096 * decay_per_s / (rate_hz + decay_per_s / 2)),  # for 1 - exp(-P / fs)
            lag=self._window - 1,
            reach=samples_in(REACH_MS, rate_hz),
        )
        self._state = new_record("threshold", "mean_peak", "search_end", "rest_end", "lean")
        self._state["threshold"] = FIRST_THRESHOLD
        self._state["search_end"] = self._state["rest_end"] = -1

    def scan(self, window: Integers, origin: int) -> Integers:
        sums = moving_sum(window - delayed(window, self._window - 1), self._window)
        slopes = scaled(np.abs(sums), UNITS_PER_MV, self._counts_per_mv * self._window)
        energy = np.minimum(slopes, LIMIT) ** 2
        return as_rows(_decide(window, energy, self.history, origin, self._rules, self._state))


create = Gutierrez

"""Polygon area (Lee et al. 2002): the area that the phase portrait's last few points enclose."""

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
from microqrs.reference.detectors.timing_rules import Candidate, judge, new_rhythm, next_call
from uqrs.arrays import samples_in
from uqrs.detectors.polygon import (
    FINE_LIMIT,
    FINE_PER_MV,
    FIRST_AREA,
    FLOOR_AREA,
    HIGH_PASS_MS,
    LARGEST_AREA,
    LOW_PASS_MS,
    REMEMBERED,
)
from uqrs.detectors.ring import REACH_MS
from uqrs.detectors.timing_rules import BEAT, NOISE, RECOVERED_FIRST, SILENCE, STRONG, WEAK

_HISTORY_MS = 400


class _Rules(NamedTuple):
    hold: int
    lag: int  # from the R peak to the area's peak
    reach: int
    threshold_percent: int


def doubled_areas(signal: Integers, delay: int, points: int) -> Integers:
    """The shoelace formula over the portrait's last `points` points, at every sample."""
    x, y = signal, delayed(signal, delay)
    sides = delayed(x, 1) * y - x * delayed(y, 1)
    closing_side = x * delayed(y, points - 1) - delayed(x, points - 1) * y
    return moving_sum(sides, points - 1) + closing_side


@compiled
def _integrate(slopes: Integers, value: int, leak: int) -> Integers:
    """A running sum that loses leak / 1024 of itself a sample, and saturates."""
    values = np.empty_like(slopes)
    for index, slope in enumerate(slopes):
        value = min(max(value + slope - value * leak // 1024, -FINE_LIMIT), FINE_LIMIT - 1)
        values[index] = value
    return values


@compiled
def _grade(left: int, right: int, threshold: int) -> int:
    """The paper's two cases: both sums reach the threshold, or either reaches one 1/8 higher."""
    higher = threshold + threshold // 8
    if min(left, right) >= threshold or max(left, right) >= higher:
        return STRONG
    if min(left, right) >= 4 * threshold // 5 or max(left, right) >= higher // 2:
        return WEAK
    return NOISE


@compiled
def _learn(state: np.void, peaks: Integers, beats: int, area: int) -> None:
    """The level is the mean of the last two midranges of the last five beats."""
    if beats == 1:
        state["midrange"] = area
    else:
        area = min(area, 4 * state["level"])
    peaks[beats % REMEMBERED] = area
    known = peaks[peaks > 0]
    midrange = (known.min() + known.max()) // 2
    state["level"] = (midrange + state["midrange"]) // 2
    state["midrange"] = midrange


@compiled
def _decide(
    ecg: Integers,
    areas: Integers,
    sums: Integers,
    start: int,
    origin: int,
    rules: _Rules,
    state: np.void,
    peaks: Integers,
    rhythm: np.void,
) -> Integers:
    beats = []
    for index in range(start, len(ecg)):
        now = origin + index
        if areas[index - 2] > state["best"]:
            state["best"], state["due"] = areas[index - 2], now + rules.hold
            state["left"], state["right"] = sums[index - 1], sums[index]
        if now < state["due"]:
            continue

        area = min(state["best"], LARGEST_AREA)
        # The paper's threshold is a pair of areas: twice the level.
        threshold = 2 * state["level"] * rules.threshold_percent // 100
        grade = _grade(state["left"], state["right"], threshold) if area > FLOOR_AREA else NOISE
        peak = index - rules.hold - rules.lag
        if grade != NOISE:
            peak, state["lean"] = locate(ecg, peak, rules.reach, state["lean"])
        verdict = judge(rhythm, now, Candidate(origin + peak, area, 0, area), grade)
        if verdict >= BEAT:
            beats.extend([rhythm["beat_peak"], now])
            _learn(state, peaks, rhythm["beats"], rhythm["beat_size"])
        elif verdict == SILENCE and state["level"] > FLOOR_AREA:
            state["level"] //= 4
            state["midrange"] //= 4
            peaks //= 4
        if verdict != RECOVERED_FIRST:
            state["best"], state["due"] = FLOOR_AREA, next_call(rhythm)
    return np.array(beats, np.int64)


class Polygon(Reference):
    def __init__(
        self,
        rate_hz: int,
        counts_per_mv: int,
        filter: str,
        window_ms: int,
        delay_ms: int,
        hold_ms: int,
        threshold_percent: int,
    ) -> None:
        super().__init__(rate_hz, samples_in(_HISTORY_MS, rate_hz))
        self._counts_per_mv = counts_per_mv
        self._low_pass = samples_in(LOW_PASS_MS, rate_hz)
        self._leak = 1024 * 1000 // (HIGH_PASS_MS * rate_hz) if filter == "bandpass" else 1
        self._points = samples_in(window_ms, rate_hz)
        self._delay = samples_in(delay_ms, rate_hz)
        self._rules = _Rules(
            hold=samples_in(hold_ms, rate_hz),
            lag=self._low_pass + 1 + (self._points - 1 + self._delay) // 2,
            reach=samples_in(REACH_MS, rate_hz),
            threshold_percent=threshold_percent,
        )
        self._state = new_record("best", "left", "right", "due", "lean", "level", "midrange")
        self._state["level"] = FIRST_AREA
        self._peaks = np.zeros(REMEMBERED, np.int64)
        self._rhythm = new_rhythm(rate_hz)
        self._filtered_past = np.zeros(self.history, np.int64)

    def _filter(self, window: Integers) -> Integers:
        length = self._low_pass
        slopes = moving_sum(window - delayed(window, length), length)[self.history :]
        slopes = scaled(slopes, FINE_PER_MV, self._counts_per_mv * length**2)
        past = self._filtered_past
        filtered = np.concatenate([past, _integrate(slopes, past[-1], self._leak)])
        self._filtered_past = filtered[-self.history :]
        return filtered // 512

    def scan(self, window: Integers, origin: int) -> Integers:
        areas = doubled_areas(self._filter(window), self._delay, self._points)
        # Three pairs of neighbours: one sample's right sum is the next one's left sum.
        sums = moving_sum(moving_sum(areas, 2), 3)
        memory = (self._state, self._peaks, self._rhythm)
        return as_rows(_decide(window, areas, sums, self.history, origin, self._rules, *memory))


create = Polygon

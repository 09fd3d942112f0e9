"""Box scoring (Hou et al. 2018): how far the phase portrait strays from its diagonal."""

from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.band_pass import Filtered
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
from uqrs.detectors.box import FLOOR_UV, FULL_SCALE_UV, MEAN_MS
from uqrs.detectors.ring import REACH_MS
from uqrs.detectors.timing_rules import BEAT, NOISE, RECOVERED_FIRST, STRONG, WEAK

_HISTORY_MS = 400


class _Rules(NamedTuple):
    window: int
    lag: int  # from the R peak to the score's peak
    reach: int
    floor: int
    mean_step: int  # the share of the mean that a window replaces, in 1/4096
    threshold_percent: int


@compiled
def _grade(rules: _Rules, score: int, mean_eighths: int, level_eighths: int) -> int:
    """Search-back takes 3/5 of the threshold; 3/4 of the recent beats' score needs none."""
    threshold_eighths = mean_eighths * (rules.threshold_percent // 2) // 50
    if score <= rules.floor or 5 * 8 * score <= 3 * threshold_eighths:
        return NOISE
    if 8 * score > threshold_eighths or 4 * 8 * score > 3 * level_eighths:
        return STRONG
    return WEAK


@compiled
def _decide(
    ecg: Integers,
    scores: Integers,
    start: int,
    origin: int,
    rules: _Rules,
    state: np.void,
    rhythm: np.void,
) -> Integers:
    beats = []
    for index in range(start, len(ecg)):
        now = origin + index
        if (now + 1) % rules.window == 0:
            state["mean_eighths"] = state["total"] // 16 * rules.mean_step // 256
            state["total"] += 8 * scores[index] - state["mean_eighths"]
        if scores[index] > state["best"]:
            state["best"], state["due"] = scores[index], now + rhythm["refractory"]
        if now < state["due"]:
            continue

        grade = _grade(rules, state["best"], state["mean_eighths"], state["level_eighths"])
        peak = index - rhythm["refractory"] - rules.lag
        if grade != NOISE:
            peak, state["lean"] = locate(ecg, peak, rules.reach, state["lean"])
        candidate = Candidate(origin + peak, state["best"], 0, state["best"])
        verdict = judge(rhythm, now, candidate, grade)
        if verdict >= BEAT:
            beats.extend([rhythm["beat_peak"], now])
            state["level_eighths"] += rhythm["beat_size"] - state["level_eighths"] // 8
        if verdict != RECOVERED_FIRST:
            state["best"], state["due"] = rules.floor, next_call(rhythm)
    return np.array(beats, np.int64)


class Box(Reference):
    def __init__(
        self,
        rate_hz: int,
        counts_per_mv: int,
        bits: int,
        window_ms: int,
        delay_ms: int,
        threshold_percent: int,
    ) -> None:
        super().__init__(rate_hz, samples_in(_HISTORY_MS, rate_hz))
        self._boxes = 2**bits
        self._full_scale = FULL_SCALE_UV * counts_per_mv // 1000
        self._window = samples_in(window_ms, rate_hz)
        self._delay = samples_in(delay_ms, rate_hz)
        self._rules = _Rules(
            window=self._window,
            lag=(self._window + self._delay) // 2,
            reach=samples_in(REACH_MS, rate_hz),
            floor=max(self._window, self._window * self._boxes * FLOOR_UV // FULL_SCALE_UV),
            mean_step=4096 * self._window // samples_in(MEAN_MS, rate_hz),
            threshold_percent=threshold_percent,
        )
        self._state = new_record("total", "mean_eighths", "level_eighths", "best", "due", "lean")
        self._rhythm = new_rhythm(rate_hz)

    def scan(self, window: Integers, origin: int) -> Integers:
        boxes = scaled(window + 32768, self._boxes, self._full_scale)
        distances = np.minimum(np.abs(boxes - delayed(boxes, self._delay)), self._boxes - 1)
        scores = moving_sum(distances, self._window)
        return as_rows(
            _decide(window, scores, self.history, origin, self._rules, self._state, self._rhythm)
        )


def create(rate_hz: int, counts_per_mv: int, filter: str, **parameters: int) -> Reference:
    box = Box(rate_hz, counts_per_mv, **parameters)
    return box if filter == "none" else Filtered(box, int(filter.removesuffix("hz")))

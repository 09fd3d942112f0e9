"""Dual slope (Wang, Deepu and Lian 2011): a peak is steep, two-sided and tall enough."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import as_rows
from uqrs.arrays import samples_in
from uqrs.detectors.dual_slope import (
    BEATS_AVERAGED,
    FORGET_MS,
    LEAST_SIDE_SLOPE,
    PAPER_COUNTS_PER_MV,
    SLOPE_ONE,
    STEEPNESS_BANDS,
    STEEPNESS_THRESHOLDS,
)

_STATE = np.dtype(
    [
        ("steepness", np.int64),  # of the pending candidate, or 0
        ("height", np.int64),
        ("found_at", np.int64),
        ("past_steepnesses", np.int64, BEATS_AVERAGED),  # newest first
        ("past_heights", np.int64, BEATS_AVERAGED),
    ]
)


class Points(NamedTuple):
    """What the three criteria test, for each sample."""

    steepness: Integers
    weaker_side: Integers  # negative if the signal runs on in one direction
    height: Integers


class _Rules(NamedTuple):
    thresholds: Integers
    bands: Integers
    least_side: int
    height_percent: int
    hold: int
    forget: int


def _steepest_chords(
    signal: NDArray[np.int32], near: int, far: int, side: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The slope and rise of the steepest chord up to each point from one side (left is -1)."""
    centre = signal[far:-far]
    slopes = np.full(len(centre), np.iinfo(np.int32).min, np.int32)
    rises = np.zeros_like(slopes)
    for reach in range(near, far + 1):
        rise = centre - signal[far + side * reach :][: len(centre)]
        slope = rise * ((2 * SLOPE_ONE + reach) // (2 * reach))
        np.copyto(rises, rise, where=slope > slopes)
        np.maximum(slopes, slope, out=slopes)
    return slopes, rises


def _as_crests(signal: NDArray[np.int32], near: int, far: int) -> Integers:
    left_slope, left_rise = _steepest_chords(signal, near, far, -1)
    right_slope, right_rise = _steepest_chords(signal, near, far, 1)
    steepness = left_slope + right_slope
    return np.array(
        [steepness, np.minimum(left_slope, right_slope), np.maximum(left_rise, right_rise)],
        np.int64,
    )


def measure_points(signal: Integers, near: int, far: int) -> Points:
    """Element k is for signal[k + far], seen as a crest or a trough, whichever is steeper."""
    crests = _as_crests(signal.astype(np.int32), near, far)
    troughs = _as_crests(-signal.astype(np.int32), near, far)
    return Points(*np.where(crests[0] >= troughs[0], crests, troughs))


@compiled
def _push_front(values: Integers, newest: int) -> None:
    for place in range(len(values) - 1, 0, -1):
        values[place] = values[place - 1]
    values[0] = newest


@compiled
def _decide(points: Points, first: int, state: np.void, rules: _Rules) -> Integers:
    """The samples at which a candidate has outlasted the hold. Point 0 is known at `first`."""
    past_steepnesses, past_heights = state["past_steepnesses"], state["past_heights"]
    decided = []
    for offset, steepness in enumerate(points.steepness):
        now = first + offset
        if points.weaker_side[offset] > rules.least_side and steepness > state["steepness"]:
            mean_steepness = past_steepnesses.sum() // BEATS_AVERAGED
            band = int(mean_steepness > rules.bands[0]) + int(mean_steepness > rules.bands[1])
            height = points.height[offset]
            tall = 100 * BEATS_AVERAGED * height > rules.height_percent * past_heights.sum()
            if steepness > rules.thresholds[band] and tall:
                state["steepness"], state["height"], state["found_at"] = steepness, height, now

        if state["steepness"] and now - state["found_at"] == rules.hold:
            decided.append(now)
            _push_front(past_steepnesses, state["steepness"])
            _push_front(past_heights, state["height"])
            state["steepness"] = 0
        elif now - state["found_at"] == rules.forget:
            past_steepnesses[:] = 0
            past_heights[:] = 0
    return np.array(decided, np.int64)


class DualSlope(Reference):
    def __init__(
        self,
        rate_hz: int,
        counts_per_mv: int,
        near_ms: int,
        far_ms: int,
        threshold_percent: int,
        height_percent: int,
        hold_ms: int,
    ) -> None:
        self.near, self.far = samples_in(near_ms, rate_hz), samples_in(far_ms, rate_hz)
        super().__init__(rate_hz, history=2 * self.far)

        def scaled(paper_slopes: int | tuple[int, ...]) -> Integers:
            slopes = np.array(paper_slopes, np.int64) * SLOPE_ONE * counts_per_mv
            return slopes * threshold_percent // (100 * PAPER_COUNTS_PER_MV * rate_hz)

        self.rules = _Rules(
            thresholds=scaled(STEEPNESS_THRESHOLDS),
            bands=scaled(STEEPNESS_BANDS),
            least_side=int(scaled(LEAST_SIDE_SLOPE)),
            height_percent=height_percent,
            hold=samples_in(hold_ms, rate_hz),
            forget=samples_in(FORGET_MS, rate_hz),
        )
        self.state = np.zeros(1, _STATE)[0]

    def scan(self, window: Integers, origin: int) -> Integers:
        points = measure_points(window, self.near, self.far)
        decided = _decide(points, origin + self.history, self.state, self.rules)
        return as_rows(np.column_stack([decided - self.rules.hold - self.far, decided]).ravel())


create = DualSlope

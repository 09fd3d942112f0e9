"""Okada (1979): a point that stands out from its surroundings, weighed by the energy around it."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import as_rows, moving_sum, new_record
from uqrs.arrays import samples_in
from uqrs.detectors.okada import (
    DECAY_SAMPLES,
    ENERGY_SHIFT,
    LARGEST_EXCESS,
    LOSS_SHIFT,
    RATIO_SHIFT,
    SCALE_SHIFT,
    UNITS_PER_MV,
)


class _Rules(NamedTuple):
    ratio: int  # of the threshold to the running maximum, in 1 / 2^RATIO_SHIFT
    floor: int
    loss: int  # of the running maximum at each decay, in 1 / 2^LOSS_SHIFT
    hold: int
    refractory: int


def transform(signal: Integers, counts_per_mv: int, reach: int) -> Integers:
    """The square root of Okada's output. Element k is for signal[k + 2 * reach + 1]."""
    width = 2 * reach + 1
    smoothed = signal[:-2] + 2 * signal[1:-1] + signal[2:]
    centre = smoothed[reach:-reach]
    opposite = (centre - smoothed[: -2 * reach]) * (centre - smoothed[2 * reach :]) > 0

    scale = UNITS_PER_MV * 2**SCALE_SHIFT // (4 * width * counts_per_mv)
    unscaled = np.abs(width * centre - moving_sum(smoothed, width)[width - 1 :])
    largest_unscaled = ((LARGEST_EXCESS + 1) * 2**SCALE_SHIFT - 1) // scale
    excess = np.minimum(unscaled, largest_unscaled) * scale >> SCALE_SHIFT
    energy = moving_sum(excess**2, width)[width - 1 :] >> ENERGY_SHIFT
    return (excess * opposite)[reach:-reach] * energy


@compiled
def _decide(
    outputs: Integers, first: int, state: np.void, rules: _Rules
) -> tuple[Integers, Integers]:
    """When each beat's highest output came, and when it was decided. outputs[0] is at `first`."""
    highest, decided = [], []
    for offset, output in enumerate(outputs):
        now = first + offset
        if (now + 1) % DECAY_SAMPLES == 0:
            state["maximum"] -= (state["maximum"] >> LOSS_SHIFT) * rules.loss
        state["maximum"] = max(state["maximum"], output)
        threshold = max(rules.floor, (state["maximum"] >> RATIO_SHIFT) * rules.ratio)

        if now >= state["armed_at"] and output > threshold:
            state["armed_at"] = now + 1 + rules.refractory
            state["report_at"] = now + rules.hold
            state["best"], state["best_at"] = output, now
        elif 0 < state["best"] < output:
            state["best"], state["best_at"] = output, now
        if state["best"] and now == state["report_at"]:
            highest.append(state["best_at"])
            decided.append(now)
            state["best"] = 0
    return np.array(highest, np.int64), np.array(decided, np.int64)


class Okada(Reference):
    def __init__(
        self,
        rate_hz: int,
        counts_per_mv: int,
        reach_ms: int,
        divisor: int,
        half_life_ms: int,
        floor_uv: int,
        hold_ms: int,
        refractory_ms: int,
    ) -> None:
        self.counts_per_mv = counts_per_mv
        self.reach = samples_in(reach_ms, rate_hz)
        self.delay = 2 * self.reach + 1
        super().__init__(rate_hz, history=2 * self.delay)
        floor_steps = floor_uv * UNITS_PER_MV // 1000
        exponent = Fraction(693 * DECAY_SAMPLES, half_life_ms * rate_hz)  # ln 2 is 0.693
        self.rules = _Rules(
            ratio=math.isqrt(4**RATIO_SHIFT // divisor),
            floor=floor_steps * (floor_steps**2 * (2 * self.reach + 1)) >> ENERGY_SHIFT,
            loss=int(2**LOSS_SHIFT * exponent / (1 + exponent / 2)),
            hold=samples_in(hold_ms, rate_hz) if hold_ms else 0,
            refractory=samples_in(refractory_ms, rate_hz),
        )
        self.state = new_record(
            "maximum",
            "armed_at",  # the first sample after the refractory time
            "report_at",
            "best",  # the highest output since the crossing, or 0 once reported
            "best_at",
        )

    def scan(self, window: Integers, origin: int) -> Integers:
        outputs = transform(window, self.counts_per_mv, self.reach)
        highest, decided = _decide(outputs, origin + self.history, self.state, self.rules)
        return as_rows(np.column_stack([highest - self.delay, decided]).ravel())


create = Okada

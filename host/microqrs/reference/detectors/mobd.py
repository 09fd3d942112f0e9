"""Multiplication of backward differences (Sun et al. 1992): a trigger on the QRS's first flank."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import as_rows, new_record, scaled
from uqrs.arrays import samples_in
from uqrs.detectors.mobd import (
    FULL_SCALE_MV,
    LARGEST_DIFFERENCE,
    LARGEST_TOTAL,
    LONGEST_CYCLE_MS,
    TRANSFORMS,
)


def multiply_differences(levels: Integers, step: int, transform: str) -> Integers:
    """The magnitude of the transform. Element k is known at levels[k + 3 * step]."""
    differences = np.clip(levels[step:] - levels[:-step], -LARGEST_DIFFERENCE, LARGEST_DIFFERENCE)
    newest, previous = differences[2 * step :], differences[step:-step]
    earliest = differences[: -2 * step]
    points, consistent = TRANSFORMS[transform]
    factors = np.array(
        [(newest, newest), (newest, previous), (newest, previous, earliest)][points - 1]
    )
    products = np.abs(factors.prod(axis=0))
    if consistent:
        products *= (factors > 0).all(axis=0) | (factors < 0).all(axis=0)
    return products


@compiled
def _decide(
    products: Integers,
    first: int,
    state: np.void,
    refractory: int,
    decay: int,
    longest_cycle: int,
) -> Integers:
    """The samples that trigger. products[0] is known at `first`."""
    triggers = []
    for offset, product in enumerate(products):
        now = first + offset
        if now < state["armed_at"]:
            state["threshold"] = max(state["threshold"], product)
            continue
        if (now + 1 - state["armed_at"]) % decay == 0:
            state["threshold"] //= 2
        cycle = now + 1 - state["noise_from"]
        if product > max(state["threshold"], state["floor"]):
            triggers.append(now)
            state["threshold"] = product
            state["floor"] = state["noise_total"] // cycle + state["floor"] // 2
            state["noise_total"] = 0
            state["armed_at"] = state["noise_from"] = now + 1 + refractory
            continue
        if state["noise_total"] < LARGEST_TOTAL:
            state["noise_total"] += product
        if cycle == longest_cycle:
            state["floor"] = state["noise_total"] // cycle
            state["noise_total"], state["noise_from"] = 0, now + 1
    return np.array(triggers, np.int64)


class Mobd(Reference):
    def __init__(
        self,
        rate_hz: int,
        counts_per_mv: int,
        transform: str,
        bits: int,
        step_ms: int,
        refractory_ms: int,
        decay_ms: int,
    ) -> None:
        self.step = samples_in(step_ms, rate_hz)
        super().__init__(rate_hz, history=3 * self.step)
        self.counts_per_mv, self.bits, self.transform = counts_per_mv, bits, transform
        self.refractory = samples_in(refractory_ms, rate_hz)
        self.decay = samples_in(decay_ms, rate_hz)
        self.longest_cycle = samples_in(LONGEST_CYCLE_MS, rate_hz)
        self.state = new_record(
            "armed_at",  # the first sample after the refractory time
            "threshold",
            "floor",
            "noise_total",
            "noise_from",  # the sample at which that total began
        )

    def scan(self, window: Integers, origin: int) -> Integers:
        levels = scaled(window + 32768, 2**self.bits, FULL_SCALE_MV * self.counts_per_mv)
        products = multiply_differences(levels, self.step, self.transform)
        first = origin + self.history
        triggers = _decide(
            products, first, self.state, self.refractory, self.decay, self.longest_cycle
        )
        # The peak is still to come, so the trigger stands in.
        return as_rows(np.repeat(triggers, 2))


create = Mobd

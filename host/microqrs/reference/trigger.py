"""The fast trigger over whole arrays. docs/firmware.md has the rules."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import InputError
from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import as_rows, delayed, new_record, scaled
from uqrs.arrays import samples_in
from uqrs.detectors import check_gain, check_rate
from uqrs.trigger import (
    DECAY_MS,
    EVENNESS,
    FLANK_MS,
    GROWTH_SHIFT,
    LARGEST_DIFFERENCE,
    LEAST_SLOPE_MV_S,
    LEVEL_SHIFT,
    LONGEST_RR_MS,
    OVERDUE_MS,
    PREMATURE_PERCENT,
    REFRACTORY_MS,
    RESTING_SHIFT,
    RR_SHIFT,
    SPIKE_BLANK_MS,
    SPIKE_QUIET_MS,
    SPIKE_RISE_MS,
    SPIKE_UNITS,
    UNITS_PER_MV,
)


class _Rules(NamedTuple):
    least_product: int
    refractory: int
    decay: int
    overdue: int
    longest_rr: int
    premature: bool


def find_spikes(signal: Integers, rise: int, quiet: int) -> NDArray[np.bool_]:
    """True just after the signal has leapt from quiet within `rise` samples, and turned back."""
    tip, foot = delayed(signal, 1), delayed(signal, 1 + rise)
    leap = np.abs(tip - foot)
    turned_back = 4 * (tip - signal) * np.sign(tip - foot) > leap
    unrest = np.abs(foot - delayed(foot, 1)) + np.abs(foot - delayed(foot, quiet))
    return (leap > SPIKE_UNITS) & turned_back & (4 * unrest < leap)


def even_products(signal: Integers, outer: int, middle: int) -> Integers:
    """The product of three differences of one sign. One jump alone cannot make it large."""
    points = [delayed(signal, age) for age in np.cumsum([0, outer, middle, outer])]
    differences = np.diff(points, axis=0) * np.array([[middle], [outer], [middle]])
    consistent = (differences > 0).all(axis=0) | (differences < 0).all(axis=0)
    sizes = np.abs(differences)
    limit = np.minimum(EVENNESS * sizes.min(axis=0), LARGEST_DIFFERENCE)
    return np.minimum(sizes, limit).prod(axis=0) * consistent


@compiled
def _is_premature(state: np.void, interval: int, longest_rr: int) -> bool:
    """Judge an interval against the running mean, and then count it in."""
    mean_rr = state["rr_total"] >> RR_SHIFT
    if interval < longest_rr:
        state["rr_total"] += interval - mean_rr if mean_rr else interval << RR_SHIFT
    return 100 * min(interval, longest_rr) < PREMATURE_PERCENT * mean_rr


@compiled
def _decide(
    products: Integers, forced: NDArray[np.bool_], first: int, state: np.void, rules: _Rules
) -> Integers:
    """The samples at which pulses start. products[0] is known at `first`."""
    starts = []
    for offset, product in enumerate(products):
        now = first + offset
        since = now - state["beat_at"]
        if since <= rules.refractory:
            state["peak"] = max(state["peak"], product)
            if since == rules.refractory:
                level = state["level"] if state["level"] else state["peak"]
                level += (min(state["peak"], level << GROWTH_SHIFT) - level) >> LEVEL_SHIFT
                state["level"] = state["threshold"] = level
            continue
        if (since - rules.refractory) % rules.decay == 0:
            if since > rules.overdue:
                state["level"] //= 2
            if state["threshold"] > state["level"] >> RESTING_SHIFT:
                state["threshold"] //= 2
        if forced[offset] or product > max(state["threshold"], rules.least_product):
            state["beat_at"], state["peak"] = now, product
            if not _is_premature(state, since, rules.longest_rr) or rules.premature:
                starts.append(now)
    return np.array(starts, np.int64)


class Trigger(Reference):
    """`feed` gives a row for each pulse, with its start as both the peak and the decision."""

    def __init__(
        self, fs: float, counts_per_mv: float, pacemaker: bool = False, premature: bool = True
    ) -> None:
        try:
            fs, self.counts_per_mv = check_rate("mobd", fs), check_gain(counts_per_mv)
        except ValueError as error:
            raise InputError(str(error)) from error
        self.pacemaker = pacemaker
        flank = int(FLANK_MS * fs / 1000)
        self.outer = round(flank / 3)
        self.middle = flank - 2 * self.outer
        self.rise, self.quiet = samples_in(SPIKE_RISE_MS, fs), samples_in(SPIKE_QUIET_MS, fs)
        self.blank = samples_in(SPIKE_BLANK_MS, fs)
        super().__init__(fs, history=self.blank + self.rise + self.quiet)
        self.rules = _Rules(
            least_product=(LEAST_SLOPE_MV_S * UNITS_PER_MV * self.outer * self.middle // fs) ** 3,
            refractory=samples_in(REFRACTORY_MS, fs),
            decay=samples_in(DECAY_MS, fs),
            overdue=samples_in(OVERDUE_MS, fs),
            longest_rr=samples_in(LONGEST_RR_MS, fs),
            premature=bool(premature),
        )
        self.state = new_record("beat_at", "peak", "level", "threshold", "rr_total")
        self.state["beat_at"] = -self.rules.longest_rr

    def scan(self, window: Integers, origin: int) -> Integers:
        signal = scaled(window + 32768, UNITS_PER_MV, self.counts_per_mv)
        spikes = find_spikes(signal, self.rise, self.quiet)
        blanked = np.convolve(spikes, np.ones(self.blank, bool))[: len(signal)]
        moving = (
            np.abs(signal - delayed(signal, 1)) * self.rate_hz > LEAST_SLOPE_MV_S * UNITS_PER_MV
        )
        products = even_products(signal, self.outer, self.middle) * (moving & ~blanked)
        forced = spikes & bool(self.pacemaker)
        new = slice(self.history, None)
        starts = _decide(products[new], forced[new], origin + self.history, self.state, self.rules)
        return as_rows(np.repeat(starts, 2))


def pulses(
    counts: NDArray[np.int16],
    rate_hz: float,
    counts_per_mv: float = 200,
    pacemaker: bool = False,
    premature: bool = True,
) -> Integers:
    """The samples of one unbroken signal at which pulses start."""
    return Trigger(rate_hz, counts_per_mv, pacemaker, premature).feed(counts)["decided"]

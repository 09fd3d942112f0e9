"""From a beat's measures to its label."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.classes import design
from uqrs.analysis.classes import layout, weights

_ABOVE, _BELOW, _OCTAVES, _SHIFTS = design.FEATURE_TABLE.T


def features(measures: Integers, knows_next: bool) -> Integers:
    """Of one beat, or of a row for each."""
    ratios = measures[..., _ABOVE] - measures[..., _BELOW] + _OCTAVES * layout.OCTAVE
    values: Integers = np.clip(ratios >> _SHIFTS, -layout.MOST_FEATURE, layout.MOST_FEATURE)
    if not knows_next:
        values[..., len(design.FEATURES_AT_ONCE) :] = 0
    return values


class Network:
    def __init__(
        self, table: bytes = weights.WEIGHTS, widths: Sequence[int] = weights.WIDTHS
    ) -> None:
        self._layers = []
        for inputs, units in pairwise(widths):
            unit = np.dtype([("bias", "<u2"), ("weights", "i1", inputs)])
            rows, table = np.frombuffer(table, unit, units), table[units * unit.itemsize :]
            self._layers.append((rows["weights"].T.astype(int), rows["bias"].astype(int) - 0x8000))

    def scores(self, values: Integers) -> Integers:
        """For each label, from the features."""
        for number, (matrix, biases) in enumerate(self._layers):
            shift = layout.WEIGHT_SHIFT if number else layout.FIRST_SHIFT
            values = np.clip(biases + (values @ matrix >> shift), 0, layout.MOST_ACTIVATION)
        return values

    def judge(self, measures: Integers, knows_next: bool) -> tuple[int, bool]:
        """The label, and whether it is sure."""
        scores = self.scores(features(measures, knows_next)).tolist()
        *_, second, best = sorted(scores)
        return scores.index(best), best - second >= layout.SURE_MARGIN

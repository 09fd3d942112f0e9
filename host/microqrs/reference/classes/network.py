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
            length = units * (3 + inputs)
            rows = np.frombuffer(table[:length], np.uint8).reshape(units, -1).astype(np.int64)
            biases = rows[:, :3] @ [1, 1 << 8, 1 << 16] - (1 << 23)
            self._layers.append((rows[:, 3:].T - 128, biases))
            table = table[length:]

    def scores(self, values: Integers) -> Integers:
        """For each label, from the features."""
        values = values + layout.FEATURE_ZERO
        for number, (matrix, biases) in enumerate(self._layers):
            shift = layout.WEIGHT_SHIFT if number else layout.FIRST_SHIFT
            values = np.clip(values @ matrix + biases >> shift, 0, layout.MOST_ACTIVATION)
        return values

    def judge(self, measures: Integers, knows_next: bool) -> tuple[int, bool]:
        """The label, and whether it is sure."""
        scores = self.scores(features(measures, knows_next)).tolist()
        *_, second, best = sorted(scores)
        return scores.index(best), best - second >= layout.SURE_MARGIN

"""The network that finds a primitive's onset and offset."""

from collections.abc import Sequence

import numpy as np

from microqrs.reference import Integers
from uqrs.analysis import delineation as rules
from uqrs.analysis.delineation_weights import WEIGHTS

_SHIPPED = np.frombuffer(WEIGHTS, "<u2").tolist()


class Network:
    """`weights` are laid out as in the firmware."""

    def __init__(self, weights: Sequence[int] = _SHIPPED) -> None:
        hidden = [rules.TAPS * rules.WIDTH**2, rules.WIDTH] * len(rules.DILATIONS)
        sizes = [rules.FIRST_TAPS * rules.WIDTH, *hidden, rules.WIDTH, rules.ONSET_PLACES]
        signed = np.array(weights, np.int64) - rules.WEIGHT_BIAS
        parts = np.split(signed, np.cumsum([*sizes, rules.WIDTH]))
        self._filters, *self._hidden = (part.reshape(-1, rules.WIDTH) for part in parts[:-4])
        self._onset, self._offset = parts[-4:-2], parts[-2:]

    def boundaries_q8(self, shape: Integers) -> tuple[int, int]:
        """In 1/256 of a point from the start of the shape."""
        steps = np.clip(np.diff(shape, prepend=shape[0]) >> 3, -rules.MOST_RISE, rules.MOST_RISE)
        filtered = _taps(steps[:, None], rules.FIRST_TAPS, 1)[::2] @ self._filters
        values = np.minimum(np.abs(filtered) >> 6, rules.MOST_FIRST_VALUE)
        layers = zip(rules.DILATIONS, self._hidden[::2], self._hidden[1::2], strict=True)
        for dilation, weights, biases in layers:
            change = (_taps(values, rules.TAPS, dilation) @ weights >> 8) + biases
            values = np.minimum(values + np.maximum(change, 0), rules.MOST_VALUE)
        places = np.arange(rules.PLACES)
        return (
            _expected_q8(values, places[: rules.ONSET_PLACES], *self._onset),
            _expected_q8(values, places[-rules.OFFSET_PLACES :], *self._offset),
        )


def _taps(values: Integers, count: int, dilation: int) -> Integers:
    """Beside each row, its neighbours; zeros beyond the ends."""
    margin = np.zeros((count // 2 * dilation, values.shape[1]), np.int64)
    padded = np.vstack([margin, values, margin])
    return np.hstack([padded[tap * dilation :][: len(values)] for tap in range(count)])


def _expected_q8(values: Integers, places: Integers, weights: Integers, prior: Integers) -> int:
    scores = (values[places] @ weights >> rules.SCORE_SHIFT) + prior
    halvings, sixteenths = np.divmod(scores.max() - scores, 16)
    odds = np.where(halvings < 10, 1024 - 32 * sixteenths >> np.minimum(halvings, 10), 0)
    return int(512 * (odds @ places) // odds.sum())

"""A small perceptron: fitting it, and packing it into a table of bytes."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from uqrs.detectors.fusion.thresholds import GROUP, HIGHEST_ACTIVATION, WEIGHT_SHIFT

Floats = NDArray[np.float32]

_UNIT = 32  # a feature or an activation of 1.0, as an integer
_WEIGHT_UNIT = 1 << WEIGHT_SHIFT
_BATCH = 1024
_WEIGHT_DECAY = 0.02


class Examples(NamedTuple):
    features: NDArray[np.int8]
    is_beat: NDArray[np.bool_]
    weight: Floats

    def rows(self, chosen: slice | NDArray[np.int64]) -> "Examples":
        return Examples(self.features[chosen], self.is_beat[chosen], self.weight[chosen])


@njit
def _activate(sums: Floats, bias: Floats) -> Floats:
    lowest, highest = np.float32(0), np.float32(HIGHEST_ACTIVATION / _UNIT)
    for row in range(len(sums)):
        for unit in range(len(bias)):
            sums[row, unit] = min(max(sums[row, unit] + bias[unit], lowest), highest)
    return sums


@njit
def _where_active(error: Floats, activations: Floats) -> Floats:
    return error * (activations > 0)


class Perceptron:
    def __init__(self, random: Generator, widths: tuple[int, ...]) -> None:
        self.widths = widths
        self._weight_count = sum(inputs * units for inputs, units in pairwise(widths))
        self._parameters = np.zeros(self._weight_count + sum(widths[1:]), np.float32)
        self.weights, self.biases = self._views(self._parameters)
        for weight in self.weights:
            weight[:] = random.normal(0, 1 / np.sqrt(len(weight)), weight.shape)

    def _views(self, parameters: Floats) -> tuple[list[Floats], list[Floats]]:
        shapes = [*pairwise(self.widths), *((units,) for units in self.widths[1:])]
        parts = np.split(parameters, np.cumsum([np.prod(shape) for shape in shapes[:-1]]))
        views = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
        return views[: len(views) // 2], views[len(views) // 2 :]

    def _gradient(self, batch: Examples, rounded: bool) -> Floats:
        weights = [np.rint(w * _WEIGHT_UNIT) / _WEIGHT_UNIT if rounded else w for w in self.weights]
        layers = [batch.features * np.float32(1 / _UNIT)]
        for weight, bias in zip(weights[:-1], self.biases, strict=False):
            layers.append(_activate(layers[-1] @ weight, bias))
        odds = (layers[-1] @ weights[-1] + self.biases[-1]).clip(-20, 20)
        error = (expit(odds) - batch.is_beat[:, None]) * batch.weight[:, None]
        ones = np.ones(_BATCH, np.float32)
        of_weights, of_biases = [], []
        for layer in reversed(range(len(weights))):
            of_weights.append((layers[layer].T @ error).ravel())
            of_biases.append(ones @ error)
            if layer:
                error = _where_active(np.dot(error, weights[layer].T), layers[layer])
        return np.concatenate(of_weights[::-1] + of_biases[::-1])

    def fit(self, random: Generator, examples: Examples, steps: int, rate: float) -> None:
        """AdamW on the cross-entropy, slowing to a halt, and at the last with rounded weights."""
        order = random.permutation(len(examples.weight))
        shuffled = examples.rows(order)
        mean, square = np.zeros((2, len(self._parameters)))
        weights = self._parameters[: self._weight_count]
        for step, first in enumerate(random.integers(len(order) - _BATCH, size=steps)):
            batch = shuffled.rows(slice(first, first + _BATCH))
            gradient = self._gradient(batch, rounded=step > 0.8 * steps)
            pace = rate * min(1 - step / steps, (step + 1) / 100)
            mean += 0.1 * (gradient + 1e-20 - mean)  # never denormal, which is slow
            square += max(0.005, 1 / (step + 1)) * (gradient * gradient + 1e-10 - square)
            self._parameters -= pace * mean / np.sqrt(square)
            weights *= 1 - pace * _WEIGHT_DECAY
            weights.clip(-127 / _WEIGHT_UNIT, 127 / _WEIGHT_UNIT, out=weights)

    def pack(self) -> bytes:
        table = b""
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            whole = np.rint(weight * _WEIGHT_UNIT).astype(int)
            # The features come with 128 added, and the shift rounds down.
            offset = bias * _UNIT + 0.5 - (0 if layer else 128 * whole.sum(0) / _WEIGHT_UNIT)
            for first in range(0, len(bias), GROUP):
                table += (np.rint(offset[first : first + GROUP]) + 0x8000).astype("<u2").tobytes()
                table += (whole[:, first : first + GROUP] + 128).astype(np.uint8).tobytes()
        return table

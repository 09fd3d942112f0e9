"""The arithmetic of `fusion`: logarithms, features as bytes, and the quantised networks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.reference import Integers
from microqrs.reference.compiling import helper
from uqrs.detectors.fusion import thresholds as rule


class Network(NamedTuple):
    widths: Integers  # of the input, of each hidden layer, and 1
    weights: NDArray[np.int32]  # by layer, unit and input
    biases: NDArray[np.int32]  # by layer and unit
    activations: NDArray[np.int32]  # room for the input and each layer


def unpack(table: bytes, widths: Sequence[int]) -> Network:
    """Read a table: for each group of units, their 16-bit biases, then a row for each input."""
    weights = np.zeros((len(widths) - 1, max(widths), max(widths)), np.int32)
    biases = np.zeros(weights.shape[:2], np.int32)
    at = 0
    for layer, (inputs, units) in enumerate(pairwise(widths)):
        size = min(rule.GROUP, units)
        for first in range(0, units, size):
            group = slice(first, first + size)
            biases[layer, group] = np.frombuffer(table, "<u2", size, at).astype(int) - 0x8000
            rows = np.frombuffer(table, np.uint8, size * inputs, at + 2 * size)
            weights[layer, group, :inputs] = rows.reshape(inputs, size).T.astype(int) - 128
            at += size * (2 + inputs)
    activations = np.zeros((len(widths), max(widths)), np.int32)
    return Network(np.array(widths, np.int64), weights, biases, activations)


@helper
def clip(value: int, limit: int) -> int:
    return max(-limit, min(limit, value))


@helper
def log2(value: int) -> int:
    """The binary logarithm in 32nds, straight between the powers of two. Below 1 it is 0."""
    if value < 1:
        return 0
    exponent = 0
    for stride in (16, 8, 4, 2, 1):
        if value >> (exponent + stride):
            exponent += stride
    return rule.OCTAVE * (exponent - 1) + (value * rule.OCTAVE >> exponent)


@helper
def evaluate(network: Network, features: Integers) -> int:
    """The verdict on features, which saturate at a signed byte."""
    values = network.activations
    for index in range(network.widths[0]):
        values[0, index] = clip(features[index], rule.HIGHEST_FEATURE) + 128
    output = 0
    for layer in range(len(network.widths) - 1):
        for unit in range(network.widths[layer + 1]):
            total = np.int32(0)
            for index in range(network.widths[layer]):
                total = np.int32(total + network.weights[layer, unit, index] * values[layer, index])
            output = (total >> rule.WEIGHT_SHIFT) + network.biases[layer, unit]
            values[layer + 1, unit] = max(0, min(rule.HIGHEST_ACTIVATION, output))
    return clip(output >> 1, rule.HIGHEST_VERDICT)

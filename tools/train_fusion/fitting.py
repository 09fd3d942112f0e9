"""A small perceptron: fitting it, and packing it into a table of bytes."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator
from numpy.typing import NDArray

from microqrs.reference.detectors.fusion.network import Network, unpack
from uqrs.detectors.fusion.thresholds import GROUP, HIGHEST_ACTIVATION, WEIGHT_SHIFT

Layers = list[tuple[Any, Any]]  # the weights and the biases of each

_UNIT = 32  # a feature or an activation of 1.0, as an integer
_WEIGHT_UNIT = 1 << WEIGHT_SHIFT
_HEAVIEST = 127 / _WEIGHT_UNIT
_BATCH = 1024
_UPDATES_AT_ONCE = 100
_WEIGHT_DECAY = 0.01


class Cases(NamedTuple):
    """What a network was asked, with the right answers."""

    features: NDArray[np.int8]
    is_beat: NDArray[np.bool_]
    weight: NDArray[np.float32]


def _loss(layers: Layers, cases: Cases, rounded: Any) -> Any:
    values = cases.features.astype(jnp.float32) / _UNIT
    for weight, bias in layers:
        rounding = jnp.rint(weight * _WEIGHT_UNIT) / _WEIGHT_UNIT - weight
        sums = values @ (weight + rounded * jax.lax.stop_gradient(rounding)) + bias
        values = jnp.minimum(jax.nn.relu(sums), HIGHEST_ACTIVATION / _UNIT)
    return (optax.sigmoid_binary_cross_entropy(sums[:, 0], cases.is_beat) * cases.weight).mean()


def _optimiser(rate: Any) -> Any:
    return optax.contrib.muon(rate, weight_decay=_WEIGHT_DECAY, ns_steps=4)


@jax.jit
def _update(layers: Layers, state: Any, batches: Cases, rate: float, rounded: bool) -> Any:
    def once(carried: Any, batch: Cases) -> Any:
        layers, state = carried
        changes, state = _optimiser(rate).update(
            jax.grad(_loss)(layers, batch, rounded), state, layers
        )
        layers = optax.apply_updates(layers, changes)
        return (
            [(weight.clip(-_HEAVIEST, _HEAVIEST), bias) for weight, bias in layers],
            state,
        ), None

    return jax.lax.scan(once, (layers, state), batches)[0]


class Perceptron:
    def __init__(self, random: Generator, widths: tuple[int, ...]) -> None:
        self.widths = widths
        self.layers: Layers = [
            (random.normal(0, inputs**-0.5, (inputs, units)).astype("f"), np.zeros(units, "f"))
            for inputs, units in pairwise(widths)
        ]

    def fit(self, random: Generator, cases: Cases, updates: int, rate: float) -> None:
        """Muon on the cross-entropy, slowing to a halt, and at the last with rounded weights."""
        state = _optimiser(rate).init(self.layers)
        for done in range(0, updates, _UPDATES_AT_ONCE):
            rows = random.integers(len(cases.weight), size=(_UPDATES_AT_ONCE, _BATCH))
            batches = Cases._make(column.take(rows, axis=0) for column in cases)
            left = 1 - done / updates
            pace = rate * min(left, (done + _UPDATES_AT_ONCE) / 300)
            self.layers, state = jax.block_until_ready(
                _update(self.layers, state, batches, pace, left < 0.2)
            )

    def pack(self) -> bytes:
        table = b""
        for layer, (weight, bias) in enumerate(jax.device_get(self.layers)):
            whole = np.rint(weight * _WEIGHT_UNIT).astype(int)
            # The features come with 128 added, and the shift rounds down.
            offset = bias * _UNIT + 0.5 - (0 if layer else 128 * whole.sum(0) / _WEIGHT_UNIT)
            for first in range(0, len(bias), GROUP):
                table += (np.rint(offset[first : first + GROUP]) + 0x8000).astype("<u2").tobytes()
                table += (whole[:, first : first + GROUP] + 128).astype(np.uint8).tobytes()
        return table

    def network(self) -> Network:
        return unpack(self.pack(), self.widths)

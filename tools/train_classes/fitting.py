"""The network of uqrs/analysis/classes/network.py in floating point, to be fitted and rounded."""

from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator
from numpy.typing import NDArray

from microqrs.reference import Integers
from microqrs.reference.classes import design
from uqrs.analysis.classes import layout

WIDTHS = (len(design.FEATURES), 16, 8, layout.LABELS)

_BATCH = 256
_FEATURE_UNIT = 48
_ACTIVATION_UNIT = _FEATURE_UNIT << (layout.WEIGHT_SHIFT - layout.FIRST_SHIFT)
_MOST_WEIGHT = 127 / 2**layout.WEIGHT_SHIFT
_CROSSED_SHARE = 0.4
_DOUBT = 0.15  # of generalised cross-entropy, which lets a wrong annotation pull less
# Added to the log odds of N, S, V and Q, since ectopic beats are shown more often than they occur.
_PRIORS = (0, -1.1, -1.5, -0.5)

Layers = list[tuple[Any, Any]]


def fit(
    random: Generator,
    features: NDArray[np.int8],
    labels: Integers,
    chances: NDArray[np.float64],
    steps: int,
) -> bytes:
    """The weights, as the firmware lays them out. A beat is shown as often as its chance says."""
    shown = np.repeat(np.arange(len(labels)), random.multinomial(steps * _BATCH, chances))
    shown = random.permutation(shown)
    batches = _crossed(random, features[shown], labels[shown]).reshape(steps, _BATCH, -1)
    start = [
        (random.normal(0, inputs**-0.5, (inputs, units)), np.zeros(units))
        for inputs, units in pairwise(WIDTHS)
    ]
    return _rounded(_descend(start, batches, labels[shown].reshape(steps, _BATCH)))


def _crossed(random: Generator, features: NDArray[np.int8], labels: Integers) -> NDArray[np.int8]:
    """Some beats swap their QRS for that of another with the same label.

    With so few patients, the network would otherwise know a rhythm by the shape that came with it.
    """
    chosen, shape = random.random(len(labels)) < _CROSSED_SHARE, slice(len(design.SHAPE_FEATURES))
    for label in range(layout.UNKNOWN):
        rows = np.flatnonzero(chosen & (labels == label))
        features[rows, shape] = features[np.roll(rows, 1), shape]
    return features


@jax.jit
def _descend(start: Layers, batches: Any, labels: Any) -> Layers:
    schedule = optax.warmup_cosine_decay_schedule(0, 0.01, len(batches) // 30, len(batches))
    optimiser = optax.adamw(schedule, weight_decay=0.06)
    # A third of the beats are judged before the next has come.
    given = (np.arange(_BATCH)[:, None] % 3 > 0) | (
        np.arange(WIDTHS[0]) < len(design.FEATURES_AT_ONCE)
    )

    def step(carried: tuple[Layers, Any], batch: Any) -> tuple[tuple[Layers, Any], None]:
        layers, state = carried
        gradient = jax.grad(_loss)(layers, batch[0] * given / _FEATURE_UNIT, batch[1])
        updates, state = optimiser.update(gradient, state, layers)
        moved = optax.apply_updates(layers, updates)
        return ([(jnp.clip(w, -_MOST_WEIGHT, _MOST_WEIGHT), b) for w, b in moved], state), None

    (fitted, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), (batches, labels))
    return list(fitted)


def _loss(layers: Layers, values: Any, labels: Any) -> Any:
    for weights, biases in layers[:-1]:
        values = jax.nn.relu(values @ weights + biases)
    scores = values @ layers[-1][0] + layers[-1][1]
    surprise = optax.softmax_cross_entropy_with_integer_labels(scores, labels)
    return (1 - jnp.exp(-_DOUBT * surprise)).mean() / _DOUBT


def _rounded(layers: Layers) -> bytes:
    table = b""
    for number, (weights, biases) in enumerate(layers, 1):
        biases = np.array(biases) * _ACTIVATION_UNIT
        if number == len(layers):  # lifted, as a unit's value is never negative
            biases += np.array(_PRIORS) * _ACTIVATION_UNIT + layout.MOST_ACTIVATION // 2
        rows = np.rint(np.array(weights).T * 2**layout.WEIGHT_SHIFT).astype(int)
        if number == 1:
            biases = biases * 2**layout.FIRST_SHIFT - layout.FEATURE_ZERO * rows.sum(axis=1)
        else:
            biases = biases * 2**layout.WEIGHT_SHIFT
        for row, bias in zip(rows + 128, biases, strict=True):
            table += (round(bias) + (1 << 23)).to_bytes(3, "little") + bytes(row.tolist())
    return table

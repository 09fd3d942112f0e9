"""The network of uqrs/analysis/delineation.py in floating point, to be fitted and then rounded."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator

from tools.train_boundaries.examples import Floats
from uqrs.analysis import delineation as rules
from uqrs.analysis.primitives import CENTRE

Parameters = dict[str, Any]

_BATCH = 64
_STEP_SCALE = 40 / 1024  # brings a QRS's steps to a few units
_POINTS = 2.0 * np.arange(rules.PLACES)[:, None]
_ALLOWED = np.column_stack(
    [
        np.arange(rules.PLACES) < rules.ONSET_PLACES,
        np.arange(rules.PLACES) >= rules.PLACES - rules.OFFSET_PLACES,
    ]
)


def fit(random: Generator, shapes: Floats, boundaries: Floats, steps: int) -> list[int]:
    """The weights, as the firmware lays them out."""
    differences = np.diff(shapes, prepend=shapes[:, :1]) / 8
    inputs = jnp.array(np.clip(differences, -rules.MOST_RISE, rules.MOST_RISE) * _STEP_SCALE)
    targets = jnp.array(boundaries)
    schedule = optax.warmup_cosine_decay_schedule(0, 0.015, steps // 50, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adamw(schedule, weight_decay=0.02))

    def step(carried: tuple[Parameters, Any], batch: Any) -> tuple[tuple[Parameters, Any], None]:
        parameters, state = carried
        gradient = jax.grad(_loss)(parameters, inputs[batch], targets[batch])
        updates, state = optimiser.update(gradient, state, parameters)
        return (optax.apply_updates(parameters, updates), state), None

    start = _initial(random)
    batches = random.integers(len(shapes), size=(steps, _BATCH))
    (fitted, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), batches)
    return _rounded(fitted)


def _initial(random: Generator) -> Parameters:
    layers, inputs = len(rules.DILATIONS), rules.TAPS * rules.WIDTH
    return {
        "filters": jnp.array(random.normal(0, 0.4, (rules.FIRST_TAPS, rules.WIDTH))),
        "weights": jnp.array(random.normal(0, inputs**-0.5, (layers, inputs, rules.WIDTH))),
        "biases": jnp.array(np.full((layers, rules.WIDTH), 0.1)),
        "output": jnp.array(random.normal(0, 0.1, (rules.WIDTH, 2))),
        "prior_place": jnp.array([-1.0, 1.0]),
        "prior_sharpness": jnp.zeros(2),
    }


def _taps(values: Any, count: int, dilation: int, stride: int = 1) -> Any:
    margin, length = count // 2 * dilation, values.shape[1]
    padded = jnp.pad(values, ((0, 0), (margin, margin), (0, 0)))
    starts = range(0, count * dilation, dilation)
    return jnp.concatenate([padded[:, at : at + length : stride] for at in starts], axis=-1)


def _prior(parameters: Parameters) -> Any:
    distance = (_POINTS - CENTRE) / 12 - parameters["prior_place"]
    return -0.5 * distance**2 * jnp.exp(parameters["prior_sharpness"])


def _loss(parameters: Parameters, inputs: Any, targets: Any) -> Any:
    filtered = _taps(inputs[..., None], rules.FIRST_TAPS, 1, 2) @ parameters["filters"]
    values = jnp.minimum(jnp.abs(filtered) / 2, rules.MOST_FIRST_VALUE / 256)
    layers = zip(rules.DILATIONS, parameters["weights"], parameters["biases"], strict=True)
    for dilation, weights, biases in layers:
        change = jax.nn.relu(_taps(values, rules.TAPS, dilation) @ weights + biases)
        values = jnp.minimum(values + change, rules.MOST_VALUE / 256)
    scores = 2 * values @ parameters["output"] + _prior(parameters)
    log_odds = jax.nn.log_softmax(jnp.where(_ALLOWED, scores, -1e4), axis=1)

    nearness = jnp.where(_ALLOWED, -0.5 * ((_POINTS - targets[:, None]) / 1.2) ** 2, -1e4)
    surprise = -(jax.nn.softmax(nearness, axis=1) * log_odds).sum(axis=1)
    errors = (jnp.exp(log_odds) * _POINTS).sum(axis=1) - targets
    return surprise.mean() + optax.huber_loss(errors, delta=2).mean() / 4


def _rounded(parameters: Parameters) -> list[int]:
    sixteenths = 16 / np.log(2)
    parts = [parameters["filters"] * _STEP_SCALE / 2 * 256 * 64]
    for weights, biases in zip(parameters["weights"], parameters["biases"], strict=True):
        parts += [256 * weights, 256 * biases]
    for side in range(2):
        parts.append(2 * parameters["output"][:, side] * sixteenths * 2**rules.SCORE_SHIFT / 256)
        parts.append(_prior(parameters)[_ALLOWED[:, side], side] * sixteenths)
    flat = np.rint(np.concatenate([np.ravel(part) for part in parts])).astype(int)
    if np.abs(flat).max() >= rules.WEIGHT_BIAS:
        raise SystemExit("a weight is too large for the firmware's headroom")
    return (flat + rules.WEIGHT_BIAS).tolist()

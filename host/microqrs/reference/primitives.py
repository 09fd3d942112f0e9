"""Waves, primitives and their fit to a beat, as a board must compute them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.delineation import Network
from uqrs.analysis import primitives as rules
from uqrs.analysis import waves

_SLOPE_SPAN = waves.SLOPE_BEHIND + waves.SLOPE_AHEAD
_COMPARED = np.arange(-rules.COMPARED, rules.COMPARED + 1, 2)
_SHIFTED = np.arange(-rules.MOST_SHIFT - 1, rules.MOST_SHIFT + 2)[:, None] + _COMPARED
_AROUND = np.arange(-waves.REACH, waves.REACH + 1, 2)
_STRETCHES_Q8 = np.arange(-rules.MOST_STRETCH_Q8, rules.MOST_STRETCH_Q8 + 1, rules.STRETCH_UNIT_Q8)


class Wave(NamedTuple):
    height: int  # in counts; 0 if there is too little to measure
    points: Integers
    slopes: Integers
    centre: int


class Side(NamedTuple):
    length_q8: int
    gain_q8: int


@dataclass(eq=False)
class Primitive:
    shape: Integers = field(default_factory=lambda: np.zeros(rules.POINTS, np.int64))
    slopes: Integers = field(default_factory=lambda: np.zeros(len(_COMPARED), np.int64))
    height: int = 0
    beats: int = 0
    use: int = 0
    name: int = 0  # 0 until it has been delineated
    revision: int = 0
    onset_q8: int = 0
    offset_q8: int = 0
    split: int = 0


class Fit(NamedTuple):
    primitive: Primitive
    split_q8: int  # on the wave
    left: Side
    right: Side


class _Match(NamedTuple):
    likeness: int
    primitive: Primitive
    origin_q8: int


def cut_waves(signal: Integers, marks: Integers, step_q10: int) -> list[Wave]:
    """The wave around each of signal[marks]."""
    reach = waves.REACH * step_q10 >> 10
    near = signal[marks[:, None] + np.arange(-reach, reach + 1)]
    low, heights = near.min(axis=1, keepdims=True), np.ptp(near, axis=1, keepdims=True)
    whole, part = np.divmod((np.arange(waves.WAVE_POINTS) - waves.MARK) * step_q10, 1024)
    earlier, later = signal[marks[:, None] + whole], signal[marks[:, None] + whole + 1]
    quarters = 4 * (earlier - low) + ((later - earlier) * part >> 8)
    quarters = np.clip(quarters, -6 * heights, 10 * heights - 1)
    points = (quarters * ((1 << 26) // np.maximum(heights, 1)) >> 15) + waves.FLOOR
    slopes = _slopes(points)
    centres = _balance(slopes, _balance(slopes, np.full(len(marks), waves.MARK)))
    heights[heights < waves.LEAST_HEIGHT] = 0
    return list(map(Wave, heights.ravel().tolist(), points, slopes, centres.tolist()))


def _slopes(points: Integers) -> Integers:
    slopes = np.zeros_like(points)
    rises = points[..., _SLOPE_SPAN:] - points[..., :-_SLOPE_SPAN] >> waves.SLOPE_SHIFT
    slopes[..., waves.SLOPE_BEHIND : -waves.SLOPE_AHEAD] = rises
    return slopes


def _balance(slopes: Integers, centres: Integers) -> Integers:
    energy = np.take_along_axis(slopes, centres[:, None] + _AROUND, axis=1) ** 2 >> 4
    energy[:, 0] += 1
    total, end = energy.sum(axis=1), waves.REACH + 2
    moved = centres + end - (energy @ (end - _AROUND) + total // 2) // total
    return np.clip(moved, waves.MARK - waves.DRIFT, waves.MARK + waves.DRIFT)


def _interpolate(points: Integers, places_q8: Integers) -> Integers:
    whole = places_q8 >> 8
    earlier = points.take(whole, mode="clip")
    return earlier + ((points.take(whole + 1, mode="clip") - earlier) * (places_q8 & 255) >> 8)


def _energy(slopes: Integers) -> int:
    return (int(slopes @ slopes) >> 8) + 1


def _match(primitive: Primitive, wave: Wave) -> _Match | None:
    """The nearest top of their cross-correlation, if it is within reach."""
    products = wave.slopes[wave.centre + _SHIFTED] @ primitive.slopes
    dot = dict(enumerate(products.tolist(), -rules.MOST_SHIFT - 1))
    shift = 0
    while dot[shift] < max(dot[shift - 1], dot[shift + 1]):
        shift += 1 if dot[shift + 1] >= dot[shift - 1] else -1
        if abs(shift) > rules.MOST_SHIFT:
            return None
    before, top, after = dot[shift - 1], dot[shift], dot[shift + 1]
    if top <= 0:
        return None
    lean = after - before >> 6
    fraction_q8 = 128 * lean // ((2 * top - before - after >> 6) + 1)
    top += min(lean * fraction_q8 >> 4, top // 8)
    theirs = wave.slopes[wave.centre + shift + _COMPARED]
    likeness = (4 * top // _energy(theirs)) * (4 * top // _energy(primitive.slopes)) >> 10
    return _Match(likeness, primitive, 256 * (wave.centre + shift - rules.CENTRE) + fraction_q8)


def _fit_side(primitive: Primitive, wave: Wave, split_q8: int, boundary_q8: int, way: int) -> Side:
    """Tabulate the error at every stretch, then walk downhill from none."""
    length_q8 = abs(boundary_q8 - 256 * primitive.split)
    room = primitive.split if way < 0 else rules.POINTS - 1 - primitive.split
    steps = way * np.arange(0, min(length_q8 // 256 + 1 + rules.EXTENSION, room) + 1, 2)
    own = primitive.shape[primitive.split + steps] - primitive.shape[primitive.split]
    places_q8 = split_q8 + (256 + _STRETCHES_Q8)[:, None] * steps
    theirs = _interpolate(wave.points, places_q8)
    theirs -= theirs[0, 0]
    gains_q8 = np.full(len(theirs), 256)
    if abs(own[-1]) >= rules.LEAST_RISE:
        gains_q8 = np.minimum(np.maximum(256 * theirs[:, -1] // own[-1], 0), rules.MOST_GAIN_Q8)
    errors = np.abs(theirs - (gains_q8[:, None] * own >> 8)).sum(axis=1)
    errors += (len(steps) - 1) * rules.STRETCH_COST * np.abs(_STRETCHES_Q8)
    outside = (places_q8[:, -1] < 0) | (places_q8[:, -1] >= 256 * (waves.WAVE_POINTS - 1))
    costs = np.where(outside, np.inf, errors).tolist()

    best = len(costs) // 2
    turn = 1 if costs[best + 1] < costs[best] else -1
    while 0 < best < len(costs) - 1 and costs[best + turn] < costs[best]:
        best += turn
    return Side(length_q8 * (256 + int(_STRETCHES_Q8[best])) >> 8, int(gains_q8[best]))


class Library:
    """The primitives of one stretch of signal, the most used first."""

    def __init__(self, network: Network | None = None) -> None:
        self._network = network or Network()
        self._primitives = [Primitive() for _ in range(rules.SLOTS)]
        self._beats = 0
        self._names = 0

    def measure(self, wave: Wave) -> Fit | None:
        self._beats += 1
        for each in self._primitives:
            each.use -= each.use >> rules.USE_DECAY_SHIFT
        match = self._search(wave)
        if match and match.likeness >= rules.SAME:
            self._learn(match.primitive, wave, match.origin_q8)
            beats = match.primitive.beats
            if beats in (2, rules.MEAN_BEATS) or beats / rules.REVIEW_BEATS % 2 == 1:
                self.delineate(match.primitive)
        else:
            needed = match is not None and match.primitive is self._primitives[-1]
            newcomer = self._primitives[-2 if needed else -1] = Primitive()
            origin_q8 = 256 * (wave.centre - rules.CENTRE)
            self._learn(newcomer, wave, origin_q8)
            if self._beats <= rules.TRUSTED_BEATS:
                self.delineate(newcomer)
                match = _Match(1024, newcomer, origin_q8)
        if match is None:
            return None
        primitive = match.primitive
        split_q8 = match.origin_q8 + 256 * primitive.split
        left = _fit_side(primitive, wave, split_q8, primitive.onset_q8, -1)
        right = _fit_side(primitive, wave, split_q8, primitive.offset_q8, 1)
        return Fit(primitive, split_q8, left, right)

    def delineate(self, primitive: Primitive) -> None:
        if not primitive.name:
            primitive.name = self._names % 255 + 1
            self._names += 1
        primitive.revision += 1
        primitive.onset_q8, primitive.offset_q8 = self.boundaries_q8(primitive)
        onset, offset = primitive.onset_q8 + 128 >> 8, primitive.offset_q8 + 128 >> 8
        deflections = np.abs(primitive.shape[onset + 1 : offset] - primitive.shape[onset])
        primitive.split = onset + 1 + int(deflections.argmax())

    def boundaries_q8(self, primitive: Primitive) -> tuple[int, int]:
        return self._network.boundaries_q8(primitive.shape)

    def _search(self, wave: Wave) -> _Match | None:
        best = None
        for primitive in self._primitives:
            low, high = sorted((wave.height, primitive.height))
            match = _match(primitive, wave) if high <= rules.MOST_HEIGHT_RATIO * low else None
            if match and match.likeness >= rules.SAME:
                return match
            to_beat = best.likeness if best else rules.SIMILAR - 1
            if match and primitive.name and match.likeness > to_beat:
                best = match
        return best

    def _learn(self, primitive: Primitive, wave: Wave, origin_q8: int) -> None:
        primitive.beats += 1
        if primitive.beats <= rules.MEAN_BEATS or primitive.beats % rules.LEARN_EVERY == 0:
            share_q10 = 1024 // min(primitive.beats, rules.MEAN_BEATS)
            aligned = _interpolate(wave.points, origin_q8 + 256 * np.arange(rules.POINTS))
            primitive.shape += (aligned - primitive.shape) * share_q10 + 512 >> 10
            primitive.height += (wave.height - primitive.height) * share_q10 + 512 >> 10
            primitive.slopes = _slopes(primitive.shape)[rules.CENTRE + _COMPARED]
        primitive.use += rules.USE_GAIN

        ranks = self._primitives
        rank = ranks.index(primitive)
        while rank and ranks[rank - 1].use < primitive.use:
            ranks[rank - 1 : rank + 1] = primitive, ranks[rank - 1]
            rank -= 1

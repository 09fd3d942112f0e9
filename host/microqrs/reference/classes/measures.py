"""What is measured of each beat, as a board must compute it. A measure is a logarithm."""

from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.classes import design
from microqrs.reference.compiling import compiled
from uqrs.analysis.classes import layout

_PLACES, _BANDS = design.PLACES, design.BAND_TABLE
_DISTANCES, _MEANS = design.DISTANCE_TABLE, design.MEAN_TABLE
_FINE_BAND, _COARSE_BAND = map(list(design.BANDS).index, ("fine", "coarse"))
_MEANS_OF_EVERY_BEAT = len(design.MEANS_OF_EVERY_BEAT)


class Memory(NamedTuple):
    """What is kept from one beat to the next."""

    measures: Integers
    outlines: Integers
    templates: Integers  # an outline each
    traits: Integers  # of each template
    counters: Integers  # the beats seen, and the latest one's template


def blank_memory(rate_hz: int) -> Memory:
    shapes = (
        layout.MEASURES,
        (layout.OUTLINES, layout.POINTS),
        (layout.TEMPLATES, layout.POINTS),
        (layout.TEMPLATES, layout.TRAITS),
        2,
    )
    memory = Memory(*(np.zeros(shape, np.int64) for shape in shapes))
    memory.measures[[layout.SECOND, layout.MEAN_RR]] = log2(256 * rate_hz)
    return memory


@compiled
def _whole_log2(value: int) -> int:
    octaves = 0
    while value >> (octaves + 1):
        octaves += 1
    return octaves


@compiled
def log2(value: int) -> int:
    """In 1/1024: a parabola between the powers of two."""
    value = max(value, 1)
    octaves = _whole_log2(value)
    part = (value << 10 >> octaves) - 1024
    return 1024 * octaves + part + (part * (1024 - part) * 11 >> 15)


@compiled
def _distance(one: Integers, other: Integers, band: int) -> int:
    first, stop, lag = _BANDS[band]
    energy = layout.LEAST_ENERGY
    for at in range(first, stop):
        energy += (one[at] - one[at - lag] - other[at] + other[at - lag]) ** 2 >> 4
    return log2(energy)


@compiled
def _towards(mean: int, new: int, shift: int, count: int) -> int:
    """A mean that has had few values moves faster."""
    shift = min(shift, _whole_log2(count))
    return mean + (new - mean + (1 << shift >> 1) >> shift)


@compiled
def _blend(mean: Integers, new: Integers, count: int) -> None:
    for at in range(len(new)):
        mean[at] = _towards(mean[at], new[at], layout.SHAPE_SHIFT, count)


@compiled
def _copy(target: Integers, source: Integers) -> None:
    """numba takes seconds to compile an assignment to a slice."""
    for at in range(len(source)):
        target[at] = source[at]


@compiled
def _trace(outline: Integers, wave: Integers, centre: int) -> None:
    for point in range(layout.POINTS):
        at = min(max(centre + _PLACES[point], 2), layout.LAST_POINT - 1)
        outline[point] = wave[at - 2] + wave[at - 1] + wave[at] + wave[at + 1] >> 4


@compiled
def _time(measures: Integers, rr_q8: int, seen: int) -> None:
    rr = log2(rr_q8) if rr_q8 else measures[layout.MEAN_RR]
    last, second, third = measures[layout.RR], measures[layout.RR_1], measures[layout.RR_2]
    if seen < layout.LEARNING_BEATS:
        measures[layout.MEAN_RR] = measures[layout.HELD_RR] = last = second = third = rr
    measures[layout.RR], measures[layout.RR_1], measures[layout.RR_2] = rr, last, second
    least = min(abs(rr - last), abs(rr - second), abs(rr - third))
    measures[layout.JUMP] = log2(abs(rr - last) + layout.LEAST_JUMP)
    measures[layout.LEAST_OF_JUMPS] = log2(least + layout.LEAST_JUMP)


@compiled
def _match(memory: Memory, wave: Integers, centre: int) -> int:
    """The template that the beat joins. One that fits none takes the place of the rarest."""
    beat, traits = memory.outlines[layout.BEAT_OUTLINE], memory.traits
    nearest, best_shift, own = layout.EVEN, 0, 0
    _trace(beat, wave, centre)
    for number in range(layout.TEMPLATES):
        apart = _distance(beat, memory.templates[number], layout.MATCH_BAND)
        if traits[number, layout.BEATS] and apart < nearest:
            nearest, own = apart, number
    for shift in (-1, 1, 3):
        if shift == 3:  # on to the side that was better, if either was
            shift *= best_shift
        _trace(beat, wave, centre + shift)
        apart = _distance(beat, memory.templates[own], layout.MATCH_BAND)
        if traits[own, layout.BEATS] and apart < nearest:
            nearest, best_shift = apart, shift
    _trace(beat, wave, centre + best_shift)
    memory.measures[layout.NOVELTY] = nearest
    if nearest > _distance(beat, memory.outlines[layout.FLAT], layout.MATCH_BAND) - layout.MATCH:
        own = int(np.argmin(traits[:, layout.SHARE]))
        traits[own, layout.SHARE] = traits[own, layout.BEATS] = 0
        traits[own, layout.PAUSE] = layout.EVEN
    return own


@compiled
def _learn(memory: Memory, own: int) -> None:
    measures, traits = memory.measures, memory.traits[own]
    beat, flat = memory.outlines[layout.BEAT_OUTLINE], memory.outlines[layout.FLAT]
    timing = measures[layout.RR] - measures[layout.MEAN_RR]
    breadth = _distance(beat, flat, _COARSE_BAND) - _distance(beat, flat, _FINE_BAND)
    count = traits[layout.BEATS] = min(traits[layout.BEATS] + 1, layout.MOST_BEATS)
    _blend(memory.templates[own], beat, count)
    for trait, value in (
        (layout.TIMING, layout.EVEN + min(max(timing, -layout.OCTAVE), layout.MOST_LATE)),
        (layout.HEIGHT, measures[layout.BEAT_HEIGHT]),
        (layout.BREADTH, layout.EVEN + breadth),
    ):
        traits[trait] = _towards(traits[trait], value, layout.SHAPE_SHIFT, count)
    for each in memory.traits:
        each[layout.SHARE] += -each[layout.SHARE] >> layout.SHARE_SHIFT
    traits[layout.SHARE] += layout.WHOLE_SHARE >> layout.SHARE_SHIFT


@compiled
def _normal_template(traits: Integers) -> int:
    """Being common counts, but being on time and narrow can outweigh it."""
    highest = normal = 0
    for number in range(layout.TEMPLATES):
        each = traits[number]
        score = log2(each[layout.SHARE]) + layout.TIMING_WEIGHT * each[layout.TIMING]
        score -= layout.BREADTH_WEIGHT * each[layout.BREADTH] // 2
        if each[layout.BEATS] and score > highest:
            highest, normal = score, number
    return normal


@compiled
def _compare(memory: Memory, own: int, normal: int) -> None:
    measures, outlines = memory.measures, memory.outlines
    measures[layout.IS_NORMAL] = layout.OCTAVE * (own == normal)
    _copy(outlines[layout.NORMAL_TEMPLATE], memory.templates[normal])
    for template, first in ((own, layout.OWN_TRAITS), (normal, layout.NORMAL_TRAITS)):
        _copy(measures[first:], memory.traits[template])
        measures[first + layout.SHARE] = log2(memory.traits[template, layout.SHARE])
    for number in range(len(_DISTANCES)):
        one, other, band = _DISTANCES[number]
        measures[layout.ENERGY + number] = _distance(outlines[one], outlines[other], band)


@compiled
def _hold(measures: Integers, seen: int) -> None:
    """The held RR follows a rate that rises by degrees or is irregular, but not a paroxysm."""
    rr, held = measures[layout.RR], measures[layout.HELD_RR]
    if abs(rr - held) < layout.SUDDEN:
        measures[layout.HELD_RR] = _towards(held, rr, layout.GRADUAL_SHIFT, seen)
    elif rr > held or measures[layout.JUMP] > layout.IRREGULAR or seen < layout.SETTLING_BEATS:
        measures[layout.HELD_RR] = _towards(held, rr, layout.SUDDEN_SHIFT, seen)


@compiled
def _remember(memory: Memory, seen: int) -> None:
    measures, outlines = memory.measures, memory.outlines
    on_time = measures[layout.RR] >= measures[layout.MEAN_RR] - layout.ON_TIME
    is_sinus = seen < layout.LEARNING_BEATS or (measures[layout.IS_NORMAL] > 0 and on_time)
    for number in range(len(_MEANS) if is_sinus else _MEANS_OF_EVERY_BEAT):
        mean, source, near, rise, fall = _MEANS[number]
        change = measures[source] - measures[mean]
        shift = near if abs(change) < layout.NEAR else rise if change > 0 else fall
        measures[mean] = _towards(measures[mean], measures[source], shift, seen)
    _hold(measures, seen)
    if is_sinus:
        _blend(outlines[layout.SINUS], outlines[layout.BEAT_OUTLINE], seen)
    _copy(outlines[layout.PREVIOUS], outlines[layout.BEAT_OUTLINE])


@compiled
def measure(memory: Memory, wave: Integers, centre: int, height: int, rr_q8: int) -> Integers:
    """The measures of one more beat."""
    measures = memory.measures
    seen, last_template = memory.counters
    measures[layout.SEEN], measures[layout.BEAT_HEIGHT] = log2(seen), log2(height)
    _time(measures, rr_q8, seen)
    if seen:
        traits = memory.traits[last_template]
        pause = layout.EVEN + measures[layout.RR] - measures[layout.RR_1]
        shift = min(layout.SHAPE_SHIFT, _whole_log2(traits[layout.BEATS]))
        traits[layout.PAUSE] += pause - traits[layout.PAUSE] >> shift
    own = _match(memory, wave, centre)
    _learn(memory, own)
    _compare(memory, own, _normal_template(memory.traits))
    found = measures.copy()
    memory.counters[0], memory.counters[1] = min(seen + 1, layout.MOST_BEATS), own
    _remember(memory, seen)
    return found


def add_next_interval(measures: Integers, rr_q8: int, next_rr_q8: int) -> None:
    measures[layout.NEXT_RR], measures[layout.BOTH_RR] = log2(next_rr_q8), log2(rr_q8 + next_rr_q8)

"""Shapes with known boundaries, made by mixing and distorting qtdb's marked beats.

qtdb is sampled at 250 Hz, so a sample here is a point of a wave.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from microqrs.evaluate.measurements.boundaries import read_marks
from microqrs.records import open_record
from microqrs.reference.primitives import cut_waves
from uqrs.analysis.primitives import CENTRE, POINTS
from uqrs.analysis.waves import MARK, WAVE_POINTS

Floats = NDArray[np.float64]

RATE_HZ = 250
_REACH = 110
_CLOCK = np.arange(-_REACH, _REACH + 1)
_QRS = slice(_REACH - 25, _REACH + 25)
_SAME_FORM = 0.9  # correlation


class Form(NamedTuple):
    """Aligned beats of one record that look alike."""

    beats: Floats  # by beat, sample and lead
    boundaries: Floats  # the mean of their marks, which is steadier than any one


def read_forms(record: str) -> list[Form]:
    signal = np.column_stack([open_record(record, channel=lead).millivolts() for lead in (0, 1)])
    slopes = np.roll(signal, -2, axis=0) - np.roll(signal, 2, axis=0)
    marks = read_marks(record)
    if marks is None:
        raise SystemExit(f"{record} has no .q1c file")

    def outline(sample: int) -> Floats:
        part = slopes[sample - 25 : sample + 25].ravel()
        return part / np.linalg.norm(part)

    groups: list[list[tuple[int, int, int]]] = []
    for onset, peak, offset in np.rint(RATE_HZ * marks).astype(int).tolist():
        if not 2 * _REACH < peak < len(signal) - 2 * _REACH:
            continue
        places = range(peak - 20, peak + 21)
        likeness = np.array([[outline(g[0][0]) @ outline(at) for at in places] for g in groups])
        if groups and likeness.max() > _SAME_FORM:
            group, place = divmod(int(likeness.argmax()), len(places))
            groups[group].append((places[place], onset, offset))
        else:
            groups.append([((onset + offset) // 2, onset, offset)])
    return [
        Form(signal[rows[:, :1] + _CLOCK], (rows[:, 1:] - rows[:, :1]).mean(axis=0))
        for rows in map(np.array, groups)
    ]


def make_example(random: Generator, records: list[list[Form]]) -> tuple[Floats, Floats]:
    """A primitive's shape, and its onset and offset in points."""
    beat, marked = _draw(random, records)
    wide = random.random() < 0.2
    if wide:
        width = np.clip(np.ptp(marked) * random.uniform(1.2, 2), 30, 54)
    else:
        width = np.clip(np.ptp(marked) * np.exp(random.uniform(-0.3, 0.25)), 13, 52)
    boundaries = np.array([-width, width]) / 2 + random.uniform(-0.5, 0.5)
    beat = _warp(random, beat, marked, boundaries)
    if random.random() < 0.5:  # two hearts' beats of one width add up to a new form
        beat += random.uniform(0.2, 1) * _warp(random, *_draw(random, records), boundaries)
        beat /= np.ptp(beat[_QRS])
    beat = _record(random, _vary(random, beat, boundaries, wide), boundaries, wide)

    mark = _REACH + round(random.uniform(-0.3, 0.3) * width)
    (wave,) = cut_waves(np.rint(2000 * beat).astype(np.int64), np.array([mark]), 1024)
    first = wave.centre - CENTRE + round(random.normal(0, width / 12))
    first = min(max(first, 0), WAVE_POINTS - POINTS)
    shape = wave.points[first : first + POINTS].astype(np.float64)
    return shape, boundaries + _REACH - mark + MARK - first


def _draw(random: Generator, records: list[list[Form]]) -> tuple[Floats, Floats]:
    """The mean of a few beats in any blend of the two leads, which share their boundaries."""
    forms = records[random.integers(len(records))]
    sizes = np.array([len(form.beats) for form in forms])
    form = forms[random.choice(len(forms), p=sizes / sizes.sum())]
    leads = form.beats[random.integers(len(form.beats), size=random.choice([1, 2, 4, 16]))].mean(0)
    leads /= np.sqrt(np.ptp(leads[_QRS], axis=0))
    angle = random.choice([0, np.pi / 2]) if random.random() < 0.4 else random.uniform(0, np.pi)
    beat = leads @ [np.cos(angle), np.sin(angle)]
    return random.choice([-1, 1]) * beat / np.ptp(beat[_QRS]), form.boundaries


def _warp(random: Generator, beat: Floats, marked: Floats, wanted: Floats) -> Floats:
    """Move the boundaries, and stretch what lies outside them at random."""
    before, after = _REACH * np.exp(random.uniform(-0.3, 0.35, 2))
    source = np.interp(
        _CLOCK,
        [wanted[0] - _REACH, *wanted, wanted[1] + _REACH],
        [marked[0] - before, *marked, marked[1] + after],
    )
    return CubicSpline(_CLOCK, beat)(np.clip(source, -_REACH, _REACH))


def _bump(centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((_CLOCK - centre) / width) ** 2)


def _vary(random: Generator, beat: Floats, boundaries: Floats, wide: bool) -> Floats:
    """Other P and T waves, and a pacemaker."""
    onset, offset = boundaries
    if random.random() < 0.4:
        p_wave = _bump(onset - random.uniform(18, 35), random.uniform(4, 6.5))
        t_width = random.uniform(9, 15)
        t_wave = _bump(offset + t_width * random.uniform(2.3, 4), t_width)
        beat = beat + random.normal(0, 0.12) * p_wave + random.normal(0, 0.3) * t_wave
    if wide and random.random() < 0.4:
        at = onset + random.uniform(2, 7)
        tail = (at < _CLOCK) * np.exp(-np.abs(_CLOCK - at) / random.uniform(3, 12))
        spike = _bump(at, random.uniform(0.5, 1.3)) + random.uniform(-0.2, 0.3) * tail
        beat = beat + random.choice([-1, 1]) * random.uniform(0.3, 2) * spike
    return beat


def _record(random: Generator, beat: Floats, boundaries: Floats, wide: bool) -> Floats:
    """What a front end does: clipping, another bandwidth, drift, noise and hum."""
    if random.random() < (0.25 if wide else 0.05):
        level = beat[_REACH + int(boundaries[0])]
        limit = np.abs(beat - level)[_QRS].max() * random.uniform(0.3, 0.9)
        beat = np.clip(beat, level - limit, level + limit)
    bandwidth = random.random()
    if bandwidth < 0.25:
        beat = beat + random.uniform(0, 1.2) * (beat - gaussian_filter1d(beat, 1.2))
    elif bandwidth < 0.35:
        beat = gaussian_filter1d(beat, random.uniform(0.5, 1))
    beat = beat + _CLOCK * random.normal(0, 0.001)
    if random.random() < 0.5:
        noise = gaussian_filter1d(random.normal(size=len(beat)), random.uniform(0.3, 1.5))
        beat += noise * np.exp(random.uniform(np.log(0.003), np.log(0.04)))
    if random.random() < 0.15:
        turns = _CLOCK * random.choice([50, 60]) / RATE_HZ + random.random()
        beat += random.uniform(0, 0.03) * np.sin(2 * np.pi * turns)
    return beat

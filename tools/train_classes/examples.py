"""Signals with their detections, and the right label for each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from microqrs.common.settings import Settings
from microqrs.evaluate.ec57 import CLASS_OF
from microqrs.evaluate.matching import match_beats
from microqrs.events import Beat
from microqrs.records.recording import Annotations
from microqrs.reference import Integers
from microqrs.reference.pipeline import reference_events
from tools.train_classes import synthesis
from tools.train_classes.corpus import COUNTS_PER_MV, RATE_HZ, Patient, Signal

UNTAUGHT = -1  # fusion beats and the like, for which no label is wrong

_LABELS = {"N": 0, "S": 1, "V": 2, "F": UNTAUGHT}
_UNKNOWN = 3
_EXCERPT_S = 240
_EXCERPTS = 6  # of each lead of a patient of svdb
_SYNTHESES = 5
_OTHER_DETECTORS = ("pan-tompkins", "box", "slope-product")
_SWAMPED = 0.8  # the noise's slopes round a beat, over those of a usual QRS


class Example(NamedTuple):
    kind: str  # "whole", "noisy" or "synthetic"
    counts: NDArray[np.int16]
    peaks: Integers
    rr_q8: Integers
    labels: Integers


def examples_of(
    random: Generator, patient: Patient, lenders: list[synthesis.Pieces], noises: list[Signal]
) -> Iterator[Example]:
    """For each lead: all of it, excerpts in noise behind several detectors, and syntheses."""
    for lead, signal in enumerate(patient.leads_mv):
        yield _example("whole", signal, 0 * signal, patient.annotations, "fusion")
        for _ in range(_EXCERPTS if patient.name.startswith("svdb") else 1):
            excerpt, annotations = _excerpt(random, patient, lead)
            detector = random.choice(_OTHER_DETECTORS) if random.random() < 0.4 else "fusion"
            noise = _noise(random, noises, excerpt, annotations, random.choice([0.02, 0.08]))
            yield _example("noisy", excerpt, noise, annotations, str(detector))
        own = synthesis.cut_pieces(random, patient, lead)
        for _ in range(_SYNTHESES if own.is_enough else 0):
            made, annotations = synthesis.synthesise(random, own, lenders)
            noise = _noise(random, noises, made, annotations, random.choice([0.01, 0.02, 0.06]))
            yield _example("synthetic", made, noise, annotations, "fusion")


def _excerpt(random: Generator, patient: Patient, lead: int) -> tuple[Signal, Annotations]:
    """Played faster or slower, and seen along an axis that sways between the two leads."""
    signal, annotations = patient.leads_mv[lead], patient.annotations
    speed = random.lognormal(0, 0.13)
    start_s = random.uniform(0, len(signal) / RATE_HZ - _EXCERPT_S * speed)
    places = start_s * RATE_HZ + speed * np.arange(_EXCERPT_S * RATE_HZ)
    times_s = (annotations.times_s - start_s) / speed
    kept = (times_s > 0) & (times_s < _EXCERPT_S)
    own, other = (
        np.interp(places, np.arange(len(signal)), patient.leads_mv[each])
        for each in (lead, 1 - lead)
    )
    knots = np.arange(0, len(places), RATE_HZ)
    angles = random.normal(random.uniform(-0.8, 0.8), random.exponential(0.1), len(knots))
    angles = np.interp(np.arange(len(places)), knots, angles)
    excerpt = (own * np.cos(angles) + other * np.sin(angles)).astype(np.float32)
    return excerpt, Annotations(times_s[kept], annotations.symbols[kept])


def _noise(
    random: Generator, noises: list[Signal], signal: Signal, beats: Annotations, level: float
) -> Signal:
    """A mix that comes and goes. `level` is its usual size, over the QRS's."""
    marks = np.rint(beats.times_s * RATE_HZ).astype(int)[:, None] + np.arange(-20, 21)
    height = np.median(np.ptp(signal[np.clip(marks, 0, len(signal) - 1)], axis=1))
    mix = np.zeros(len(signal))
    for noise, usual in zip(noises, (1, 0.7, 2), strict=True):
        start = random.integers(len(noise) - len(signal))
        mix += noise[start : start + len(signal)] * usual * random.lognormal(-0.3, 0.7)
    knots = np.arange(0, len(signal), 10 * RATE_HZ)
    swell = np.interp(np.arange(len(signal)), knots, random.lognormal(-0.3, 0.8, len(knots)))
    return (mix * swell * level * height).astype(np.float32)


def _example(
    kind: str, signal: Signal, noise: Signal, annotations: Annotations, detector: str
) -> Example:
    counts = np.clip(np.rint((signal + noise) * COUNTS_PER_MV), -32767, 32767).astype(np.int16)
    events = reference_events([counts], Settings(detector), RATE_HZ, COUNTS_PER_MV)
    beats = [(event.sample, event.rr_q8) for event in events if isinstance(event, Beat)]
    peaks, rr_q8 = np.array(beats, np.int64).reshape(-1, 2).T
    matching = match_beats(annotations, peaks / RATE_HZ)
    labels = np.full(len(peaks), _UNKNOWN)
    symbols = annotations.symbols[matching.annotated]
    labels[matching.detected] = [_LABELS[CLASS_OF.get(symbol, "F")] for symbol in symbols]
    if noise.any() and len(peaks):
        usual = np.median(_slope_energy(signal)[peaks])
        labels[_slope_energy(noise)[peaks] > _SWAMPED**2 * usual] = _UNKNOWN
    return Example(kind, counts, peaks, rr_q8, labels)


def _slope_energy(signal: Signal) -> Signal:
    smooth = uniform_filter1d(signal, 4)
    energy: Signal = uniform_filter1d((smooth - np.roll(smooth, 4)) ** 2, 44)
    return energy

"""Every example's beats as the network sees them, and fitting to some patients' alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.reference import Integers
from microqrs.reference.classes.measures import add_next_interval, blank_memory, measure
from microqrs.reference.classes.network import features
from microqrs.reference.primitives import cut_waves
from tools.train_classes import synthesis
from tools.train_classes.corpus import RATE_HZ, Patient, read_noises, read_patients
from tools.train_classes.examples import UNTAUGHT, Example, examples_of
from tools.train_classes.fitting import fit
from uqrs.analysis import waves
from uqrs.analysis.classes import layout

SEED = 1
STEPS = 16_000  # more fits the patients at hand better, and others worse
FOLDS = 4
DATASET_HELP = "keep the examples in this file, and use them again if it exists"

_LABEL_WEIGHTS = np.array([1, 4, 4, 2])
_KIND_WEIGHTS = {"whole": 1, "noisy": 1, "synthetic": 0.35}
_PLENTY = np.array([400, 60, 60, 60])  # beats of a label in one example; more count for less


class Dataset(NamedTuple):
    features: NDArray[np.int8]
    labels: Integers
    weights: NDArray[np.float64]
    folds: Integers  # of the beat's patient


def fold_of(number: int) -> int:
    """For a patient's place in the corpus."""
    return number % FOLDS


def load_dataset(kept_at: Path | None) -> Dataset:
    """From that file if it exists. Otherwise it is made, which takes minutes, and kept there."""
    if kept_at and kept_at.exists():
        return Dataset(**np.load(kept_at))
    dataset = _make_dataset(read_patients())
    if kept_at:
        with kept_at.open("wb") as file:
            np.savez(file, **dataset._asdict())
    return dataset


def _make_dataset(patients: Sequence[Patient]) -> Dataset:
    random, noises = np.random.default_rng(SEED), read_noises()
    # Shapes are lent only within a fold, so none of a held-out patient's is ever fitted to.
    lenders: list[list[synthesis.Pieces]] = [[] for _ in range(FOLDS)]
    for number, patient in enumerate(patients):
        leads = (synthesis.cut_pieces(random, patient, lead) for lead in (0, 1))
        lenders[fold_of(number)] += [pieces for pieces in leads if pieces.is_enough]
    parts = [
        _describe(example, fold_of(number))
        for number, patient in enumerate(patients)
        for example in examples_of(random, patient, lenders[fold_of(number)], noises)
        if len(example.peaks)
    ]
    return Dataset(*map(np.concatenate, zip(*parts, strict=True)))


def train(dataset: Dataset, held_out_fold: int | None = None, steps: int = STEPS) -> bytes:
    weights = dataset.weights * (dataset.folds != held_out_fold)
    random = np.random.default_rng(SEED)
    return fit(random, dataset.features, dataset.labels, weights / weights.sum(), steps)


def _describe(example: Example, fold: int) -> Dataset:
    signal = np.pad(example.counts.astype(np.int64), RATE_HZ, mode="edge")
    cut = cut_waves(signal, example.peaks + RATE_HZ, 1024 * waves.POINT_MS * RATE_HZ // 1000)
    memory, rr_q8 = blank_memory(RATE_HZ), [*example.rr_q8.tolist(), 0]
    measures = np.zeros((len(cut), layout.MEASURES), np.int64)
    taught = (example.labels != UNTAUGHT) & (np.array(rr_q8[1:]) > 0)
    for number, wave in enumerate(cut):
        taught[number] &= wave.height > 0 and memory.counters[0] >= layout.LEARNING_BEATS
        if wave.height:
            measures[number] = measure(memory, wave.points, wave.centre, wave.height, rr_q8[number])
            add_next_interval(measures[number], rr_q8[number], rr_q8[number + 1])
    labels = example.labels[taught]
    plenty = np.minimum(1, _PLENTY[labels] / np.bincount(labels)[labels])
    weights = _KIND_WEIGHTS[example.kind] * _LABEL_WEIGHTS[labels] * plenty**0.75
    values = features(measures[taught], knows_next=True).astype(np.int8)
    return Dataset(values, labels, weights, np.full(len(labels), fold))

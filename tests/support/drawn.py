"""Drawing a case in millivolts, and asking a detector's kernel and reference about it."""

from typing import NamedTuple

import numpy as np
import pytest

import uqrs
from microqrs.records.synthetic import NORMAL, Wave, draw_beats
from microqrs.reference import detectors as references

RATE_HZ = 250


class Found(NamedTuple):
    peaks_s: np.ndarray
    delays_s: np.ndarray


def beats_at(times_s, duration_s, shape=NORMAL, scale=1.0):
    """Each beat drawn by itself, so that its T wave stays where the shape puts it."""
    waves = [Wave(wave.centre_ms, scale * wave.height_mv, wave.width_ms) for wave in shape]
    return sum(draw_beats([time_s], duration_s, RATE_HZ, [waves]) for time_s in times_s)


def as_counts(millivolts, counts_per_mv=200):
    return np.clip(np.rint(millivolts * counts_per_mv) + 1000, -32768, 32767).astype(np.int16)


def find(name, millivolts, counts_per_mv=200, **parameters):
    """The kernel's beats, which must be the reference's too."""
    counts = as_counts(millivolts, counts_per_mv)
    detector = uqrs.detector(name, fs=RATE_HZ, counts_per_mv=counts_per_mv, **parameters)
    ages = enumerate(map(detector.push, counts.tolist()))
    beats = [(index - age, index) for index, age in ages if age >= 0]
    expected = references.create(name, RATE_HZ, counts_per_mv, parameters).feed(counts)
    assert beats == expected[["peak", "decided"]].tolist()
    return Found(expected["peak"] / RATE_HZ, (expected["decided"] - expected["peak"]) / RATE_HZ)


def exactly(times_s):
    """Equal to these times, to a sample."""
    return pytest.approx(sorted(times_s), abs=1.01 / RATE_HZ)

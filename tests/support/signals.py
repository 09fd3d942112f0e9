"""Signals in counts, and a way to run a firmware detector over them."""

from array import array

import numpy as np

import uqrs
from microqrs.records.synthetic import demo
from microqrs.reference.detectors import detect_counts


def ecg_counts(rate_hz, duration_s=20, counts_per_mv=200, offset=1024, noise_mv=0.0):
    millivolts = demo(rate_hz, duration_s).millivolts()
    millivolts += noise_mv * np.random.default_rng(3).standard_normal(len(millivolts))
    return np.clip(np.rint(millivolts * counts_per_mv + offset), -32767, 32767).astype(np.int16)


def stress_counts(rate_hz):
    """Full-scale square waves, steps, spikes and noise, between stretches of ECG."""
    random = np.random.default_rng(4)
    second = np.arange(rate_hz)
    low, high = -32768, 32767
    pieces = [np.where(second // half % 2, low, high) for half in (1, 2, 3, 5, 7, 11, 18, 40)]
    pieces += [
        ecg_counts(rate_hz, 4),
        np.full(2 * rate_hz, low),
        np.full(rate_hz, high),
        np.where(second % 90 == 0, high, low),
        np.where(np.arange(3 * rate_hz) % (rate_hz // 2) < 8, low, high),
        np.rint(high * np.sin(2 * np.pi * 12 * second / rate_hz)),
        random.integers(low, high, 2 * rate_hz, endpoint=True),
        random.choice([low, high], rate_hz),
        ecg_counts(rate_hz, 4, 28000, 0),
        ecg_counts(rate_hz, 5),
    ]
    return np.concatenate(pieces).astype(np.int16)


def firmware_peaks(name, counts, rate_hz, counts_per_mv=200, block=500, **parameters):
    detector = uqrs.detector(name, fs=rate_hz, counts_per_mv=counts_per_mv, **parameters)
    return feed_all(detector, counts, block)


def feed_all(detector, counts, block=500):
    peaks, found = array("i", [0] * (block + 8)), []
    for start in range(0, len(counts), block):
        count = detector.feed(array("h", counts[start : start + block].tobytes()), peaks)
        found += [start + peak for peak in peaks[:count]]
    count = detector.flush(peaks)
    return found + [len(counts) + peak for peak in peaks[:count]]


def reference_peaks(name, counts, rate_hz, counts_per_mv=200, **parameters):
    return detect_counts(name, counts, rate_hz, counts_per_mv, parameters)["peak"].tolist()

"""A synthetic ECG to write into files, and a check that it came back at the right times."""

import numpy as np

from microqrs.records.conditioning import condition
from microqrs.records.recording import Recording
from microqrs.records.synthetic import draw_beats
from uqrs.protocol import NO_SAMPLE

DURATION_S = 12
BEATS_S = 0.5 + 0.8 * np.arange(14) + 0.05 * np.sin(np.arange(14))


def sampled(fs_hz):
    """Times in seconds, and millivolts."""
    millivolts = draw_beats(BEATS_S, DURATION_S, fs_hz) - 0.1
    millivolts += np.random.default_rng(0).normal(0, 0.004, len(millivolts))
    return np.arange(len(millivolts)) / fs_hz, millivolts


def as_recording(millivolts, fs_hz, cuts=(), **fields):
    def chunks():
        return iter(np.split(np.array(millivolts, float), list(cuts)))

    return Recording("test", "ECG", fs_hz, len(millivolts), chunks, **fields)


def assert_beats(recording, expected_s=BEATS_S, within_s=0.006):
    """The R peaks are where they should be, and about a millivolt tall."""
    signal = condition(recording)
    counts = signal.counts()
    assert len(counts) == signal.sample_count
    present = counts != NO_SAMPLE
    heights_mv = np.where(present, counts - np.median(counts[present]), 0) / signal.counts_per_mv
    assert 0.8 < heights_mv.max() < 1.8
    tall = np.flatnonzero(heights_mv > 0.6 * heights_mv.max())
    groups = np.split(tall, np.flatnonzero(np.diff(tall) > signal.rate_hz / 10) + 1)
    peaks_s = [group[heights_mv[group].argmax()] / signal.rate_hz for group in groups]
    np.testing.assert_allclose(peaks_s, expected_s, atol=within_s)


def outside(times_s, start_s, end_s):
    return (times_s < start_s) | (times_s >= end_s)

"""What `fusion` needs beyond the tests of every detector."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import uqrs
from microqrs.reference.detectors import create
from support.kernels import range_checked
from support.signals import ecg_counts
from tools.drawn_waves import SHAPES
from tools.fusion_table import random_waves
from uqrs.detectors.fusion import layout


def troubled_counts(rate_hz):
    """Beats under noise that calls for reviews, with pacemaker spikes and clipped hum."""
    random = np.random.default_rng(rate_hz)
    signal = ecg_counts(rate_hz, 50).astype(float)
    rumble = gaussian_filter1d(random.standard_normal(len(signal)), 0.012 * rate_hz)
    clock_s = np.arange(len(signal)) / rate_hz
    signal += np.interp(clock_s, [8, 20, 42, 43], [0, 160, 160, 0]) * rumble / rumble.std()
    for at in random.integers(len(signal), size=60):
        signal[at : at + random.integers(1, 4)] += random.integers(-1500, 1500)
    signal[-3 * rate_hz :] = (900 * np.sin(2 * np.pi * 49.8 * clock_s[: 3 * rate_hz])).clip(
        -99, 600
    )
    return signal.astype(np.int16)


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
def test_equals_the_reference_in_every_field_where_beats_are_in_doubt(rate_hz):
    counts = troubled_counts(rate_hz)
    found = []
    with range_checked():
        detector = uqrs.detector("fusion", fs=rate_hz)
        for index, sample in enumerate(counts.tolist()):
            if (age := detector.push(sample)) >= 0:
                found.append((index - age, index, *detector.state[1:3]))
    assert found == create("fusion", rate_hz).feed(counts).tolist()
    assert sum(confidence < 50 for *_, confidence in found) > 10


@pytest.mark.parametrize("min_qrs_uv", [0, 700])
def test_equals_the_reference_on_drawn_waves_of_many_sizes(min_qrs_uv):
    waves = [
        wave._replace(qrs_mv=0.5 + number % 2)
        for number, (wave, _) in enumerate(random_waves(SHAPES, 1))
    ]
    counts = np.rint(200 * np.concatenate([wave.millivolts(5, 250) for wave in waves])).astype(
        np.int16
    )
    with range_checked():
        detector = uqrs.detector("fusion", fs=250, min_qrs_uv=min_qrs_uv)
        ages = [detector.push(sample) for sample in counts.tolist()]
    expected = create("fusion", 250, parameters={"min_qrs_uv": min_qrs_uv}).feed(counts)
    assert [(at - age, at) for at, age in enumerate(ages) if age >= 0] == expected[
        ["peak", "decided"]
    ].tolist()
    assert len(expected) > 30


def test_beats_are_the_same_when_the_clock_wraps():
    counts = ecg_counts(250, 20)

    def peaks(points_skipped):
        detector = uqrs.detector("fusion", fs=250)
        found = []
        for index, sample in enumerate(counts.tolist()):
            if index == 500:
                for slot in (
                    layout.CLOCK,
                    layout.CLOSING,
                    layout.DUE,
                    layout.LEVELLED_AT,
                    layout.CENTRE,
                ):
                    detector.state[slot] += points_skipped
            if (age := detector.push(sample)) >= 0:
                found.append((index, age))
        return found

    assert len(peaks(0)) > 20
    for points_short in range(1024, 1024 + 5 * 64, 64):
        assert peaks(layout.CLOCK_MASK + 1 - points_short) == peaks(0)

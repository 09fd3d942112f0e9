"""The band-pass and notch that `box` can have before it."""

import json
from array import array

import numpy as np
import pytest
from scipy import signal

import uqrs
from microqrs.common.settings import Settings
from microqrs.reference.detectors.band_pass import BandPass
from support.drawn import RATE_HZ, beats_at, exactly, find
from support.kernels import range_checked
from support.machine_code import ARCHITECTURES, machine_code
from support.pipelines import expected_events, firmware_events
from support.signals import ecg_counts, feed_all, firmware_peaks, reference_peaks, stress_counts
from support.unix_port import run_micropython
from uqrs.detectors.band_pass import biquads
from uqrs.protocol import NO_SAMPLE

SINUS_S = np.arange(0.6, 15.5, 0.8)
SINUS = beats_at(SINUS_S, 16)


def gain_db(rate_hz, mains_hz, hz):
    wave = np.rint(10_000 * np.sin(2 * np.pi * hz * np.arange(30 * rate_hz) / rate_hz))
    output = BandPass(rate_hz, mains_hz).apply(wave.astype(np.int64))
    return 20 * np.log10(max(output[10 * rate_hz :].std(), 0.1) / wave.std())


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_weights_are_scipys_at_every_rate(mains_hz):
    for rate_hz in range(200, 361):
        low_pass, notch = np.array(biquads(rate_hz, mains_hz)) / 4096
        b, a = signal.butter(2, 40, fs=rate_hz)
        assert low_pass == pytest.approx([*b[:2], *a[1:]], abs=0.001)
        null_hz = np.arccos(-notch[1] / notch[0] / 2) * rate_hz / (2 * np.pi)
        assert null_hz == pytest.approx(mains_hz, abs=0.03)


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [200, 250, 360])
def test_the_response(rate_hz, mains_hz):
    assert gain_db(rate_hz, mains_hz, 0.3) == pytest.approx(-3, abs=0.3)
    assert gain_db(rate_hz, mains_hz, 10) == pytest.approx(0, abs=0.2)
    assert -5 < gain_db(rate_hz, mains_hz, 40) < -3
    assert gain_db(rate_hz, mains_hz, mains_hz) < -50
    assert gain_db(rate_hz, mains_hz, mains_hz + 0.2) < -30


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_that_hides_the_beats_from_box_does_not_with_the_filter(mains_hz):
    hum = np.sin(2 * np.pi * (mains_hz + 0.1) * np.arange(len(SINUS)) / RATE_HZ)
    hummed = SINUS + np.minimum(np.arange(len(SINUS)) / RATE_HZ, 1) * hum
    assert find("box", hummed, filter=f"{mains_hz}hz").peaks_s == exactly(SINUS_S)
    assert mains_hz == 50 or len(find("box", hummed).peaks_s) < 5  # 20 ms cancels 50 Hz by itself


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
def test_it_equals_the_reference_within_small_integers(rate_hz):
    counts = stress_counts(rate_hz)
    with range_checked():
        for choice in ("50hz", "60hz"):
            expected = reference_peaks("box", counts, rate_hz, filter=choice)
            assert firmware_peaks("box", counts, rate_hz, block=7, filter=choice) == expected != []


def test_it_starts_afresh_after_a_gap():
    counts = np.concatenate(
        [ecg_counts(250, 6), [NO_SAMPLE] * 200, ecg_counts(250, 6, offset=-9000)]
    )
    case = (counts.astype(np.int16), Settings("box", {"filter": "60hz"}), 250, 200)
    assert firmware_events(*case) == expected_events(*case)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_its_machine_code_equals_the_reference(architecture):
    counts = stress_counts(200)[1400:3400]
    with machine_code(architecture):
        found = feed_all(uqrs.detector("box", fs=200, filter="50hz"), counts)
    assert found == reference_peaks("box", counts, 200, filter="50hz") != []


def test_under_micropython_it_allocates_nothing(tmp_path):
    counts = np.concatenate([stress_counts(360), np.zeros(200, np.int16)])
    (tmp_path / "counts").write_bytes(array("h", counts).tobytes())
    printed = run_micropython(
        f"""
import micropython, uqrs
from array import array
samples = array("h", open({str(tmp_path / "counts")!r}, "rb").read())
peaks = array("i", [0] * 500)
feed = uqrs.detector("box", fs=360, filter="60hz").feed
def run():
    micropython.heap_lock()
    count = feed(samples, peaks)
    micropython.heap_unlock()
    return count
print(list(peaks[:run()]))
"""
    )
    assert json.loads(printed) == reference_peaks("box", counts, 360, filter="60hz")

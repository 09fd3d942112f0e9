"""The conditions in which users' detectors fail, on synthetic ECG.

These run the reference. The firmware is held equal to it in tests/firmware.
"""

from itertools import product

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from microqrs.evaluate.matching import match_beats
from microqrs.records.recording import Annotations
from microqrs.records.synthetic import NORMAL, VENTRICULAR, Wave, demo, draw_beats
from microqrs.reference.detectors import detect_counts

DURATION_S = 40
RECOVERY_S = 3


@pytest.fixture(params=[200, 250, 360])
def rate_hz(request):
    return request.param


def rhythm(*intervals_s, first_s=0.5):
    times_s = first_s + np.cumsum([0, *np.resize(intervals_s, 300)])
    return times_s[times_s < DURATION_S - 0.3]


def clock_s(rate_hz):
    return np.arange(DURATION_S * rate_hz) / rate_hz


def ecg_mv(times_s, rate_hz, shapes=(NORMAL,), noise_mv=0.005):
    noise = np.random.default_rng(3).normal(0, noise_mv, DURATION_S * rate_hz)
    return draw_beats(times_s, DURATION_S, rate_hz, shapes) + noise


def detect(signal_mv, rate_hz, counts_per_mv=200):
    counts = np.rint(signal_mv * counts_per_mv).clip(-32768, 32767).astype(np.int16)
    return detect_counts("fusion", counts, rate_hz, counts_per_mv)


def errors_s(signal_mv, rate_hz, times_s, counts_per_mv=200, tolerance_s=0.02):
    """When beats were missed or made up."""
    found_s = detect(signal_mv, rate_hz, counts_per_mv)["peak"] / rate_hz
    matching = match_beats(Annotations(times_s, np.full(len(times_s), "N")), found_s, tolerance_s)
    return sorted([*times_s[matching.missed].tolist(), *found_s[matching.false].tolist()])


def outside(times_s, start_s, stop_s):
    return [time_s for time_s in times_s if not start_s <= time_s <= stop_s]


def test_an_inverted_or_offset_lead_gives_the_very_same_beats(rate_hz):
    counts = np.rint(demo(rate_hz).millivolts() * 200).astype(np.int16)
    expected = detect_counts("fusion", counts, rate_hz).tolist()
    assert len(expected) == len(demo().annotations.times_s)
    for changed in (-counts, counts + 32000, counts - 32000):
        assert detect_counts("fusion", changed, rate_hz).tolist() == expected


@pytest.mark.parametrize("qrs_mv", [0.2, 0.5, 2, 5])
def test_any_size_of_qrs(rate_hz, qrs_mv):
    times_s = rhythm(0.8, 0.83, 0.78)
    signal = ecg_mv(times_s, rate_hz)
    scaled = signal * qrs_mv / np.ptp(signal)
    assert errors_s(scaled, rate_hz, times_s, tolerance_s=1 / rate_hz) == []


@pytest.mark.parametrize("counts_per_mv", [12, 25, 85])
def test_eight_bit_input(rate_hz, counts_per_mv):
    times_s = rhythm(0.8, 0.83, 0.78)
    signal = ecg_mv(times_s, rate_hz) + 128 / counts_per_mv
    assert errors_s(signal, rate_hz, times_s, counts_per_mv, tolerance_s=1 / rate_hz) == []


@pytest.mark.parametrize("ceiling_mv", [0.73, 0.4])
def test_clipped_r_waves(rate_hz, ceiling_mv):
    times_s = rhythm(0.8, 0.83, 0.78)
    signal = ecg_mv(times_s, rate_hz).clip(max=ceiling_mv)
    assert errors_s(signal, rate_hz, times_s, tolerance_s=0.008) == []


@pytest.mark.parametrize("per_minute", [30, 40, 60, 100, 150, 180, 200, 220, 250])
def test_any_heart_rate(rate_hz, per_minute):
    times_s = rhythm(60 / per_minute)
    assert errors_s(ecg_mv(times_s, rate_hz), rate_hz, times_s) == []


@pytest.mark.parametrize("per_minute", [120, 180, 220])
def test_ventricular_tachycardia(rate_hz, per_minute):
    times_s = rhythm(*[0.8] * 12, *[60 / per_minute] * 30)
    shapes = [NORMAL] * 13 + [VENTRICULAR] * 29
    assert errors_s(ecg_mv(times_s, rate_hz, shapes), rate_hz, times_s) == []


# A small ectopic beat on the T wave, (0.32, 0.4), is taken for part of it: see docs/detectors.md.
@pytest.mark.parametrize(
    ("coupling_s", "size"), [*product([0.32, 0.45, 0.6], [1, 2.5]), (0.45, 0.4), (0.6, 0.4)]
)
def test_bigeminy(rate_hz, coupling_s, size):
    times_s = rhythm(coupling_s, 1.6 - coupling_s)
    ectopic = [wave._replace(height_mv=size * wave.height_mv) for wave in VENTRICULAR]
    assert errors_s(ecg_mv(times_s, rate_hz, [NORMAL, ectopic]), rate_hz, times_s) == []


@pytest.mark.parametrize("pause_s", [2, 3.5, 6, 12])
@pytest.mark.parametrize("noise_mv", [0.005, 0.03])
def test_pauses(rate_hz, pause_s, noise_mv):
    times_s = rhythm(*[0.8] * 9, pause_s)
    assert errors_s(ecg_mv(times_s, rate_hz, noise_mv=noise_mv), rate_hz, times_s) == []


def test_wide_beats_with_a_plateau(rate_hz):
    times_s = rhythm(0.85)
    shape = [Wave(0, -0.9, 10), Wave(35, -0.8, 22), Wave(90, -1.0, 24), Wave(330, 0.5, 55)]
    assert errors_s(ecg_mv(times_s, rate_hz, [shape]), rate_hz, times_s, tolerance_s=0.12) == []


def test_p_waves_that_are_not_conducted(rate_hz):
    times_s = rhythm(0.8)
    shapes = [NORMAL] * 10 + [NORMAL[:1]] * 6
    conducted_s = times_s[np.arange(len(times_s)) % 16 < 10]
    assert errors_s(ecg_mv(times_s, rate_hz, shapes), rate_hz, conducted_s) == []


@pytest.mark.parametrize(("height_mv", "width_ms"), [(1.3, 30), (1.5, 45), (2.2, 40), (-1.6, 35)])
@pytest.mark.parametrize("interval_s", [0.5, 0.8, 1.3])
def test_a_t_wave_taller_than_the_r(rate_hz, height_mv, width_ms, interval_s):
    times_s = rhythm(interval_s)
    shape = [*NORMAL[:-1], Wave(260, height_mv, width_ms)]
    assert errors_s(ecg_mv(times_s, rate_hz, [shape]), rate_hz, times_s) == []


@pytest.mark.parametrize("mains_hz", [49.8, 50, 60, 60.2])
def test_hum_as_large_as_the_qrs(request, rate_hz, mains_hz):
    times_s = rhythm(0.8, 0.83, 0.78)
    hum = 1.35 * np.sin(2 * np.pi * mains_hz * clock_s(rate_hz) + 1)
    wrong_s = errors_s(ecg_mv(times_s, rate_hz) + hum, rate_hz, times_s)
    if rate_hz == 360 and mains_hz <= 50:
        assert outside(wrong_s, DURATION_S - 0.01, DURATION_S) == []
        request.applymarker(pytest.mark.xfail(strict=True, reason="the hum's abrupt end counts"))
    assert wrong_s == []


def spikes_mv(times_s, rate_hz, pulse_mv):
    train = np.zeros(DURATION_S * rate_hz)
    train[np.rint(times_s * rate_hz).astype(int)] = 1
    return np.convolve(train, pulse_mv)[: len(train)]


PULSES_MV = [[1], [8], [-4, -4], [5, -1.5, -0.4], [0.3, 3, 0.8]]


@pytest.mark.parametrize("pulse_mv", PULSES_MV)
@pytest.mark.parametrize(("shape", "leads_s"), [(NORMAL, [0.2]), (VENTRICULAR, [0.07, 0.24])])
def test_pacemaker_spikes_before_the_beats(rate_hz, pulse_mv, shape, leads_s):
    times_s = rhythm(0.857)
    spikes = sum(spikes_mv(times_s - lead_s, rate_hz, pulse_mv) for lead_s in leads_s)
    signal = ecg_mv(times_s, rate_hz, [shape]) + spikes
    assert errors_s(signal, rate_hz, times_s, tolerance_s=0.08) == []


@pytest.mark.parametrize("pulse_mv", PULSES_MV)
def test_pacemaker_spikes_that_do_not_capture(rate_hz, pulse_mv):
    times_s = rhythm(1.7)
    signal = ecg_mv(times_s, rate_hz) + spikes_mv(times_s[:-1] + 0.85, rate_hz, pulse_mv)
    assert errors_s(signal, rate_hz, times_s) == []


@pytest.mark.parametrize("level_mv", [0, 1.65, 200, -200])
def test_a_flat_line_or_a_rail_gives_no_beats(rate_hz, level_mv):
    assert len(detect(np.full(DURATION_S * rate_hz, level_mv), rate_hz)) == 0


@pytest.mark.parametrize("noise_mv", [0.003, 0.01, 0.03])
def test_converter_noise_alone_gives_no_beats(rate_hz, noise_mv):
    assert len(detect(ecg_mv([], rate_hz, noise_mv=noise_mv), rate_hz)) == 0


@pytest.mark.parametrize("mains_hz", [49.8, 50, 60, 60.2])
@pytest.mark.parametrize("size_mv", [0.1, 1, 5])
def test_hum_alone_gives_no_beats(rate_hz, mains_hz, size_mv):
    for phase in range(4):
        hum = size_mv * np.sin(2 * np.pi * mains_hz * clock_s(rate_hz) + phase)
        assert len(detect(hum, rate_hz)) == 0
        assert len(detect(hum.clip(-1.5, 1.5), rate_hz)) == 0


def disturb(kind, signal, rate_hz, start_s, stop_s):
    span = slice(round(start_s * rate_hz), round(stop_s * rate_hz))
    count = span.stop - span.start
    match kind:
        case "noise":
            signal[span] += np.random.default_rng(4).normal(0, 5, count)
        case "swings":
            signal[span] += 10 * np.sin(2 * np.pi * 7 * np.arange(count) / rate_hz)
        case "knock":
            signal[span.stop - rate_hz // 25 : span.stop] += 20
        case "rail":
            signal[span] = 160
        case "gap":
            signal[span] = signal[span.start]
        case "louder":
            signal[: span.stop] *= 0.3
            signal[span.stop :] *= 3
        case "fainter":
            signal[: span.stop] *= 3
            signal[span.stop :] *= 0.3
        case "faint":
            signal[span.stop :] *= 0.1
        case "flip":
            signal[span.stop :] *= -1
    return signal


@pytest.mark.parametrize(
    "kind", ["noise", "swings", "knock", "rail", "gap", "louder", "fainter", "faint", "flip"]
)
@pytest.mark.parametrize("interval_s", [0.4, 0.8, 1.4])
def test_right_again_within_3_s_of_a_disturbance(rate_hz, kind, interval_s):
    times_s = rhythm(interval_s)
    for start_s, stop_s in [(0, 1), (0, 4.2), (15, 16.1), (12, 22.4)]:
        signal = disturb(kind, ecg_mv(times_s, rate_hz), rate_hz, start_s, stop_s)
        wrong_s = errors_s(signal, rate_hz, times_s)
        assert outside(wrong_s, start_s - 0.25, stop_s + RECOVERY_S) == []


@pytest.mark.parametrize("per_minute", [30, 72, 180])
@pytest.mark.parametrize("first_s", [0.15, 0.6, 20])
def test_the_very_first_beat_is_reported_within_a_second(rate_hz, per_minute, first_s):
    signal = draw_beats(rhythm(60 / per_minute, first_s=first_s), DURATION_S, rate_hz)
    first = detect(signal, rate_hz)[0]
    assert first["peak"] / rate_hz == pytest.approx(first_s, abs=0.01)
    assert first["decided"] / rate_hz < first_s + 1


@pytest.mark.parametrize("rate_hz", [200, 217, 250, 256, 300, 360])
def test_intervals_are_good_to_1_ms(rate_hz):
    times_s = rhythm(*np.random.default_rng(5).uniform(0.6, 1.1, 60))
    beats = detect(draw_beats(times_s, DURATION_S, rate_hz), rate_hz)
    found_s = (beats["peak"] + beats["fraction"] / 256) / rate_hz
    assert np.abs(np.diff(found_s) - np.diff(times_s)).max() < 0.001
    # Smoothing lets the S wave push the peak a little early, and always by the same time.
    assert np.abs(found_s - times_s).max() < 0.0015


def test_confidence_is_high_when_clean_and_falls_in_noise(rate_hz):
    times_s = rhythm(0.8)
    clean = detect(ecg_mv(times_s, rate_hz), rate_hz)["confidence"]
    rumble = gaussian_filter1d(ecg_mv([], rate_hz, noise_mv=1), 0.01 * rate_hz)
    noisy = detect(ecg_mv(times_s, rate_hz) + 0.4 * rumble / rumble.std(), rate_hz)["confidence"]
    assert clean[1:].min() >= 50
    assert np.median(clean) > 90
    assert np.median(noisy) < 60

"""`fusion` on what a test bench sends: it must count every clean QRS, and nothing else."""

from collections import Counter

import numpy as np
import pytest

import microqrs
from microqrs.evaluate.matching import Score, match_beats
from microqrs.records.recording import Annotations
from microqrs.records.synthetic import Wave, draw_beats
from microqrs.records.testwaves import _pacing_pulse
from microqrs.reference.detectors import fusion
from tools.drawn_waves import SHAPES, TRAINED_SHAPES, DrawnWave
from tools.fusion_table import faults, random_waves

DURATION_S = 20
TIMES_S = np.arange(0.5, DURATION_S - 0.5, 0.8)
KNOWN_FAULTS = {
    "half-sine": {"status": 2},
    "square": {"status": 1},
    "exponential": {"count": 1, "status": 2, "rate": 1},
    "square doublet": {"rate": 1},
    "M": {"status": 1},
}


@pytest.fixture(params=[200, 250, 360])
def rate_hz(request):
    return request.param


def expect_failure(request, when, reason):
    """docs/detectors.md lists these under Limits."""
    if when:
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))


def score(times_s, found_s):
    return match_beats(Annotations(times_s, np.full(len(times_s), "N")), found_s).score


def without_networks(signal_mv, rate_hz):
    """The times of the beats that the rule alone finds, when the judge rejects everything."""
    usual = fusion.create(rate_hz, 1000, min_qrs_uv=0)
    judge = usual.judge.network
    deaf = judge._replace(weights=0 * judge.weights, biases=0 * judge.biases - 1000)
    detector = fusion.Fusion(rate_hz, 1000, fusion.consultant(deaf), usual.reviewer)
    return detector.feed(np.rint(1000 * signal_mv).astype(np.int16))["peak"] / rate_hz


@pytest.mark.parametrize("shape", SHAPES)
def test_random_waves_of_a_simulator(request, shape):
    waves = random_waves([shape], 250 if shape in TRAINED_SHAPES else 100)
    found = Counter(fault for case in waves for fault in faults(*case))
    known = Counter(KNOWN_FAULTS.get(shape))
    assert found <= known
    expect_failure(request, known, "a slow start, or a mark that moves between two edges")
    assert not found


@pytest.mark.parametrize("shape", SHAPES)
def test_a_clean_wave_is_found_whatever_the_judge_thinks(request, rate_hz, shape):
    expect_failure(request, (rate_hz, shape) == (200, "exponential"), "its edge is like a spike")
    wave = DrawnWave(shape, t_mv=0.4, per_minute=75, first_s=0.5)
    found_s = without_networks(wave.millivolts(DURATION_S - 0.4, rate_hz), rate_hz)
    assert score(TIMES_S[3:], found_s[found_s > 2.5]) == Score(true=len(TIMES_S) - 3)


@pytest.mark.parametrize("t_mv", [0.4, 0.8, 1.2, 1.4])
def test_tall_t_waves(rate_hz, t_mv):
    assert faults(DrawnWave(t_mv=t_mv), rate_hz) == []


@pytest.mark.parametrize("qrs_mv", [0.5, -1, 5])
def test_300_a_minute(rate_hz, qrs_mv):
    assert faults(DrawnWave(qrs_mv=qrs_mv, qrs_ms=80, per_minute=300), rate_hz) == []


def beatless_mv(kind, rate_hz):
    if kind == "P waves":
        return draw_beats(TIMES_S, DURATION_S, rate_hz, [[Wave(0, 0.2, 22)]])
    if kind == "T waves":
        return DrawnWave(qrs_mv=0, t_mv=1).millivolts(DURATION_S, rate_hz)
    return np.sin(2 * np.pi * kind * np.arange(DURATION_S * rate_hz) / rate_hz)


@pytest.mark.parametrize("kind", ["P waves", "T waves", 1, 2, 3, 4, 5, 8, 10, 15, 25, 40])
def test_sines_and_lone_waves_give_no_beats(rate_hz, kind):
    signal_mv = beatless_mv(kind, rate_hz)
    assert len(without_networks(signal_mv, rate_hz)) == 0
    found_s = microqrs.detect(signal_mv, rate_hz).time_s
    # A sine's abrupt start and end may pass for a beat.
    assert found_s[(found_s > 0.3) & (found_s < DURATION_S - 0.3)].tolist() == []


@pytest.mark.parametrize(("pulse_mv", "pulse_ms"), [(2, 2), (-2, 2), (10, 0.5), (700, 0.1)])
def test_pacing_pulses_that_ring_from_resampling_give_no_beats(rate_hz, pulse_mv, pulse_ms):
    clock_ms = np.arange(1000 * DURATION_S)
    pulse = _pacing_pulse(pulse_mv, pulse_ms)
    signal_mv = sum(pulse(clock_ms - start_ms) for start_ms in np.arange(500, 19_500, 750.7))
    assert microqrs.detect(signal_mv, 1000, rate_hz=rate_hz).time_s.tolist() == []


@pytest.mark.parametrize("qrs_ms", [40, 80, 120])
def test_the_smallest_qrs_is_a_setting(rate_hz, qrs_ms):
    def count(qrs_mv, **parameters):
        wave = DrawnWave(qrs_mv=qrs_mv, qrs_ms=qrs_ms, per_minute=75, first_s=0.5)
        signal_mv = wave.millivolts(DURATION_S - 0.4, rate_hz)
        return sum(microqrs.detect(signal_mv, rate_hz, parameters=parameters).time_s > 3)

    assert count(0.15, min_qrs_uv=200) == 0
    assert count(0.5, min_qrs_uv=200) == sum(TIMES_S > 3)


def test_by_default_a_narrow_qrs_of_150_microvolts_counts(rate_hz):
    assert "count" not in faults(DrawnWave(qrs_mv=0.15, qrs_ms=40), rate_hz)


def test_small_beats_between_large_ectopic_ones(rate_hz):
    small = [Wave(-170, 0.04, 25), Wave(-10, -0.1, 10), Wave(18, 0.05, 8)]
    large = [Wave(0, 1.5, 30), Wave(130, -0.25, 50), Wave(240, -0.65, 50)]
    times_s = 0.8 + np.cumsum([0, *[0.6, 0.9] * 12])
    signal_mv = draw_beats(times_s, DURATION_S, rate_hz, [small, large])
    assert score(times_s, microqrs.detect(signal_mv, rate_hz).time_s) == Score(true=len(times_s))


def test_a_notched_qrs_counts_from_the_first(rate_hz):
    lobes = [Wave(-40, 0.2, 8), Wave(-20, -0.2, 7), Wave(0, 0.35, 8), Wave(20, -0.3, 8)]
    shape = [Wave(-160, 0.05, 22), *lobes, Wave(160, -0.35, 35)]
    signal_mv = draw_beats(TIMES_S, DURATION_S, rate_hz, [shape])
    assert score(TIMES_S, microqrs.detect(signal_mv, rate_hz).time_s) == Score(true=len(TIMES_S))

"""The rules of box, polygon, pan-tompkins and gutierrez, each shown on a drawn ECG."""

from array import array

import numpy as np
import pytest

import uqrs
from microqrs.records.synthetic import NORMAL, Wave, draw_beats
from microqrs.reference.detectors.polygon import doubled_areas
from support.drawn import RATE_HZ, as_counts, beats_at, exactly, find
from support.kernels import range_checked
from support.signals import ecg_counts, feed_all, firmware_peaks, reference_peaks
from uqrs.detectors import load, timing_rules

WITH_TIMING_RULES = ("box", "polygon", "pan-tompkins")
ALL = (*WITH_TIMING_RULES, "gutierrez")
each_detector = pytest.mark.parametrize("name", ALL)
each_with_timing_rules = pytest.mark.parametrize("name", WITH_TIMING_RULES)

SINUS_S = np.arange(0.6, 15.5, 0.8)
DURATION_S = 16
CLOCK_S = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
SINUS = beats_at(SINUS_S, DURATION_S)
SPIKE = [Wave(0, 1.1, 9.5)]
# Heights, against a normal beat's, that lie between a detector's two thresholds.
WEAK = {"box": 0.24, "polygon": 0.35, "pan-tompkins": 0.42}


@each_detector
@pytest.mark.parametrize("polarity", [1, -1])
def test_marks_lie_on_the_r_peak_from_the_first_beat(name, polarity):
    assert find(name, polarity * SINUS).peaks_s == exactly(SINUS_S)


@each_detector
def test_a_clipped_r_wave_is_marked_in_its_middle(name):
    assert find(name, np.minimum(3 * SINUS, 1.2)).peaks_s == exactly(SINUS_S)


@each_detector
def test_marks_do_not_flip_between_r_and_s_of_like_size(name):
    shapes = [[Wave(0, 1.0, 9), Wave(30, -depth_mv, 9)] for depth_mv in (0.8, 0.8, 0.8, 0.8, 1.2)]
    assert find(name, draw_beats(SINUS_S, DURATION_S, RATE_HZ, shapes)).peaks_s == exactly(SINUS_S)


@each_detector
@pytest.mark.parametrize("counts_per_mv", [25, 1365, 20000])
def test_the_gain_does_not_matter(name, counts_per_mv):
    assert find(name, SINUS, counts_per_mv).peaks_s == exactly(SINUS_S)


@each_detector
@pytest.mark.parametrize("rate_bpm", [20, 200])
def test_slow_and_fast_rhythms(name, rate_bpm):
    times_s = np.arange(0.6, 15.5, 60 / rate_bpm)
    assert find(name, draw_beats(times_s, DURATION_S, RATE_HZ)).peaks_s == exactly(times_s)


@each_detector
def test_a_t_wave_taller_than_r_is_no_beat(name):
    tall_t = beats_at(SINUS_S, DURATION_S, [*NORMAL[:-1], Wave(250, 1.4, 45)])
    assert find(name, tall_t).peaks_s == exactly(SINUS_S)


@each_detector
def test_p_waves_and_noise_in_a_standstill_are_no_beats(name):
    conducted_s = SINUS_S[:4]
    signal = beats_at(conducted_s, DURATION_S) + beats_at(SINUS_S[4:], DURATION_S, NORMAL[:1])
    signal += np.random.default_rng(0).normal(0, 0.02, len(signal))
    assert find(name, signal).peaks_s == exactly(conducted_s)


@each_detector
@pytest.mark.parametrize(("length_s", "recovery_s"), [(0.1, 1.5), (5, 5.5)])
def test_recovery_from_an_artefact_of_20_mv(name, length_s, recovery_s):
    end_s = 7.4
    during = (end_s - length_s < CLOCK_S) & (end_s > CLOCK_S)
    found_s = find(name, SINUS + during * 20 * np.sin(2 * np.pi * 9 * CLOCK_S)).peaks_s
    assert found_s[found_s > end_s + recovery_s] == exactly(SINUS_S[end_s + recovery_s < SINUS_S])


@each_detector
def test_recovery_when_the_signal_shrinks_to_a_quarter(name):
    found_s = find(name, SINUS * np.where(CLOCK_S < 6, 2, 0.5)).peaks_s
    assert found_s[found_s > 10] == exactly(SINUS_S[SINUS_S > 10])


@each_detector
def test_nothing_is_reported_within_the_refractory_time(name):
    echoes = beats_at(SINUS_S + 0.17, DURATION_S, SPIKE, 0.8)
    assert find(name, SINUS + echoes).peaks_s == exactly(SINUS_S)


@each_with_timing_rules
def test_search_back_recovers_a_weak_beat_only_where_one_is_missing(name):
    others_s = np.delete(SINUS_S, 12)
    weak = beats_at([SINUS_S[12]], DURATION_S, scale=WEAK[name])
    found = find(name, 2 * (beats_at(others_s, DURATION_S) + weak))
    assert found.peaks_s == exactly(SINUS_S)
    assert found.delays_s[12] > np.delete(found.delays_s, 12).max() + 0.05

    between = beats_at([SINUS_S[12] + 0.45], DURATION_S, scale=WEAK[name])
    assert find(name, 2 * (SINUS + between)).peaks_s == exactly(SINUS_S)


@pytest.mark.parametrize(
    ("name", "wait_s"), [("box", 1.3), ("polygon", 1.3), ("pan-tompkins", 1.4)]
)
def test_search_back_keeps_the_beat_that_ends_the_wait(name, wait_s):
    # A P wave holds the decision back, so the weak beat and the next fall due together.
    next_s = SINUS_S[17] + wait_s
    signal = beats_at([*SINUS_S[:18], next_s], 17) + beats_at([SINUS_S[18]], 17, scale=WEAK[name])
    found = find(name, 2 * (signal + beats_at([next_s - 0.17], 17, SPIKE, 0.2)))
    assert found.peaks_s == exactly([*SINUS_S, next_s])
    decided_s = found.peaks_s + found.delays_s
    assert decided_s[-1] - decided_s[-2] < 0.01


@pytest.mark.parametrize(
    ("name", "wave"),
    [("box", Wave(0, 0.8, 20)), ("polygon", Wave(0, 0.7, 9.5)), ("pan-tompkins", Wave(0, 1.2, 38))],
)
def test_a_gentle_wave_is_a_t_wave_only_within_360_ms(name, wave):
    times_s = SINUS_S[::2]
    sinus = beats_at(times_s, DURATION_S, SPIKE, 1.2)
    early_s, late_s = times_s[5] + 0.3, times_s[7] + 0.5
    found = find(name, sinus + beats_at([early_s, late_s], DURATION_S, [wave]))
    assert found.peaks_s == pytest.approx(sorted([*times_s, late_s]), abs=0.02)
    steep = beats_at([early_s], DURATION_S, SPIKE, 1.2)
    assert find(name, sinus + steep).peaks_s == exactly([*times_s, early_s])


def test_pan_tompkins_halves_its_thresholds_in_an_irregular_rhythm():
    def finds_a_weak_extra_beat(last_rr_s):
        times_s = [*SINUS_S[:12], SINUS_S[11] + last_rr_s, SINUS_S[11] + last_rr_s + 0.9]
        weak = beats_at([times_s[-2] + 0.45], 13, scale=WEAK["pan-tompkins"])
        return len(find("pan-tompkins", beats_at(times_s, 13) + weak).peaks_s) - len(times_s)

    assert [finds_a_weak_extra_beat(rr_s) for rr_s in (0.8, 0.6, 1.0)] == [0, 1, 1]


def test_box_sees_nothing_smaller_than_its_boxes():
    assert len(find("box", 0.15 * SINUS).peaks_s) == 0
    assert find("box", 0.15 * SINUS, bits=9).peaks_s == exactly(SINUS_S)


def test_box_takes_no_beats_from_a_line_that_flickers_between_two_boxes():
    counts = np.full(5000, 1024, np.int16)
    counts[np.arange(5000) % 200 < 5] = 1023
    assert firmware_peaks("box", counts, RATE_HZ) == []


def test_polygon_area_of_a_known_figure():
    # Against itself a quarter of a period later, a sine draws a circle: here, a regular 12-gon.
    sine = np.rint(1000 * np.sin(2 * np.pi * np.arange(60) / 12)).astype(np.int64)
    assert doubled_areas(sine + 5000, delay=3, points=12)[20:] / 2 == pytest.approx(3e6, rel=1e-3)


def test_polygon_band_pass_rejects_a_slow_swing_that_the_low_pass_takes_for_beats():
    signal = SINUS + np.clip(CLOCK_S - 3, 0, 1) * 5 * np.sin(2 * np.pi * 4 * CLOCK_S)
    counts = [len(find("polygon", signal, filter=kind).peaks_s) for kind in ("lowpass", "bandpass")]
    assert counts[0] > counts[1] == len(SINUS_S)


def test_polygon_with_a_short_hold_reports_in_half_the_time():
    found = find("polygon", SINUS, hold_ms=50)
    assert found.peaks_s == exactly(SINUS_S)
    assert found.delays_s.max() < find("polygon", SINUS).delays_s.min() / 2


def test_polygon_stays_in_range_on_the_largest_area():
    # A period of four samples visits the portrait's four corners, when the delay is one sample.
    counts = np.tile(np.array([32767, 32767, -32768, -32768], np.int16), 400)
    parameters = {"window_ms": 45, "delay_ms": 4}
    with range_checked():
        found = firmware_peaks("polygon", counts, 360, 4, **parameters)
    assert found == reference_peaks("polygon", counts, 360, 4, **parameters)


def test_gutierrez_threshold_decays_at_the_chosen_rate():
    def finds_a_small_beat(after_s, **parameters):
        small = beats_at([SINUS_S[5] + after_s], 7, SPIKE, 0.3)
        found = find("gutierrez", beats_at(SINUS_S[:6], 7, SPIKE) + small, **parameters)
        return len(found.peaks_s) == 7

    # 0.3² = exp(-6.07 t) at t = 0.40 s, counted from the end of the search at 0.26 s.
    assert not finds_a_small_beat(0.6)
    assert finds_a_small_beat(0.7)
    assert not finds_a_small_beat(0.7, decay_tenths=27)


def test_gutierrez_keeps_the_largest_peak_of_its_search():
    before = beats_at(SINUS_S - 0.15, DURATION_S, SPIKE, 0.6)
    assert find("gutierrez", SINUS + before).peaks_s == exactly(SINUS_S)


@each_detector
def test_the_shortest_delays_read_no_sample_before_it_arrives(name):
    lowest = {key: rule[1] for key, rule in load(name).PARAMETERS.items() if len(rule) == 3}
    for rate_hz in range(200, 361, 3):
        counts = ecg_counts(rate_hz, 2, noise_mv=0.2)
        found = firmware_peaks(name, counts, rate_hz, **lowest)
        assert found == reference_peaks(name, counts, rate_hz, **lowest)


@each_with_timing_rules
def test_the_clock_wraps_unnoticed(name):
    counts = as_counts(SINUS)
    detector = uqrs.detector(name, fs=RATE_HZ)
    start = 2**28 - 2048  # a whole number of every ring's length
    detector.state[load(name)._NOW] = detector.state[timing_rules._CLOCK] = start
    assert feed_all(detector, counts, block=25) == reference_peaks(name, counts, RATE_HZ)
    assert detector.state[load(name)._NOW] == 0


@each_detector
def test_beats_resume_after_minutes_of_silence(name):
    silence = np.zeros(timing_rules.LONGEST_WAIT + 2000)
    found_s = find(name, np.concatenate([SINUS[:1000], silence, SINUS])).peaks_s
    assert found_s[5:] - (1000 + len(silence)) / RATE_HZ == exactly(SINUS_S)


@each_detector
def test_an_empty_stretch_does_not_start_the_signal(name):
    detector = uqrs.detector(name, fs=RATE_HZ)
    before = list(detector.state)
    assert detector.kernel(detector.state, detector.ring, array("h", [0]), 1, 1) == 1
    assert list(detector.state) == before


@each_with_timing_rules
def test_constants_repeated_for_viper_equal_those_of_the_rules(name):
    theirs = {key.lstrip("_"): value for key, value in vars(timing_rules).items() if key.isupper()}
    ours = {key[1:]: value for key, value in vars(load(name)).items() if key[0] == "_"}
    shared = ours.keys() & theirs.keys()
    assert len(shared) > 7
    assert {key: ours[key] for key in shared} == {key: theirs[key] for key in shared}

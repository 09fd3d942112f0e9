"""The rules of mobd, okada, dual-slope and slope-product, one at a time.

Every case runs on the firmware and on the reference, and they must agree.
"""

import numpy as np
import pytest

from microqrs.records.synthetic import NORMAL, Wave, draw_beats
from microqrs.reference.detectors import detect_counts
from microqrs.reference.detectors.mobd import multiply_differences
from microqrs.reference.detectors.okada import transform
from support.signals import firmware_peaks, reference_peaks

NAMES = ("mobd", "okada", "dual-slope", "slope-product")
RATE = 250
GAIN = 1000


def find(name, millivolts, rate_hz=RATE, gain=GAIN, **parameters):
    """Peak times in seconds."""
    counts = np.rint(millivolts * gain).astype(np.int16)
    peaks = firmware_peaks(name, counts, rate_hz, gain, **parameters)
    assert peaks == reference_peaks(name, counts, rate_hz, gain, **parameters)
    return [peak / rate_hz for peak in peaks]


def triangles(*peaks, duration_s=None, half_width_s=0.028):
    """Each peak is (time in seconds, height in mV)."""
    clock_s = np.arange(round((duration_s or peaks[-1][0] + 1) * RATE)) / RATE
    return sum(mv * np.clip(1 - abs(clock_s - at) / half_width_s, 0, None) for at, mv in peaks)


def beats(count, height_mv):
    return [(second, height_mv) for second in range(1, count + 1)]


def near(times_s, tolerance_s=0.002):
    return pytest.approx(list(times_s), abs=tolerance_s)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("rate_hz", "gain"), [(200, 50), (250, 1365), (360, 200), (360, 28000)])
@pytest.mark.parametrize("polarity", [1, -1])
def test_peaks_lie_on_the_r_wave(name, rate_hz, gain, polarity):
    times_s = np.arange(0.5, 8, 0.813)
    found = find(name, polarity * draw_beats(times_s, 8.5, rate_hz), rate_hz, gain)
    tolerance_s = 0.020 if name == "mobd" else 0.006
    assert [at for at in found if at > 1] == near(times_s[1:], tolerance_s)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("per_minute", [30, 200])
def test_slow_and_fast_rates(name, per_minute):
    times_s = 0.5 + np.arange(12) * 60 / per_minute
    found = find(name, draw_beats(times_s, times_s[-1] + 0.5, RATE))
    assert [at for at in found if at > times_s[2] - 0.1] == near(times_s[2:], 0.03)


@pytest.mark.parametrize("name", NAMES)
def test_recovers_within_four_seconds_of_a_tenfold_fall_in_gain(name):
    times_s = np.arange(0.5, 18, 0.8)
    millivolts = draw_beats(times_s, 18, RATE)
    millivolts[: 8 * RATE] *= 10
    assert [at for at in find(name, millivolts) if at > 12] == near(times_s[times_s > 12], 0.03)


@pytest.mark.parametrize("name", ["okada", "dual-slope", "slope-product"])
def test_a_step_is_not_a_peak(name):
    step = np.repeat([0.0, 2.0], 2 * RATE)
    assert find(name, step) == []


@pytest.mark.parametrize("name", ["dual-slope", "slope-product"])
def test_of_two_close_peaks_the_steeper_is_kept(name):
    assert find(name, triangles((1, 1), (1.2, 1.1), (3, 1.1), (3.2, 1))) == near([1.2, 3])
    assert find(name, triangles((1, 1), (1.2, 1.1)), hold_ms=160) == near([1, 1.2])


class TestSlopeProduct:
    def test_threshold_is_the_geometric_mean_of_the_two_rises(self):
        signal = triangles((1, 0.26), (2, 0.27), (3, -0.27), (4, 0.36))
        assert find("slope-product", signal) == near([2, 3, 4])
        assert find("slope-product", signal, threshold_uv=354) == near([4])

    def test_a_wave_of_under_half_the_slope_is_a_t_wave_only_just_after_a_beat(self):
        signal = triangles((1, 1), (1.32, 0.48), (2, 1), (2.32, 0.52), (3, 1), (3.44, 0.48))
        assert find("slope-product", signal) == near([1, 2, 2.32, 3, 3.44])
        assert len(find("slope-product", signal, t_wave_ms=0)) == 6


class TestDualSlope:
    """A triangle of h mV has a steepness of 2 * 200 * h / 0.028 of the paper's counts a second."""

    @pytest.mark.parametrize(
        ("past_mv", "threshold"), [(0.85, 3840), (0.95, 4352), (1.40, 4352), (1.47, 7680)]
    )
    def test_steepness_threshold_follows_the_last_eight_beats(self, past_mv, threshold):
        least_mv = threshold * 0.028 / 400
        signal = triangles(*beats(8, past_mv), (8.6, 0.97 * least_mv), (9.2, 1.03 * least_mv))
        assert find("dual-slope", signal, height_percent=0)[8:] == near([9.2])

    @pytest.mark.parametrize(("fall_mv_s", "count"), [(7, 0), (8.4, 1)])
    def test_each_side_must_be_steep_by_itself(self, fall_mv_s, count):
        """The paper's 1536 counts a second are 7.68 mV/s."""
        sawtooth = np.interp(np.arange(3 * RATE) / RATE, [0.972, 1, 1 + 2 / fall_mv_s], [0, 2, 0])
        assert len(find("dual-slope", sawtooth)) == count

    def test_height_must_pass_a_share_of_the_last_eight(self):
        signal = triangles(*beats(8, 2), (8.6, 0.78), (9.2, 0.82))
        assert find("dual-slope", signal)[8:] == near([9.2])
        assert find("dual-slope", signal, height_percent=30)[8:] == near([8.6, 9.2])

    def test_past_beats_are_forgotten_after_a_silence(self):
        signal = triangles(*beats(8, 4), (10.4, 0.5), (10.8, 0.5))
        assert find("dual-slope", signal)[8:] == near([10.8])


class TestMobd:
    @pytest.mark.parametrize(
        ("name", "expected"),
        [
            ("square", [16, 25, 36, 49]),
            ("two", [12, 20, 30, 42]),
            ("two-consistent", [12, 0, 30, 42]),
            ("three", [24, 60, 120, 210]),
            ("three-consistent", [24, 0, 0, 210]),
        ],
    )
    def test_the_five_transforms(self, name, expected):
        levels = np.cumsum([0, 2, 3, 4, -5, -6, -7])
        assert multiply_differences(levels, 1, name).tolist() == expected

    @pytest.mark.parametrize(
        ("name", "on_spike", "on_zigzag"),
        [
            ("square", True, True),
            ("two", True, True),
            ("two-consistent", False, False),
            ("three", False, True),
            ("three-consistent", False, False),
        ],
    )
    def test_what_each_transform_makes_of_a_spike(self, name, on_spike, on_zigzag):
        spike, zigzag = np.zeros((2, 2 * RATE))
        spike[RATE], zigzag[RATE : RATE + 2] = 3, (3, -3)
        assert bool(find("mobd", spike, transform=name)) == on_spike
        assert bool(find("mobd", zigzag, transform=name)) == on_zigzag

    def test_dropping_bits_silences_small_noise(self):
        noise = np.random.default_rng(0).normal(0, 0.01, 10 * RATE)
        assert find("mobd", noise, bits=8) == []
        assert len(find("mobd", noise, bits=12)) > 5

    @pytest.mark.parametrize(("halvings", "gap_s"), [(1, 0.36), (2, 0.56), (3, 0.76)])
    def test_threshold_halves_once_each_decay_time(self, halvings, gap_s):
        least_mv = 2 * 0.5 ** (halvings / 3)
        for share, count in [(0.96, 1), (1.04, 2)]:
            signal = triangles((1, 2), (1 + gap_s, share * least_mv))
            assert len(find("mobd", signal, bits=12, decay_ms=200)) == count

    def test_nothing_triggers_in_the_refractory_time(self):
        signal = triangles((1, 1), (1.16, 2))
        assert len(find("mobd", signal)) == 2
        assert len(find("mobd", signal, refractory_ms=220)) == 1

    def test_floor_floats_above_steady_noise(self):
        """Without the floor, the decaying threshold would sink into the zigzag after each beat."""
        zigzag = 0.05 * (-1) ** np.arange(13 * RATE)
        found = find("mobd", triangles(*beats(12, 1)) + zigzag, transform="square", decay_ms=60)
        assert [at for at in found if at > 3.5] == near(range(4, 13), 0.03)

    def test_two_points_at_500_hz_trigger_before_the_peak(self):
        times_s = np.arange(0.5, 6, 0.8)
        found = find("mobd", draw_beats(times_s, 6, 500), 500, transform="two", step_ms=2)
        assert [at for at in found if at > 1] == near(times_s[1:] - 0.015, 0.012)


class TestOkada:
    def test_transform_is_the_square_root_of_the_published_one(self):
        signal = np.rint(200 * draw_beats([0.5], 1, RATE)).astype(np.int64)
        smoothed = np.convolve(signal, [0.25, 0.5, 0.25], "valid")
        squared = (smoothed[7:-7] - np.convolve(smoothed, np.ones(15) / 15, "valid")) ** 2
        weighted = squared[7:-7] * np.convolve(squared, np.ones(15), "valid") ** 2
        centre = smoothed[14:-14]
        published = weighted * ((centre - smoothed[7:-21]) * (centre - smoothed[21:-7]) > 0)
        ours = 8 * transform(signal, 200, 7)
        assert ours == pytest.approx(np.sqrt(published), abs=0.03 * ours.max())

    @pytest.mark.parametrize("divisor", [8, 32])
    def test_threshold_is_a_share_of_the_running_maximum(self, divisor):
        least_mv = 2 * divisor ** (-1 / 6)  # the output goes as the sixth power
        for share, count in [(0.94, 1), (1.03, 2)]:
            signal = triangles((1, 2), (1.4, share * least_mv))
            assert len(find("okada", signal, divisor=divisor, half_life_ms=5000)) == count

    def test_running_maximum_decays(self):
        signal = triangles((1, 2), (2, 0.7))
        assert len(find("okada", signal)) == 2
        assert len(find("okada", signal, half_life_ms=1000)) == 1

    def test_floor_keeps_small_waves_out(self):
        p_waves = draw_beats([1, 2], 3, RATE, [NORMAL[:1]])
        assert find("okada", p_waves) == []
        assert len(find("okada", p_waves, floor_uv=5)) == 2

    def test_hold_moves_the_mark_from_q_to_r_and_delays_the_report(self):
        signal = draw_beats([1], 2, RATE, [(Wave(-32, -0.4, 7), Wave(0, 1.1, 9.5))])
        assert find("okada", signal) == near([1])
        assert find("okada", signal, hold_ms=0)[0] < 0.98
        counts = np.rint(signal * GAIN).astype(np.int16)
        held, prompt = (
            detect_counts("okada", counts, RATE, GAIN, {"hold_ms": ms}) for ms in (48, 0)
        )
        assert held["decided"] - prompt["decided"] == 12

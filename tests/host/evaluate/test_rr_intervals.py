"""Beats from the notifications of a Heart Rate Service, and finding a constant delay."""

import numpy as np
import pytest

from microqrs.common.errors import LinkError
from microqrs.device.targets.heart_rate_monitor import Measurement, parse_measurement
from microqrs.evaluate.delay import find_delay_s
from microqrs.evaluate.matching import Score, match_beats
from microqrs.evaluate.rr_intervals import beat_times_s
from microqrs.records.recording import Annotations

RANDOM = np.random.default_rng(0)
BEATS_S = np.cumsum(RANDOM.uniform(0.6, 1.0, 2000))
TRUTH = Annotations(BEATS_S, np.full(len(BEATS_S), "N"))
JITTER_S = RANDOM.uniform(0, 0.06, 3000)


def notified(each_beat, withheld=(), latency_s=0.3):
    """Intervals are rounded down, by a clock that is 0.03% slow."""
    intervals_s = np.floor(np.diff(BEATS_S) * 1024 * 0.9997) / 1024
    sent_s = BEATS_S[1:] + latency_s if each_beat else np.ceil(BEATS_S[1:] + latency_s)
    kept = ~np.isin(np.arange(len(intervals_s)), withheld)
    return [
        Measurement(time_s + jitter_s, 75, tuple(intervals_s[kept & (sent_s == time_s)]))
        for time_s, jitter_s in zip(np.unique(sent_s), JITTER_S, strict=False)
    ]


def scored(measurements):
    marks_s = beat_times_s(measurements)
    return match_beats(TRUTH, marks_s - find_delay_s(BEATS_S, marks_s)).score


@pytest.mark.parametrize("each_beat", [True, False])
def test_beats_keep_their_places_through_half_an_hour_of_drift(each_beat):
    assert scored(notified(each_beat)) == Score(2000, 0, 0)


WITHHELD = [100, *range(500, 504), 900, 901, *range(1500, 1520)]
BY_TIMER = pytest.mark.xfail(strict=True, reason="arrivals by a timer place a gap only roughly")


@pytest.mark.parametrize("each_beat", [True, pytest.param(False, marks=BY_TIMER)])
def test_withheld_intervals_cost_only_the_beats_between_them(each_beat):
    assert scored(notified(each_beat, WITHHELD)) == Score(2000 - 23, 23, 0)


def test_by_a_timer_a_gap_misplaces_less_than_a_beat_on_average():
    assert scored(notified(False, WITHHELD)).false < 4


@pytest.mark.parametrize(
    ("data", "bpm", "intervals_s"),
    [("0048", 72, ()), ("112c010004", 300, (1,)), ("1e48050000040002", 72, (1, 0.5))],
)
def test_each_form_of_a_measurement(data, bpm, intervals_s):
    assert parse_measurement(bytes.fromhex(data), 7, "it") == (7, bpm, intervals_s)


@pytest.mark.parametrize("data", ["", "00", "0148", "104800"])
def test_a_measurement_that_is_cut_short(data):
    with pytest.raises(LinkError, match="babbles"):
        parse_measurement(bytes.fromhex(data), 0, "it")


@pytest.mark.parametrize(("interval_s", "delay_s"), [(0.2, 0.18), (0.75, 0.7), (0.5, -0.02)])
def test_in_a_steady_rhythm_the_delay_is_not_out_by_a_beat(interval_s, delay_s):
    beats_s = np.arange(0.5, 30, interval_s)
    assert find_delay_s(beats_s, beats_s[3:] + delay_s) == pytest.approx(delay_s)

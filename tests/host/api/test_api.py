"""`microqrs.detect` and `BeatStream`."""

import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import microqrs
from support.recordings import BEATS_S, outside, sampled

TIMES_S, MILLIVOLTS = sampled(250)
WARM_UP_S = 2


def assert_found(beats, expected_s=BEATS_S, starts_s=(0,)):
    """Every beat is a true one, and only those in a warm-up may be missing."""
    distances_s = np.abs(beats.time_s[:, None] - expected_s)
    assert distances_s.min(axis=1).max() < 0.01
    due = np.all([outside(expected_s, start, start + WARM_UP_S) for start in starts_s], axis=0)
    assert distances_s.min(axis=0)[due].max() < 0.01


def streamed(signal, fs, cuts, **options):
    stream = microqrs.BeatStream(fs, **options)
    parts = [*map(stream.feed, np.split(signal, cuts)), stream.finish()]
    names = [field.name for field in fields(microqrs.Beats)]
    return microqrs.Beats(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))


def assert_same(beats, expected):
    for field in fields(microqrs.Beats):
        np.testing.assert_array_equal(getattr(beats, field.name), getattr(expected, field.name))


@pytest.mark.parametrize("fs", [100, 130, 250, np.int64(360), np.array(512.5), 10_000])
def test_beats_are_in_the_signals_own_seconds(fs):
    assert_found(microqrs.detect(sampled(float(fs))[1], fs))


@pytest.mark.parametrize(
    "signal",
    [
        MILLIVOLTS.tolist(),
        MILLIVOLTS.astype(">f4"),
        np.column_stack([TIMES_S, MILLIVOLTS])[:, 1],
        MILLIVOLTS - 300,
    ],
)
def test_any_array_will_do(signal):
    assert_found(microqrs.detect(signal, 250))


@pytest.mark.parametrize(
    "hide",
    [
        lambda gap: np.where(gap, np.nan, MILLIVOLTS),
        lambda gap: np.where(gap, np.inf, MILLIVOLTS),
        lambda gap: np.where(gap, None, MILLIVOLTS).tolist(),
        lambda gap: np.ma.array(MILLIVOLTS, mask=gap),
    ],
)
def test_no_interval_is_reported_across_a_gap(hide):
    signal = hide(~outside(TIMES_S, 4, 6.5))
    before = pickle.dumps(signal)
    beats = microqrs.detect(signal, 250)
    assert_found(beats, BEATS_S[outside(BEATS_S, 4, 6.5)], starts_s=(0, 6.5))
    assert np.isnan(beats.rr_ms[beats.time_s > 6.5][0])
    assert pickle.dumps(signal) == before


def test_other_units_are_rescaled_with_a_warning(caplog):
    assert_found(microqrs.detect((2048 + 900 * MILLIVOLTS).astype(np.uint16), 250))
    assert "not at skin level" in caplog.text


def test_boundaries_come_only_when_asked_for():
    assert np.isnan(microqrs.detect(MILLIVOLTS, 250).onset_s).all()
    beats = microqrs.detect(MILLIVOLTS, 250, boundaries=True)
    later = beats.time_s > WARM_UP_S
    assert (beats.onset_s < beats.time_s)[later].all()
    assert (beats.time_s < beats.offset_s)[later].all()


@pytest.mark.parametrize("signal", [[], [0.1], np.zeros(5000), np.full(5000, np.nan)])
@pytest.mark.parametrize("fs", [250, 500])
def test_no_beats_is_a_result(signal, fs):
    assert len(microqrs.detect(signal, fs)) == len(streamed(np.array(signal), fs, [])) == 0


@pytest.mark.parametrize(
    ("signal", "fs", "options", "cause"),
    [
        (MILLIVOLTS, 50, {}, "rates from 100 to 10000 Hz"),
        (MILLIVOLTS, np.nan, {}, "not supported"),
        (MILLIVOLTS, None, {}, "fs must be"),
        (250, MILLIVOLTS, {}, "fs must be"),
        (np.zeros((99, 2)), 250, {}, r"shape \(99, 2\)"),
        ([[1], [1, 2]], 250, {}, "one-dimensional"),
        ("ecg.csv", 250, {}, "not a str"),
        (["1", "2"], 250, {}, "real numbers"),
        ([None, "x"], 250, {}, "real numbers"),
        (MILLIVOLTS * 1j, 250, {}, "real numbers"),
        (MILLIVOLTS, 250, {"detector": "best"}, "choose from .*box"),
        (MILLIVOLTS, 250, {"parameters": {"x": 1}}, "no parameter"),
        ([], 250, {"rate_hz": 100}, "200 to 360"),
    ],
)
def test_bad_arguments_are_named(signal, fs, options, cause):
    with pytest.raises(microqrs.InputError, match=cause):
        microqrs.detect(signal, fs, **options)
    with pytest.raises(microqrs.InputError, match=cause):
        microqrs.BeatStream(fs, **options).feed(signal)


@settings(max_examples=25)
@given(
    st.sampled_from([130, 250, 512.5]),
    st.lists(st.floats(0, 12), max_size=40).map(sorted),
    st.lists(st.tuples(st.floats(0, 12), st.sampled_from([0.02, 0.06, 1])), max_size=3),
    st.booleans(),
)
def test_a_stream_gives_the_beats_of_detect_however_it_is_cut(fs, cuts_s, gaps, boundaries):
    times_s, signal = sampled(fs)
    for start_s, length_s in gaps:
        signal[~outside(times_s, start_s, start_s + length_s)] = np.nan
    beats = streamed(signal, fs, np.searchsorted(times_s, cuts_s), boundaries=boundaries)
    assert_same(beats, microqrs.detect(signal, fs, boundaries=boundaries))


def test_a_stream_takes_single_samples():
    signal = sampled(130)[1][:600]
    beats = streamed(signal, 130, np.arange(600), boundaries=True)
    assert len(beats) >= 3
    assert_same(beats, microqrs.detect(signal, 130, boundaries=True))


def test_a_stream_reports_a_beat_with_the_sample_that_decides_it():
    whole = microqrs.detect(MILLIVOLTS, 250)
    decided = round(whole.reported_s[5] * 250)
    stream = microqrs.BeatStream(250)
    assert len(stream.feed(MILLIVOLTS[:decided])) == 5
    assert stream.feed(MILLIVOLTS[decided : decided + 1]).time_s.tolist() == [whole.time_s[5]]
    stream.finish()
    with pytest.raises(microqrs.InputError, match="finished"):
        stream.feed([0])


def test_a_stream_follows_an_electrode_offset(caplog):
    signal = MILLIVOLTS + np.where(TIMES_S < 5, 300, -100)
    beats = streamed(signal, 250, [])
    assert_found(beats, starts_s=(0, 5))
    assert "starts afresh" in caplog.text
    assert_same(streamed(signal, 250, [1, 1250, 1251]), beats)


def test_a_streams_memory_does_not_grow():
    stream, signal = microqrs.BeatStream(500, boundaries=True), np.tile(sampled(500)[1], 10)
    stream.feed(signal)
    tracemalloc.start()
    sizes = []
    for _ in range(12):
        stream.feed(signal)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 40_000  # 1400 beats passed, at over 100 bytes each


def test_importing_the_package_loads_nothing_heavy():
    script = "import microqrs, sys; assert 'detect' in dir(microqrs) and 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)

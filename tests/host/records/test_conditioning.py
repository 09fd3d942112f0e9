import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from microqrs.common.errors import InputError
from microqrs.records.conditioning import condition
from microqrs.records.resampling import Resampler
from support.recordings import as_recording, assert_beats, sampled
from uqrs.protocol import NO_SAMPLE


@pytest.mark.parametrize(
    ("fs_hz", "options", "rate_hz"),
    [
        (200, {}, 200),
        (360, {}, 360),
        (256.5, {}, 250),
        (100, {}, 250),
        (500, {}, 250),
        (10_000, {}, 250),
        (500, {"extra_rates_hz": (500,)}, 500),
        (360, {"rate_hz": 200}, 200),
    ],
)
def test_beats_keep_their_times_at_the_chosen_rate(fs_hz, options, rate_hz):
    recording = as_recording(sampled(fs_hz)[1], fs_hz)
    signal = condition(recording, **options)
    assert (signal.rate_hz, signal.sample_count) == (rate_hz, 12 * rate_hz)
    assert len(signal.counts()) == signal.sample_count
    assert_beats(recording)


@pytest.mark.parametrize(("fs_hz", "rate_hz"), [(50, None), (44_100, None), (250, 500), (250, 0)])
def test_other_rates_are_refused(fs_hz, rate_hz):
    with pytest.raises(InputError, match=r"rates from \d+ to \d+ Hz"):
        condition(as_recording(np.ones(99), fs_hz), rate_hz)


@pytest.mark.parametrize("fs_hz", [128, 360, 1000])
def test_resampling_agrees_with_scipy(fs_hz):
    millivolts = sampled(fs_hz)[1]
    signal = condition(as_recording(millivolts, fs_hz), 250)
    expected = resample_poly(millivolts, 250, fs_hz)
    np.testing.assert_allclose(signal.counts()[30:-30] / 1000, expected[30:-30], atol=0.003)


def test_a_sine_is_in_phase_after_a_week():
    resampler, seconds = Resampler(512.5, 250), 7 * 86_400
    # The state that a week of samples leaves, without the wait.
    resampler._received = round(512.5 * seconds)
    resampler._buffer_start += resampler._received
    resampler._produced = 250 * seconds
    result = resampler.push(np.sin(2 * np.pi * 17 * np.arange(2000) / 512.5))
    expected = np.sin(2 * np.pi * 17 * np.arange(len(result)) / 250)
    np.testing.assert_allclose(result[20:], expected[20:], atol=0.002)


def test_an_offset_rings_neither_at_the_ends_nor_at_a_gap():
    millivolts = np.r_[np.full(500, 20.0), np.full(40, np.nan), np.full(500, -20.0)]
    counts = condition(as_recording(millivolts, 512.5)).counts()
    assert set(counts.tolist()) == {20_000, NO_SAMPLE, -20_000}


def test_a_gap_of_50_ms_is_bridged_and_a_longer_one_is_marked():
    millivolts = np.arange(200) / 1000
    millivolts[:2] = millivolts[50:60] = millivolts[100:111] = millivolts[-1] = np.nan
    expected = np.arange(200)
    expected[:2] = expected[100:111] = expected[-1] = NO_SAMPLE
    np.testing.assert_array_equal(condition(as_recording(millivolts, 200)).counts(), expected)


@settings(max_examples=40)
@given(
    st.sampled_from([100, 130.2, 250, 512.5, 2000]),
    st.lists(st.integers(0, 600), max_size=12).map(sorted),
    st.lists(st.tuples(st.integers(0, 600), st.integers(1, 60)), max_size=5),
)
def test_where_the_chunks_are_cut_changes_nothing(fs_hz, cuts, gaps):
    millivolts = np.random.default_rng(0).normal(size=600)
    for start, length in gaps:
        millivolts[start : start + length] = np.nan
    whole = condition(as_recording(millivolts, fs_hz))
    pieces = condition(as_recording(millivolts, fs_hz, cuts))
    assert len(whole.counts()) == whole.sample_count
    np.testing.assert_array_equal(pieces.counts(), whole.counts())


@pytest.mark.parametrize("gain", [None, 200])
def test_a_large_offset_costs_no_resolution(gain):
    recording = as_recording(sampled(250)[1] + 300, 250, counts_per_mv=gain)
    signal = condition(recording)
    assert signal.counts_per_mv == 1000
    millivolts = (signal.counts().astype(int) - signal.zero_counts) / 1000
    np.testing.assert_allclose(millivolts, recording.millivolts(), atol=0.00051)
    assert_beats(recording)


def test_a_wide_drift_is_fitted_and_a_wild_sample_is_clipped():
    millivolts = sampled(250)[1] + np.linspace(0, 100, 3000)
    millivolts[1000] = -1e9
    signal = condition(as_recording(millivolts, 250))
    assert signal.counts_per_mv > 400
    assert np.flatnonzero(np.abs(signal.counts().astype(int)) >= 32767).tolist() == [1000]
    assert signal.counts()[1000] == -32767


@pytest.mark.parametrize(
    ("scale", "warning"), [(0.02, "spans only 5 counts"), (0, "is flat"), (np.nan, "no signal")]
)
def test_a_useless_signal_is_warned_of(caplog, scale, warning):
    condition(as_recording(scale * sampled(250)[1], 250, counts_per_mv=200))
    assert warning in caplog.text

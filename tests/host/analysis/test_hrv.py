import json

import numpy as np
import pytest

from microqrs import detect, open_record
from microqrs.analysis.hrv import variability
from microqrs.analysis.table import Beats
from support.commands import microqrs


def beats_of(rr_ms, **columns):
    time_s = np.cumsum([500, *rr_ms]) / 1000
    unknown = np.full(len(time_s), np.nan)
    usual = dict.fromkeys(Beats.__annotations__, unknown) | {
        "time_s": time_s,
        "rr_ms": np.array([np.nan, *rr_ms]),
        "status": np.full(len(time_s), "good", object),
    }
    return Beats(**usual | columns)


def sinus_ms(count=600, noise_ms=12):
    """Waves of 40 ms at 0.1 Hz and 25 ms at 0.25 Hz."""
    turns = 2 * np.pi * 0.8 * np.arange(count)
    noise = np.random.default_rng(1).normal(0, noise_ms, count)
    return 800 + 40 * np.sin(0.1 * turns) + 25 * np.sin(0.25 * turns) + noise


def test_the_figures_are_neurokits():
    neurokit = pytest.importorskip("neurokit2")
    beats = beats_of(sinus_ms())
    ours = variability(beats)
    assert ours.kept.all()
    intervals = {"RRI": ours.rr_ms, "RRI_Time": ours.time_s}
    theirs = neurokit.hrv_time(intervals).iloc[0]
    assert ours.sdnn_ms == pytest.approx(theirs["HRV_SDNN"])
    assert ours.rmssd_ms == pytest.approx(theirs["HRV_RMSSD"])
    # NeuroKit2 divides by the intervals, which are one more than their differences.
    assert ours.pnn50_percent == pytest.approx(theirs["HRV_pNN50"] * 600 / 599)
    spectrum = neurokit.hrv_frequency(intervals).iloc[0]
    assert ours.lf_hf == pytest.approx(spectrum["HRV_LFHF"], rel=0.05)


def test_band_powers_are_those_of_the_waves():
    result = variability(beats_of(sinus_ms(noise_ms=0)))
    assert (result.lf_ms2, result.hf_ms2) == pytest.approx((40**2 / 2, 25**2 / 2), rel=0.05)


def test_what_is_left_out_is_counted_and_changes_little():
    rr_ms = sinus_ms()
    clean = variability(beats_of(rr_ms))
    rr_ms[100:102] = 550, 1050  # a premature beat
    rr_ms[200] = 1600  # a missed one
    rr_ms[300] = 9000
    beats = beats_of(rr_ms)
    beats.rr_ms[301] = np.nan
    beats.status[400:410] = "noisy"
    widths_s = np.where(np.arange(len(beats)) == 500, 0.16, 0.09)  # wide, but on time
    beats = Beats(**vars(beats) | {"onset_s": beats.time_s, "offset_s": beats.time_s + widths_s})

    result = variability(beats)
    assert np.flatnonzero(result.left_out == "ectopic").tolist() == [100, 101, 200, 499, 500]
    assert (result.gap_s, result.noisy_s) == pytest.approx((9, rr_ms[399:410].sum() / 1000))
    assert result.left_out_percent == pytest.approx(100 - 1e5 * result.kept_s / rr_ms.sum())
    for name in ("sdnn_ms", "rmssd_ms", "lf_hf"):
        assert getattr(result, name) == pytest.approx(getattr(clean, name), rel=0.1)


def test_bare_beats_tell_lost_signal_from_a_gap():
    signal = open_record("demo", seconds=40)
    millivolts, times_s = signal.millivolts(), np.arange(signal.sample_count) / signal.fs_hz
    millivolts[(times_s > 10) & (times_s < 15)] = np.nan
    millivolts[(times_s > 22) & (times_s < 32)] = 0
    result = variability(detect(millivolts, signal.fs_hz))
    assert (result.gap_s, result.no_signal_s) == pytest.approx((5.8, 10.8), abs=0.9)


@pytest.mark.parametrize("count", [0, 1, 2, 30, 300])
def test_too_little_or_too_steady_gives_none(count):
    result = variability(beats_of([800.0] * count))
    assert (result.lf_hf, result.sdnn_ms) == (None, 0 if count > 1 else None)
    json.dumps(result.figures(), allow_nan=False)


def test_the_command_leaves_out_the_demos_ventricular_beats():
    result = microqrs("hrv", "demo", "--tachogram", "--json").json
    reasons = [interval["left_out"] for interval in result["tachogram"]]
    assert [at + 1 for at in range(len(reasons)) if reasons[at]][::2] == list(range(12, 146, 17))
    assert result["lf_hf"] < 0.2  # its rate varies with breathing alone
    assert "SDNN        unknown" in microqrs("hrv", "demo", "--seconds", 1).out
    assert microqrs("hrv", "demo", "--tachogram").out.startswith("time_s,rr_ms,left_out\n1.45")


@pytest.mark.parametrize("seconds", [4, 10])
def test_a_record_shorter_than_the_running_medians_keeps_its_intervals(seconds):
    record = open_record("demo", seconds=seconds)
    result = variability(detect(record.millivolts(), record.fs_hz, boundaries=True))
    assert result.kept.all()
    assert result.mean_rr_ms == pytest.approx(825, abs=25)

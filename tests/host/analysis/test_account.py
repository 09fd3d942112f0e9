"""What is said about a recording's signal, and by which commands."""

import numpy as np
import pytest
import wfdb

from microqrs import run_reference
from microqrs.analysis.account import take_account
from microqrs.records.synthetic import demo, draw_beats
from support.commands import microqrs
from support.recordings import as_recording

FS_HZ = 250
TIMES_S = np.arange(40 * FS_HZ) / FS_HZ
BEATS_S = np.arange(0.5, 39.6, 0.8)
NOISE = np.random.default_rng(0).normal(0, 1, len(TIMES_S))
ECG = draw_beats(BEATS_S, 40, FS_HZ) + 0.005 * NOISE
POPS = 4.0 * np.isin(np.arange(len(TIMES_S)), [2000, 2700, 7000])


def wave(frequency_hz):
    return np.sin(2 * np.pi * frequency_hz * TIMES_S) + 0.02 * NOISE


def during(start_s, end_s):
    return (start_s <= TIMES_S) & (end_s > TIMES_S)


def account_of(millivolts, detector="fusion", cuts=()):
    return run_reference(as_recording(millivolts, FS_HZ, cuts), detector).account


def table(path, times_s, values):
    rows = (f"{time:.4f},{value:.3f}" for time, value in zip(times_s, values, strict=True))
    path.write_text("\n".join(["time,ecg", *rows]))
    return path


def test_a_sound_signal_gets_no_word():
    triangles = np.interp(TIMES_S % 0.8, [0.4, 0.44, 0.48], [0, 1, 0])
    sawtooth = np.interp(TIMES_S % 0.8, [0, 0.04, 0.08, 0.8], [0, 1.8, -0.25, 0])
    pacing = ECG + 8 * np.diff(np.arange(len(ECG)) % 200 == 110, prepend=False)
    for signal in (triangles, sawtooth, pacing, ECG[:400]):
        assert take_account(as_recording(signal, FS_HZ)).notes() == []
    assert account_of(ECG).notes() == run_reference(demo()).account.notes() == []


@pytest.mark.parametrize("detector", ["fusion", "pan-tompkins", None])
@pytest.mark.parametrize(
    ("signal", "cause", "words"),
    [
        (wave(50.1), "hum", "only mains hum, at 50 Hz"),
        (np.clip(9 * wave(60), -1.5, 1.5), "hum", "only mains hum, at 60 Hz"),
        (wave(50) + POPS, "hum", "only mains hum"),
        (wave(12), "aliased_hum", "12 Hz, probably mains hum, aliased"),
        (0 * NOISE, "flat", "flat line"),
        (0.2 * NOISE, "noise", "only noise"),
        (np.nan * NOISE, "missing", "every sample is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_ecg_is_told_with_its_cause(detector, signal, cause, words):
    account = account_of(signal, detector) if detector else take_account(as_recording(signal, 250))
    assert account.no_ecg == cause
    (note,) = account.notes()
    assert note.startswith("no ECG was found") and words in note


def test_an_ecg_under_hum_is_still_an_ecg():
    assert account_of(ECG + 2 * np.sin(100 * np.pi * TIMES_S)).notes() == [
        "strong mains hum, at 50 Hz"
    ]


@pytest.mark.parametrize("cuts", [(), (1, 2500, 2600, 3750, 9999)])
def test_gaps_noise_and_silence_are_measured(cuts):
    signal = np.where(during(20, 28), 0, ECG + during(32, 38) * 0.5 * NOISE)
    signal[during(10, 15) | during(2, 2.02) | during(39.9, 40)] = np.nan
    account = account_of(signal, "pan-tompkins", cuts)
    assert (account.missing_s, account.gap_count) == (pytest.approx(5.12), 3)
    assert account.no_signal_s == pytest.approx(8.5, abs=1)
    assert account.noisy_s == pytest.approx(6, abs=3)
    assert (account.no_ecg, account.clipping_s, account.wrap_count) == (None, 0, 0)


def test_clipping_is_measured():
    signal = np.where(during(8, 20), np.minimum(3 * ECG, 1.5), ECG)
    assert account_of(signal).clipping_s == 12


@pytest.mark.parametrize("gain", [2281, 3500])
def test_a_converter_that_wraps_around_is_named(tmp_path, gain):
    counts = np.rint(gain * (ECG + 0.3 * np.sin(TIMES_S))).astype(int)
    wrapped = ((counts + 2048) % 4096 - 2048).clip(-2047)
    scale = {"fmt": ["212"], "adc_gain": [gain], "baseline": [0], "write_dir": str(tmp_path)}
    wfdb.wrsamp("a", FS_HZ, ["mV"], ["II"], d_signal=wrapped[:, None], **scale)
    assert "warning: " in (said := microqrs("detect", tmp_path / "a").err)
    assert "the converter wraps around" in said


def test_a_long_gap_is_told_and_costs_no_later_beat(tmp_path):
    path = table(tmp_path / "a.csv", 1.7e9 + TIMES_S + 165 * (TIMES_S >= 15), ECG)
    outcome = microqrs("detect", path, "--json")
    assert outcome.err.endswith("missing for 165 s of 205 s (80%), in one gap from 15 s on\n")
    found_s = [beat["time_s"] for beat in outcome.json["records"][0]["beats"]]
    assert found_s == pytest.approx(BEATS_S + 165 * (BEATS_S >= 15), abs=0.01)


def test_a_logger_that_stalls_on_its_flash_is_told(tmp_path):
    stalls_ms = np.random.default_rng(0).choice([47, 92], 150)
    times_ms = 0.3 * np.arange(15_000) + np.repeat(np.cumsum(stalls_ms), 100)
    values = np.interp(times_ms / 1000, TIMES_S, ECG)
    outcome = microqrs("detect", table(tmp_path / "a.csv", times_ms // 1 / 1000, values), "--json")
    signal = outcome.json["records"][0]["signal"]
    assert (signal["missing_s"], signal["gap_count"]) == pytest.approx((10.4, 149), rel=0.05)
    assert "so most beats cannot be found" in outcome.err


def test_hrv_gives_no_figure_from_hum_and_calls_only_a_gap_a_gap(tmp_path):
    hum = microqrs("hrv", table(tmp_path / "hum.csv", TIMES_S, wave(60) + POPS))
    assert "heart rate  unknown" in hum.out and "gaps" not in hum.out
    assert "no ECG was found: only mains hum" in hum.err

    kept = ~during(10, 15)
    path = table(tmp_path / "a.csv", TIMES_S[kept], np.where(during(22, 32), 0, ECG)[kept])
    result = microqrs("hrv", path, "--json").json
    assert (result["gap_s"], result["no_signal_s"]) == pytest.approx((5.6, 10.4), abs=0.9)
    assert result["heart_rate_bpm"] == pytest.approx(75, abs=0.1)


@pytest.mark.parametrize("beats_s", [[3, 6.1], [3, 3.8, 4.6, 5.4, 6.2], [3, 4, 20, 21, 30, 31]])
def test_hrv_gives_no_figure_from_a_few_stray_intervals(tmp_path, beats_s):
    path = table(tmp_path / "a.csv", TIMES_S, draw_beats(beats_s, 40, FS_HZ) + 0.002 * NOISE)
    result = microqrs("hrv", path, "--json").json
    assert (result["heart_rate_bpm"], result["sdnn_ms"], result["gap_s"]) == (None, None, 0)


COMMANDS = {
    "detect": lambda result: result["records"][0]["signal"],
    "hrv": lambda result: result["signal"],
    "replay --target python --no-boundaries": lambda result: result["signal"],
    "score --jobs 1": lambda result: result["records"][0]["signal"],
    "study bits --bits 10 --detector okada": lambda result: [*result["signals"].values()][-1],
    "bench --target python --detector okada": lambda result: result["signal"],
    "report": None,
    "monitor --target python --terminal --speed 50 --play": None,
}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_ends_with_the_account_and_prints_no_control_character(
    tmp_path, monkeypatch, command
):
    monkeypatch.chdir(tmp_path)
    counts = np.rint(200 * np.where(during(4, 6), -163.84, ECG))[:2500].astype("<i2")
    counts.tofile("a.dat")
    wfdb.wrann("a", "atr", np.rint(BEATS_S[:4] * FS_HZ).astype(int), ["N"] * 4)
    name = "a\x1b]0;b\a"
    (tmp_path / f"{name}.hea").write_text("a 1 250\na.dat 16 200 16 0 0 0 0 ECG\x1b[2J\n")
    (tmp_path / "a.atr").rename(f"{name}.atr")
    note = "missing for 2 s of 10 s (20%), in one gap from 4 s on"

    outcome = microqrs(*command.split(), name)
    assert outcome.status == 0 and outcome.err.endswith(note + "\n")
    assert "\a" not in outcome.out + outcome.err and "\x1b" not in outcome.err
    if command == "report":
        assert note in (tmp_path / f"{name}-report.html").read_text("utf-8")
    if find := COMMANDS[command]:
        assert note in find(microqrs(*command.split(), name, "--json").json)["notes"][0]


def test_a_refusal_prints_no_control_character():
    assert "\x1b" not in microqrs("detect", "demo", "--out", "\x1b[2J.x").refusal(2)

"""The built-in test waves, and the verdicts on them."""

from xml.etree import ElementTree

import numpy as np
import pytest

import microqrs as api
from microqrs.records import list_database
from microqrs.records.testwaves import WAVES
from support.commands import microqrs

BY_NAME = {wave.name: wave for wave in WAVES}


def millivolts(name):
    return api.open_record(f"testwaves/{name}").millivolts()


def verdicts(folder, database="testwaves", **times_s):
    """Of beats that are right, but for the waves named."""
    for wave in WAVES:
        beats_s = times_s.get(wave.name, wave.beats_s)
        (folder / f"{wave.name}.csv").write_text("\n".join(["time_s", *map(str, beats_s)]))
    rows = api.score(database, beats=folder).testwaves["verdicts"]
    return {row["record"].removeprefix("testwaves/"): row for row in rows}


def test_the_waves_have_the_sizes_that_their_names_give():
    qrs = millivolts("qrs-5000uv-120ms")[:1000]
    assert (qrs.max(), qrs.argmax(), np.sum(qrs > 1e-9)) == (pytest.approx(5), 500, 119)
    cycle = millivolts("tall-t-1200uv")[:1000]
    onset, *_, end = np.flatnonzero(cycle > 1e-9)
    assert (end - onset, cycle[600:].max()) == (pytest.approx(350, abs=2), pytest.approx(1.2))
    assert np.ptp(millivolts("noise-drift")) == pytest.approx(4.25, abs=0.26)
    pulse = millivolts("pacemaker-2mv-2ms")[:1000]
    assert pulse.sum() == pytest.approx(2 * 2, rel=0.02)  # the filter keeps its area
    assert millivolts("pacemaker-minus-700mv-2ms").min() == -10


def test_the_true_beats_pass_every_test(tmp_path):
    rows = verdicts(tmp_path)
    assert list(rows) == list(BY_NAME) and all(row["passed"] for row in rows.values())
    assert [rows[name]["true_bpm"] for name in rows if "irregular" in name] == [80, 60, 120, 90]
    # Over eight intervals, 114 is reached after eight at 120, and 45 after seven at 40.
    assert [rows[f"response-80-to-{bpm}"]["response_s"] for bpm in (120, 40)] == [4, 10.5]


@pytest.mark.parametrize(
    ("name", "wrong", "faults"),
    [
        ("rate-60", lambda true: np.delete(true, 2), ()),
        ("rate-60", lambda true: np.delete(true, 7), ("1 missed",)),
        ("rate-60", lambda true: true[:0], ("25 missed", "no rate")),
        ("rate-300", lambda true: true[::2], ("62 missed", "wrong rate")),
        ("tall-t-1200uv", lambda true: np.append(true, true + 0.21), ("34 false", "wrong rate")),
        ("pacemaker-2mv-2ms", lambda true: np.arange(30.0), ("25 false", "shows a rate")),
    ],
)
def test_a_fault_is_named_unless_it_lies_in_the_learning_time(name, wrong, faults, tmp_path):
    beats = {name: wrong(BY_NAME[name].beats_s)}
    assert verdicts(tmp_path, f"testwaves/{name}", **beats)[name]["faults"] == faults


def test_a_failed_wave_fails_the_command_only_when_asked(tmp_path):
    arguments = ("score", "testwaves/ignore", "--detector", "pan-tompkins", "--jobs", 1)
    plain = microqrs(*arguments, "--report", tmp_path / "r.html")
    assert plain.status == 0 and "1 of 2 passed (synthetic signals, modelled on" in plain.out
    assert "Test waves: 1 of 2 passed" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert microqrs(*arguments, "--must-pass", "--junit", tmp_path / "j.xml").status == 1
    (failed,) = ElementTree.parse(tmp_path / "j.xml").findall("*/testcase[failure]")
    assert failed.get("name") == "verdict on testwaves/ignore-10ms"
    assert "whole test waves" in microqrs(*arguments, "--must-pass", "--seconds", 9).refusal(2)


def test_a_wave_is_a_record_like_any_other():
    options = ("testwaves/rate-120", "--detector", "box", "--json")
    replayed = microqrs("replay", *options, "--target", "python").json
    assert (replayed["synthetic"], replayed["mismatches"]) == (True, 0)
    assert replayed["verdict"]["passed"]
    assert microqrs("hrv", *options).json["heart_rate_bpm"] == pytest.approx(120)


def test_a_wrong_name_lists_the_right_ones():
    assert "rate-30, rate-60" in microqrs("detect", "testwaves/rate-61").refusal(2)
    assert "qrs, rate, tall-t" in microqrs("score", "testwaves/x").refusal(2)
    assert "name one" in microqrs("detect", "testwaves").refusal(2)


def test_a_file_of_the_users_own_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "testwaves").mkdir()
    np.save("testwaves/mine.npy", millivolts("rate-60"))
    assert not api.open_record("testwaves/mine.npy", fs_hz=1000).synthetic
    assert len(list_database("testwaves")) == len(WAVES)

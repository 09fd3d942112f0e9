"""`--detector FILE.py`, and a detector added to a copy of the firmware."""

from pathlib import Path

import numpy as np
import pytest

import microqrs as api
from microqrs.device.flashing import ports
from microqrs.records.synthetic import demo
from support.commands import microqrs
from support.live import profile
from support.needs import needs_image, needs_pty, needs_unix
from support.planting import planted
from support.recordings import as_recording
from support.stand_in_board import StandInBoard, as_target

EXAMPLE = Path(__file__).parents[3] / "examples" / "my_detector.py"
SOURCE = EXAMPLE.read_text(encoding="utf-8")
REPORT = "            return self.age + len(self.recent) // 2\n"
REPORT_LINE = SOURCE.splitlines(keepends=True).index(REPORT) + 1
SHORT = ("demo", "--seconds", 8)

UNIX = pytest.param("unix", marks=needs_unix)
every_target = pytest.mark.parametrize(
    "target", [UNIX, "python", pytest.param("emulator", marks=needs_image)]
)


def edited(folder, report, name="my détecteur.py"):
    path = folder / name
    path.write_text(SOURCE.replace(REPORT, f"            {report}\n"), encoding="utf-8")
    return path


def test_the_example_is_scored_on_mitdb_beside_ours(database):
    assert len(SOURCE.splitlines()) <= 20
    result = microqrs("score", database("mitdb") / "100", "--detector", EXAMPLE, "--json").json
    assert (result["gross"]["tp"], result["gross"]["fp"]) == (2273, 0)
    assert result["beside"]["detector"] == "fusion"
    assert result["gross"]["median_delay_ms"] < result["beside"]["median_delay_ms"]


def test_a_planted_fault_shows_in_its_score(tmp_path):
    right = api.score("demo", EXAMPLE).gross
    path = edited(tmp_path, "self.n = getattr(self, 'n', 0) + 1; return 40 if self.n % 10 else -1")
    assert right.missed == 0
    assert api.score("demo", path).gross.missed == pytest.approx(right.true / 10, abs=1)


@every_target
def test_every_target_finds_the_desktops_beats_and_counts_no_mismatches(target, tmp_path):
    millivolts = demo(250, 8).millivolts()
    millivolts[1000:1200] = np.nan
    recording = as_recording(millivolts, 250)
    settings = api.Settings(str(EXAMPLE), {"percent": 40}, boundaries=True)
    run, expected = (
        api.replay(recording, settings, target=target),
        api.run_reference(recording, settings),
    )
    assert len(run.beats) > 6
    for column in ("time_s", "reported_s", "onset_s"):
        np.testing.assert_array_equal(getattr(run.beats, column), getattr(expected.beats, column))
    api.write_report(run, tmp_path / "page.html")
    assert "bit for bit" not in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "target", [None, UNIX, "python", pytest.param("emulator", marks=needs_image)]
)
def test_an_exception_names_the_file_and_the_line(target, tmp_path):
    path = edited(tmp_path, "return 1 // 0")
    command = ("replay", "--target", target) if target else ("detect",)
    line = microqrs(*command, *SHORT, "--detector", path).refusal(2)
    assert f"{path}, line {REPORT_LINE}: ZeroDivisionError" in line


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("x = 1\ndef create(:\n", ", line 2: SyntaxError"),
        ("\nimport no_such_module\n", ", line 2: "),
        ("x = 1\n", " must define create(fs, counts_per_mv)"),
        ("def create(fs, counts_per_mv): pass\n", ": AttributeError"),
        (
            SOURCE.replace(REPORT, "            return 0.5\n"),
            ": push gave 0.5, which is not a whole",
        ),
        (SOURCE.replace(REPORT, "            return -2\n"), ": push gave -2, where -1 or an age"),
        (
            SOURCE.replace("return -1", "return 0 if sample % 2 else 99"),
            ": push gave 99, which puts",
        ),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("command", ["detect", pytest.param("replay", marks=needs_unix)])
def test_a_file_that_breaks_the_contract_is_told_how(command, source, said, tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(source)
    assert f"{path}{said}" in microqrs(command, *SHORT, "--detector", path).refusal(2)


@pytest.mark.parametrize("target", [(), ("--target", "python")])
def test_a_file_as_people_write_it(target, tmp_path):
    text = "from micropython import const\n" + SOURCE.replace("return -1", "return None")
    text = text.replace(REPORT, "            print('beat')\n" + REPORT)
    (tmp_path / "Mine.PY").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    result = microqrs("score", *SHORT, *target, "--detector", tmp_path / "Mine.PY", "--json")
    assert result.json["gross"]["se"] == 100


def test_bench_and_the_studies_take_it():
    timed = microqrs("bench", *SHORT, "--target", "python", "--detector", EXAMPLE, "--json").json
    assert [each["detector"] for each in timed["results"]] == [str(EXAMPLE), "fusion"]
    assert timed["results"][0]["beats"] > 6
    options = ("--detector", EXAMPLE, "--vary", "percent=50,200", "--json")
    usual, deaf = microqrs("study", "sweep", *SHORT, *options).json["tables"]["sweep"]
    assert usual["fn"] == 0 < deaf["fn"]


@needs_unix
@needs_pty
def test_a_board_runs_the_file_that_was_flashed_and_no_other(tmp_path, monkeypatch):
    from support.pty_board import PtyBoard

    monkeypatch.setattr(ports.list_ports, "comports", list)
    board = PtyBoard(tmp_path)
    board.plug_in()
    try:
        path = edited(tmp_path, "return 1 // 0")
        failed = microqrs("flash", "pico", "--port", board.port, "--detector", path)
        assert f"{path}, line {REPORT_LINE}: ZeroDivisionError" in failed.refusal(2)
        flashed = microqrs("flash", "pico", "--port", board.port, "--detector", EXAMPLE, "--json")
        assert (flashed.json["beats_checked"], len(flashed.json["removed"])) == (None, 1)
        replay = ("replay", *SHORT, "--target", board.port, "--detector")
        assert microqrs(*replay, EXAMPLE, "--json").json["se"] == 100
        assert f"run 'microqrs flash --detector {path}'" in microqrs(*replay, path).refusal(2)
    finally:
        board.unplug()


def test_a_detector_added_to_a_copy_of_the_firmware(tmp_path):
    firmware = planted(
        tmp_path, "detectors/__init__.py", '    "vote",\n', '    "vote",\n    "mine",\n'
    )
    folder = firmware / "uqrs" / "detectors"
    (folder / "mine.py").write_bytes((folder / "okada.py").read_bytes())
    options = (*SHORT, "--target", "python", "--firmware", firmware, "--json", "--detector")
    mine = microqrs("replay", *options, "mine", "--set", "hold_ms=0").json
    okada = microqrs("replay", *options, "okada", "--set", "hold_ms=0").json
    assert (mine["mismatches"], mine["median_delay_ms"]) == (None, okada["median_delay_ms"])
    assert "vote, mine" in microqrs("replay", *options, "mien").refusal(2)
    assert "unknown detector" in microqrs("replay", *SHORT, "--detector", "mine").refusal(2)


def test_an_exception_while_the_board_samples_names_the_line_too(tmp_path, monkeypatch):
    path = edited(tmp_path, "return 1 // 0")
    folder = api.Settings(str(path)).file.folder()
    with StandInBoard(profile(), before=f"sys.path.append({str(folder)!r})") as board:
        options = ("--via", "dac", "--target", as_target(board, monkeypatch), "--detector", path)
        line = microqrs("replay", *SHORT, *options).refusal(2)
    assert f"{path}, line {REPORT_LINE}: ZeroDivisionError" in line

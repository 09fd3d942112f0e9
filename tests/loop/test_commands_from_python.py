"""Whatever a command does, a function of `microqrs` does with the same result."""

import re
from pathlib import Path

import numpy as np
import pytest
import wfdb

import microqrs
from support.commands import microqrs as command
from support.signals import ecg_counts

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.S)
    assert len(examples) >= 4
    for example in examples:
        exec(example, {})
    assert "<html" in (tmp_path / "demo.html").read_text(encoding="utf-8")


def test_replay_gives_the_commands_beats_score_and_page(tmp_path):
    run = microqrs.replay("demo", "box", target="python", seconds=20)
    microqrs.write_beats(run, tmp_path / "ours.csv")
    microqrs.write_report(run, str(tmp_path / "ours.html"))
    said = command(
        *("replay", "demo", "--detector", "box", "--target", "python", "--seconds", 20),
        *("--no-boundaries", "--json"),
        *("--out", tmp_path / "its.csv", "--report", tmp_path / "its.html"),
    ).json
    assert (len(run.beats), run.mismatches, run.score().f1) == (said["beats"], [], said["f1"])
    for suffix in ("csv", "html"):
        assert (tmp_path / f"ours.{suffix}").read_bytes() == (
            tmp_path / f"its.{suffix}"
        ).read_bytes()


def test_beats_are_never_written_over_their_own_recording(tmp_path):
    path = tmp_path / "walk.csv"
    np.savetxt(path, ecg_counts(250, 10), "%d")
    before = path.read_bytes()
    run = microqrs.run_reference(microqrs.open_record(path, fs_hz=250), "box")
    with pytest.raises(microqrs.InputError, match="is an input"):
        microqrs.write_beats(run, path)
    assert path.read_bytes() == before


def test_score_gives_the_commands_figures(tmp_path):
    settings = microqrs.Settings("box", {"bits": 4}, compress=True)
    scores = microqrs.score("demo", settings, tolerance_ms=10, report=tmp_path / "page.html")
    said = command(
        *("score", "demo", "--detector", "box", "--set", "bits=4", "--tolerance", 10),
        *("--compress", "--json"),
    ).json
    assert scores.gross.f1 == said["gross"]["f1"] < 100
    assert scores.delay_ms(99) == said["gross"]["p99_delay_ms"]
    assert scores.measurements["compression"] == said["compression"]
    assert ([each.record for each in scores.records], scores.mismatches) == (["demo"], None)
    assert (tmp_path / "page.html").is_file()


def test_watch_records_without_a_view(tmp_path):
    name = str(tmp_path / "walk")
    microqrs.watch("python", "box", play="demo", speed=100, seconds=10, record=name, view=None)
    expected = microqrs.run_reference("demo", "box", seconds=10).beats
    assert wfdb.rdann(name, "qrs").sample.tolist() == np.rint(360 * expected.time_s).tolist()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: microqrs.replay(np.zeros(9)), "use detect"),
        (lambda: microqrs.replay("demo", microqrs.Target()), "not Target"),
        (lambda: microqrs.replay("demo", target=3), "not int"),
        (lambda: microqrs.replay("demo", player="COM3"), "needs --via dac"),
        (lambda: microqrs.replay(microqrs.open_record("demo"), seconds=-1), "above 0"),
        (lambda: microqrs.score([]), "at least one"),
        (lambda: microqrs.listen("python", seconds=0), "above 0"),
        (lambda: microqrs.watch(view="window"), "view is"),
        (lambda: microqrs.watch(play="demo", speed=0), "above 0"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(microqrs.InputError, match=cause):
        call()

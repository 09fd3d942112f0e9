"""Whatever a command does, a function of `microqrs` does with the same result."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import wfdb

import microqrs
from microqrs.studies import Material, bits, delay, noise, sweep
from support.commands import microqrs as command
from support.signals import ecg_counts

MANUAL = Path(__file__).parents[3] / "docs" / "python.md"


def short_run(**analyses):
    return microqrs.run_reference("demo", microqrs.Settings("box", **analyses), seconds=20)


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
    assert ([each.record for each in scores.records], scores.mismatch_count) == (["demo"], None)
    assert (tmp_path / "page.html").is_file()


def test_watch_records_without_a_view(tmp_path):
    name = str(tmp_path / "walk")
    microqrs.watch("python", "box", play="demo", speed=100, seconds=10, save_as=name, view=None)
    expected = microqrs.run_reference("demo", "box", seconds=10).beats
    assert wfdb.rdann(name, "qrs").sample.tolist() == np.rint(360 * expected.time_s).tolist()


def test_numpys_numbers_will_do_wherever_pythons_do():
    assert microqrs.Settings("box", {"bits": np.int64(8)}) == microqrs.Settings("box", {"bits": 8})
    for rate_hz in (np.int64(200), 200.0):
        heard = microqrs.listen("python", seconds=np.float32(0.2), rate_hz=rate_hz, raw=np.True_)
        assert heard.stream.rate_hz == 200
    material, values = Material(seconds=10), np.arange(6, 8)
    for result in (
        bits.run(material, "mobd", values),
        sweep.run(material, "box", {"bits": values}),
        noise.run(material, "box", "white", values[:1]),
        delay.run(material, np.array([2])),
    ):
        (rows,) = json.loads(json.dumps(result.tables)).values()
        assert len(rows) == (3 if result.study == "delay" else 2)  # a row for each method


def test_variability_equals_the_command_or_says_why_not(caplog):
    said = command("hrv", "demo", "--detector", "box", "--seconds", 20, "--json").json
    assert microqrs.variability(short_run(boundaries=True)).rmssd_ms == said["rmssd_ms"] > 0
    assert "boundaries" not in caplog.text
    microqrs.variability(short_run().beats)
    assert "ask for boundaries=True" in caplog.text


def test_redraw_takes_its_rate_from_a_run_or_a_live_board():
    settings = microqrs.Settings("box", compress=True)
    run = microqrs.run_reference("demo", settings, seconds=20, rate_hz=200)
    widths_s = [len(drawing.counts) / run.rate_hz for drawing in microqrs.redraw(run)]
    assert np.median(widths_s) == pytest.approx(
        np.nanmedian(run.beats.offset_s - run.beats.onset_s), abs=0.006
    )
    drawings = list(microqrs.redraw(microqrs.follow("python", settings, seconds=2.5)))
    assert len(drawings) >= 2 and all(each.counts.max() > 900 for each in drawings)


def test_a_run_without_annotations_has_no_score(tmp_path):
    np.save(tmp_path / "walk.npy", ecg_counts(250, 5))
    run = microqrs.run_reference(microqrs.open_record(tmp_path / "walk.npy", fs_hz=250), "box")
    with pytest.raises(microqrs.InputError, match="walk has no beat annotations"):
        run.score()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: microqrs.replay(np.zeros(9)), "use detect"),
        (lambda: microqrs.replay("demo", microqrs.Target()), "not Target"),
        (lambda: microqrs.replay("demo", target=3), "not int"),
        (lambda: microqrs.replay("demo", player="COM3"), "needs --via dac"),
        (lambda: microqrs.replay(microqrs.open_record("demo"), seconds=-1), "above 0"),
        (lambda: microqrs.score([]), "at least one"),
        (lambda: microqrs.score(microqrs.open_record("demo")), "not Recording"),
        (lambda: microqrs.score("demo", tolerance_ms=-5), "above 0 ms"),
        (lambda: microqrs.score("demo", jobs=0), "1 or more"),
        (lambda: short_run().score(skip_s=-1), "0 s or more"),
        (lambda: microqrs.open_record(100), "not int"),
        (lambda: microqrs.Settings("box", {"bits": "8"}), "not '8'"),
        (lambda: microqrs.detect([], 250, detector=microqrs.Settings()), "a name, not Settings"),
        (lambda: microqrs.write_beats(short_run().beats, "beats.csv"), "not Beats"),
        (lambda: microqrs.write_report([0.6, 1.4], "page.html"), "not list"),
        (lambda: microqrs.variability([0.8, 0.9]), "not list"),
        (lambda: microqrs.redraw(short_run()), "without compress"),
        (lambda: microqrs.redraw(short_run().beats), "not Beats"),
        (lambda: microqrs.follow("python", "nope"), "unknown detector"),
        (lambda: sweep.run("demo", "box", "bits=5,6"), "vary is a dict"),
        (lambda: microqrs.listen("python", seconds=0), "above 0"),
        (lambda: microqrs.watch(view="window"), "view is"),
        (lambda: microqrs.watch(play="demo", speed=0), "above 0"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(microqrs.InputError, match=cause):
        call()

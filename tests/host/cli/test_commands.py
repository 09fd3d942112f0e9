"""`microqrs detect`, the beat files, and bad usage of any command."""

import csv
import io
import os
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from microqrs.records.synthetic import demo
from microqrs.records.writer import RecordWriter
from support.commands import microqrs
from support.signals import ecg_counts


def write_record(folder, name, millivolts=None):
    folder.mkdir(exist_ok=True)
    signal = demo(360, 10).millivolts() if millivolts is None else millivolts
    wfdb.wrsamp(
        name, 360, ["mV"], ["II"], signal[:, None], fmt=["16"], adc_gain=[200], baseline=[0],
        write_dir=str(folder),
    )  # fmt: skip
    return folder / name


def test_detect_prints_a_row_for_each_beat():
    result = microqrs("detect", "demo")
    assert result.out.startswith("time_s,reported_s,rr_ms,onset_s,offset_s")
    rows = list(csv.DictReader(io.StringIO(result.out)))
    truth_s = demo().annotations.times_s
    assert [float(row["time_s"]) for row in rows] == pytest.approx(truth_s, abs=0.012)
    assert all(0 <= float(row["reported_s"]) - float(row["time_s"]) < 2 for row in rows)
    assert rows[0]["rr_ms"] == rows[0]["heart_rate_bpm"] == ""
    assert float(rows[5]["rr_ms"]) == pytest.approx(1000 * (truth_s[5] - truth_s[4]), abs=3)


def test_detect_and_replay_write_the_same_file(tmp_path):
    microqrs("replay", "demo", "--seconds", 20, "--out", tmp_path / "board.csv")
    assert microqrs("detect", "demo", "--seconds", 20).out == (tmp_path / "board.csv").read_text()


def test_annotations_are_in_the_recordings_own_samples(tmp_path):
    assert microqrs("detect", "demo", "--rate", 200, "--out", tmp_path / "my beats.qrs").out == ""
    annotations = wfdb.rdann(str(tmp_path / "my beats"), "qrs")
    assert annotations.fs == 360
    assert annotations.sample == pytest.approx(demo().annotations.times_s * 360, abs=4)


def test_no_beats_is_a_valid_result(tmp_path):
    record = write_record(tmp_path, "flat", np.zeros(3600))
    assert len(microqrs("detect", record).out.splitlines()) == 1
    assert microqrs("detect", record, "--out", tmp_path / "flat.qrs").status == 0
    assert len(wfdb.rdann(str(record), "qrs").sample) == 0
    assert "no beat annotations" in microqrs("replay", record).out


def test_out_dir_takes_a_file_for_each_record(tmp_path):
    microqrs("detect", write_record(tmp_path, "a"), "demo", "--out-dir", tmp_path / "new" / "beats")
    assert sorted(path.name for path in (tmp_path / "new/beats").iterdir()) == ["a.csv", "demo.csv"]


def test_records_of_one_name_do_not_overwrite_each_other(tmp_path):
    records = [write_record(tmp_path / folder, "a") for folder in ("x", "y")]
    assert "both be written" in microqrs("detect", *records, "--out-dir", tmp_path).refusal(2)
    assert not (tmp_path / "a.csv").exists()


def test_an_input_is_never_overwritten(tmp_path):
    text = "\n".join(f"{value:.3f}" for value in demo(360, 5).millivolts())
    (path := tmp_path / "ecg.csv").write_text(text)
    for output in (["--out", path], ["--out-dir", tmp_path]):
        assert "is an input" in microqrs("detect", path, "--fs", 360, *output).refusal(2)
    assert path.read_text() == text


def test_a_records_own_annotations_are_never_overwritten(tmp_path):
    record = write_record(tmp_path, "a")
    wfdb.wrann("a", "atr", np.array([5]), ["N"], write_dir=str(tmp_path))
    assert "own annotations" in microqrs("detect", record, "--out", f"{record}.atr").refusal(2)


def test_a_boards_recorded_beats_are_never_overwritten(tmp_path):
    with RecordWriter(tmp_path / "walk", 360, 200) as writer:
        writer.add_samples(ecg_counts(360, 5))
    result = microqrs("detect", tmp_path / "walk", "--out", tmp_path / "walk.qrs")
    assert "a board recorded" in result.refusal(2)


def test_a_reader_that_leaves_is_not_a_mismatch():
    microqrs("detect", "demo", "--detector", "box")  # compiling would print a line
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "microqrs", "detect", "demo", "--detector", "box"]
    result = subprocess.run([*command, "--no-boundaries"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("replay no-such-file", "no-such-file"),
        ("replay demo --detector boxx", "choose from fusion, box"),
        ("replay demo --detector box --set bits=40", "bits must be a whole number from"),
        ("replay demo --detector box --set bits=6.5", "not 6.5"),
        ("replay demo --detector box --set colour=red", "no parameter 'colour'"),
        ("replay demo --set bits", "KEY=VALUE"),
        ("replay demo --target pico", "unknown target 'pico'; choose from unix"),
        ("replay demo --target nonsense://x", "nonsense"),
        ("replay demo --rate 1000", "200 to 360 Hz"),
        ("replay demo --seconds 0", "--seconds"),
        ("replay demo --seconds nan", "finite"),
        ("replay demo --out beats.xlsx", "end it in .csv"),
        ("replay demo --firmware nowhere", "no uqrs firmware"),
        ("detect demo demo", "--out-dir"),
        ("detect", "RECORD"),
        ("dettect demo", "dettect"),
    ],
)
def test_bad_usage_gets_one_line_that_names_the_cause(arguments, cause):
    result = microqrs(*arguments.split())
    assert cause in result.refusal(2)
    assert (result.out, len(result.err.splitlines())) == ("", 1)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from microqrs.cli import main; main(['--help']); "
        "assert not {'numpy', 'numba', 'scipy', 'wfdb', 'rich', 'serial'} & set(sys.modules)"
    )
    assert "replay" in subprocess.check_output([sys.executable, "-c", script], text=True)

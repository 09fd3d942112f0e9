"""`score --beats`, `score_beats`, `--delay` and the hints."""

from xml.etree import ElementTree

import numpy as np
import pytest
import wfdb
from wfdb.processing import compare_annotations

import microqrs as api
from microqrs.records.synthetic import demo
from support.commands import microqrs

TRUE_S = demo().annotations.times_s
FAULTY_S = np.sort(np.append(np.delete(TRUE_S, [10, 20, 30]), TRUE_S[[40, 50]] + 0.3))


def listed(folder, times_s, name="demo.csv"):
    (folder / name).write_text("time_s\n" + "".join(f"{each:.4f}\n" for each in times_s))
    return folder


def counts(*arguments):
    gross = microqrs("score", *arguments, "--jobs", 1, "--json").json["gross"]
    return gross["tp"], gross["fn"], gross["fp"]


def test_planted_faults_show_in_every_output(tmp_path):
    files = ("--junit", tmp_path / "j.xml", "--report", tmp_path / "r.html")
    result = microqrs(
        "score", "demo", "--beats", listed(tmp_path, FAULTY_S), "--min-f1", 99, *files
    )
    assert result.status == 1
    assert result.out.splitlines()[-1].split()[:5] == ["gross", "145", "143", "3", "2"]
    assert ElementTree.parse(tmp_path / "j.xml").find("*/testcase[@name='F1 floor']/failure").text
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"Scores the beats in {tmp_path}" in page and "3 missed" in page
    assert api.score_beats("demo", list(FAULTY_S[::-1])) == api.Score(143, 3, 2)
    assert api.score("demo", beats=tmp_path / "demo.csv").gross == api.Score(143, 3, 2)


@pytest.mark.parametrize("name", ["demo.csv", "demo.qrs"])
def test_what_detect_writes_scores_as_the_detector_does(name, tmp_path):
    microqrs("detect", "demo", "--detector", "mobd", "--out", tmp_path / name)
    assert counts("demo", "--beats", tmp_path) == counts("demo", "--detector", "mobd")


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffTime_s\r\n0,6\r\n\r\n1,45\r\n",
        'My detector\n\n"n";"time_s"\n1;"0,6"\n;\n2;1,45',
        "# time_s\treported_s\n0.6\t0.8\n1.45\t\n",
        "n  time_s\n1  6e-1\n2  1.45\n",
        "Time (s)\n[s]\n# a note\n0.6 s\n1.45 s\n",
        ",time_s\n0,1.45\n,time_s\n1,0.6\n",
    ],
)
def test_lists_as_people_save_them(text, tmp_path):
    (tmp_path / "demo.csv").write_text(text, encoding="utf-8", newline="")
    assert counts("demo", "--beats", tmp_path, "--seconds", 2) == (2, 0, 0)


@pytest.mark.parametrize(
    ("files", "options", "said"),
    [
        ({}, (), "no beats for demo"),
        ({"demo.csv": "0.6\n1.4\n"}, (), "no column called time_s"),
        ({"demo.csv": "time_s\n0.6\nn/a\n"}, (), "line 3: time_s must be a number"),
        ({"demo.csv": "time_s\n#DIV/0!\n"}, (), "line 2: time_s must be a number"),
        ({"demo.csv": "n,time_s\n1,0,6\n"}, (), "line 2: there are more cells"),
        ({"demo.csv": "time_s\n216\n520\n"}, (), "not sample numbers"),
        ({"demo.qrs": "odd"}, (), "truncated"),
        ({"demo.qrs": "", "demo.det": ""}, (), "choose one with --annotator"),
        ({"demo.qrs": ""}, ("--annotator", "det"), "has no demo.det"),
        ({"demo.csv": "time_s\n"}, ("--detector", "box"), "takes no target, detector"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused(files, options, said, tmp_path):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert said in microqrs("score", "demo", "--beats", tmp_path, *options).refusal(2)


@pytest.mark.parametrize("times", [[[1.0]], [np.nan], ["x"], TRUE_S * 360])
def test_an_array_that_is_not_seconds_is_refused(times):
    with pytest.raises(api.InputError, match="beats' times"):
        api.score_beats("demo", times)


def test_a_record_is_never_scored_against_its_own_labels(database):
    folder = database("mitdb")
    assert "no beats for 100" in microqrs("score", folder / "100", "--beats", folder).refusal(2)


def test_a_constant_delay_is_hinted_at_and_can_be_taken_off(tmp_path):
    late = ("demo", "--beats", listed(tmp_path, FAULTY_S + 0.23))
    assert "constant 230 ms after the labels; --delay auto" in microqrs("score", *late).err
    gross = microqrs("score", *late, "--delay", "auto", "--json").json["gross"]
    assert (gross["constant_delay_ms"], gross["fn"], gross["fp"]) == (230, 3, 2)
    assert counts(*late, "--delay", 230) == (143, 3, 2)


def test_the_beats_column_leaves_out_what_was_skipped(tmp_path):
    arguments = ("demo", "--beats", listed(tmp_path, FAULTY_S), "--skip", 30, "--json")
    gross = microqrs("score", *arguments).json["gross"]
    assert gross["beats"] == gross["tp"] + gross["fp"] == np.sum(FAULTY_S >= 30)


def test_labels_that_cover_only_a_part_are_hinted_at(tmp_path):
    signal = demo().millivolts()[:, None]
    wfdb.wrsamp("part", 360, ["mV"], ["ECG"], signal, fmt=["16"], write_dir=str(tmp_path))
    samples = np.rint(360 * TRUE_S[(TRUE_S > 60) & (TRUE_S < 90)]).astype(int)
    wfdb.wrann("part", "atr", samples, ["N"] * len(samples), write_dir=str(tmp_path))
    arguments = (tmp_path / "part", "--detector", "box")
    said = microqrs("score", *arguments).err
    assert "--skip 60 leaves them out" in said and "--seconds 90 leaves them out" in said
    mended = microqrs("score", *arguments, "--skip", 60, "--seconds", 90, "--json")
    assert (mended.json["gross"]["f1"], "labels" in mended.err) == (100, False)


def test_the_counts_equal_those_of_the_wfdb_package_on_all_of_mitdb(database, tmp_path):
    """The beats are the annotations, with some moved, dropped and added. wfdb knows no flutter."""
    random, expected = np.random.default_rng(0), {}
    for header in sorted(database("mitdb").glob("*.hea")):
        annotations = api.open_record(header).annotations
        true = np.rint(360 * annotations.times_s).astype(int)
        kept = true[random.random(len(true)) > 0.03]
        moved = kept + np.rint(random.normal(0, 20, len(kept))).astype(int)
        found = np.unique(np.append(moved, random.integers(650_000, size=50)).clip(1, 649_999))
        for start_s, end_s in annotations.flutter_s:
            found = found[(found < 360 * start_s) | (found > 360 * end_s)]
        wfdb.wrann(header.stem, "qrs", found, ["N"] * len(found), write_dir=str(tmp_path))
        theirs = compare_annotations(true, found, 55)  # its window excludes the bound
        expected[header.stem] = api.Score(theirs.tp, theirs.fn, theirs.fp)
    scores = api.score(database("mitdb"), beats=tmp_path)
    assert {each.record[-3:]: each.score for each in scores.records} == expected

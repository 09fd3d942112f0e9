"""What the labels say about known beats, and where they reach."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import pytest
import wfdb

import microqrs as library
from microqrs.analysis.pending import PendingBeats
from microqrs.events import Beat, Label
from microqrs.records.writer import RecordWriter
from support.commands import microqrs
from support.rhythms import drawn_millivolts
from tools.train_classes import writing
from uqrs.analysis.classes import weights

MIXED = "N" * 12 + "SNNNNVNNNNSNNNVVNNNN" * 3


def labels(beats, rate_hz=250, gain=1, **options):
    found = library.detect(
        gain * drawn_millivolts(beats, rate_hz), rate_hz, classes=True, **options
    )
    return "".join(found.label)


@pytest.mark.parametrize("detector", ["fusion", "box", "pan-tompkins"])
@pytest.mark.parametrize(("rate_hz", "gain"), [(200, 1), (250, -1), (360, 3)])
def test_labels_depend_on_neither_detector_nor_rate_nor_gain(detector, rate_hz, gain):
    said = labels(MIXED, rate_hz, gain, detector=detector)
    assert said.startswith("QQ") and said.endswith(MIXED[6:])


@pytest.mark.parametrize(
    "beats",
    ["B" * 20 + "VBBBB" * 6, "VN" * 30, "VVN" * 25, "VVVN" * 20],
    ids=["wide", "bigeminy", "couplets", "triplets"],
)
def test_the_normal_beat_may_be_wide_or_rare(beats):
    assert labels(beats).endswith(beats[-24:].replace("B", "N"))


@pytest.mark.parametrize(("rising_beats", "label"), [(0, "S"), (40, "N")])
def test_a_lasting_tachycardia_is_ectopic_only_if_it_began_at_once(rising_beats, label):
    rr_s = np.interp(np.arange(200), [20, 21 + rising_beats], [0.85, 0.42])
    found = library.detect(drawn_millivolts("N" * 200, 250, rr_s), 250, classes=True)
    assert set(found.label[25:]) == {label}


def test_a_sure_label_comes_with_fusions_beat():
    run = library.replay("demo", library.Settings(classes=True), target="python", seconds=8)
    ages = {kind: [e.age for e in run.events if isinstance(e, kind)] for kind in (Beat, Label)}
    assert ages[Beat] == ages[Label] and len(ages[Beat]) > 6


def test_a_stream_gives_each_beat_with_its_label():
    signal, stream = drawn_millivolts(MIXED, 250), library.BeatStream(250, classes=True)
    pieces = [*map(stream.feed, np.array_split(signal, 300)), stream.finish()]
    assert "".join(label or "-" for piece in pieces for label in piece.label) == labels(MIXED)


def test_a_beat_whose_label_was_lost_is_not_held_for_ever():
    pending = PendingBeats(250, boundaries=False, classes=True)
    pending.add([Beat(sample, 58, 0, 99, 0, 0) for sample in (100, 300, 500)])
    assert len(pending.release(600)) == 0
    pending.add([Label(300, 58, 2)])
    assert pending.release(600).label.tolist() == ["", "V"]
    assert pending.release(2000).label.tolist() == [""]
    assert len(pending.release(math.inf)) == 0


def test_a_recording_keeps_the_beats_whose_labels_never_came(tmp_path):
    with RecordWriter(tmp_path / "night", 250, 200, 0) as writer:
        writer.add_samples(np.zeros(1000, int))
        for sample in (100, 300, 500, 700):
            writer.add_beat(sample, awaits_label=True)
        writer.add_label(100, "S")
        writer.add_label(500, "V")
    assert wfdb.rdann(str(tmp_path / "night"), "qrs").symbol == list("SQVQ")


@pytest.fixture
def mixed(tmp_path):
    np.save(tmp_path / "mixed.npy", drawn_millivolts(MIXED, 250))
    return [tmp_path / "mixed.npy", "--fs", 250]


def test_labels_reach_the_csv_and_annotation_files_only_if_asked_for(mixed, tmp_path):
    outcome = microqrs("detect", *mixed, "--classes")
    header, *rows = csv.reader(io.StringIO(outcome.out))
    assert header[-2:] == ["status", "label"] and "not a diagnosis" in outcome.err
    assert "".join(row[-1] for row in rows) == "QQ" + MIXED[2:]
    assert "label" not in microqrs("detect", *mixed).out
    microqrs("detect", *mixed, "--classes", "--out", tmp_path / "beats.qrs")
    assert "".join(wfdb.rdann(str(tmp_path / "beats"), "qrs").symbol) == "QQ" + MIXED[2:]
    assert microqrs("detect", *mixed, "--classes", "--seconds", 0.3).out.endswith(",label\n")


def test_variability_leaves_out_the_intervals_beside_a_labelled_beat(mixed):
    said = microqrs("hrv", *mixed, "--classes", "--tachogram", "--json").json
    assert said["classes"]["counts"] == {"N": 55, "S": 6, "V": 9, "Q": 2}
    expected = [None if MIXED[at : at + 2] == "NN" else "ectopic" for at in range(len(MIXED) - 1)]
    assert [row["left_out"] for row in said["tachogram"]] == ["noisy"] * 2 + expected[2:]


def test_the_report_and_the_monitor_count_them(mixed, tmp_path):
    microqrs("report", *mixed, "--classes", "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert 'Ventricular (V)</dt><dd class="value">9<' in page and "not a diagnosis" in page
    playing = ["--play", *mixed, "--speed", 100, "--target", "unix", "--terminal"]
    outcome = microqrs("monitor", *playing, "--classes", "--record", tmp_path / "saved")
    assert "N:55 S:6 V:9 Q:2 (not a diagnosis)" in outcome.out
    assert "".join(wfdb.rdann(str(tmp_path / "saved"), "qrs").symbol) == "QQ" + MIXED[2:]


def test_the_firmwares_tables_are_those_of_the_design():
    written = Path(weights.__file__).read_text(encoding="ascii")
    assert written == writing.source(weights.WEIGHTS, tuple(weights.WIDTHS))


def test_the_floors_on_real_ectopy(database):
    database("mitdb")
    records = [f"mitdb/{number}" for number in (100, 106, 119, 209, 214, 220)]
    gross = microqrs("score", *records, "--classes", "--ec57", "--jobs", 1, "--json").json
    assert min(gross["ec57"]["gross"][key] for key in ("v_se", "v_ppv")) > 97
    assert min(gross["ec57"]["gross"][key] for key in ("s_se", "s_ppv")) > 80

"""Headers that name the channels, rounded stamps, and packets of samples."""

import csv
import io
import json
import logging
import re

import numpy as np
import pytest

from microqrs.common.errors import InputError
from microqrs.records import open_record, tables
from microqrs.records.synthetic import draw_beats
from microqrs.records.text import decoding, scanner
from support.lab_files import (
    biopac_text,
    biosppy_text,
    labchart_text,
    movesense_json,
    packet_lines,
    packets,
)
from support.recordings import BEATS_S, assert_beats, outside, sampled


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "ecg.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_record(path, **options)

    return read


HEADERS = {
    "Biopac": (biopac_text, "ECG100C (CH2)"),
    "Biopac, one channel": (
        lambda: biopac_text(channels=["ECG (.5 - 35 Hz)"]),
        "ECG (.5 - 35 Hz) (CH1)",
    ),
    "Biopac with commas": (lambda: biopac_text(",", "sec", counts="{} samples"), "ECG100C (CH2)"),
    "Biopac in minutes": (lambda: biopac_text(time="min", counts=""), "ECG100C (CH2)"),
    "Biopac without times": (lambda: biopac_text(time=""), "ECG100C (CH2)"),
    "Biopac, a comma in a name": (
        lambda: biopac_text(",", channels=["ECG, X, RSPEC-R", "RSP, X, RSPEC-R"]),
        "ECG, X, RSPEC-R (CH1)",
    ),
    "LabChart": (labchart_text, "ECG"),
    "LabChart, one channel": (lambda: labchart_text(["ECG"]), "ECG"),
    "LabChart without times": (lambda: labchart_text(["ECG", "Pulse"], False, "2 ms"), "ECG"),
    "LabChart with decimal commas": (lambda: labchart_text().replace(".", ","), "ECG"),
    "BioSPPy": (biosppy_text, "ECG"),
    "BioSPPy, two channels": (lambda: biosppy_text(["EMG", "ECG"]), "ECG"),
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_header_names_the_channel_and_gives_the_rate(read, caplog, name):
    write, channel = HEADERS[name]
    recording = read(write())
    assert (recording.channel, recording.duration_s) == (channel, 12)
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]
    assert_beats(recording)


@pytest.mark.parametrize("name", [name for name in HEADERS if "BioSPPy" not in name])
def test_a_header_s_unit_is_believed(read, name):
    np.testing.assert_allclose(read(HEADERS[name][0]()).millivolts(), sampled(500)[1], atol=1e-4)


@pytest.mark.parametrize("channel", ["ECG100C", "CH2", "ch2", 1])
def test_a_biopac_channel_goes_by_its_name_and_by_its_input(read, channel):
    assert_beats(read(biopac_text(), channel=channel))


def test_labchart_s_blocks_follow_on_unless_they_differ(read, caplog):
    text = labchart_text(blocks=3)
    np.testing.assert_allclose(read(text, channel="ECG").millivolts(), sampled(500)[1], atol=1e-4)
    assert "jumps back 2 time" in caplog.text
    with pytest.raises(InputError, match="blocks that differ in their rate"):
        read(text + labchart_text(interval="0.001 s"))


def test_an_added_column_moves_no_name_and_a_new_order_is_refused(read):
    lines = labchart_text().splitlines()
    header, rows = lines[:9], [line.split("\t")[:4] for line in lines[9:]]
    assert_beats(read("\n".join(header + ["\t".join([*row, "7"]) for row in rows])))
    with pytest.raises(InputError, match="not in the order that its header lists"):
        read("\n".join(header + ["\t".join(row[::-1]) for row in rows]))


def through_a_spreadsheet(text, separator):
    """Rows are padded to one width, and cells are quoted where they need it."""
    rows = [line.split("\t") for line in text.splitlines()]
    width, file = max(map(len, rows)), io.StringIO()
    csv.writer(file, delimiter=separator).writerows((row + [""] * width)[:width] for row in rows)
    return file.getvalue()


RESAVES = {
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "commas": lambda text: through_a_spreadsheet(text, ","),
    "semicolons": lambda text: through_a_spreadsheet(re.sub(r"(\d)\.(\d)", r"\1,\2", text), ";"),
    "a title": lambda text: "Subject 12, 3 May\n\n" + text,
    "empty lines": lambda text: text.replace("\n", "\n\n"),
}


@pytest.mark.parametrize("resave", RESAVES)
@pytest.mark.parametrize("name", ["Biopac", "LabChart", "BioSPPy, two channels"])
def test_saving_again_changes_nothing(read, name, resave):
    text = HEADERS[name][0]()
    original, again = read(text), read(RESAVES[resave](text))
    assert (again.channel, again.fs_hz) == (original.channel, original.fs_hz)
    np.testing.assert_array_equal(again.millivolts(), original.millivolts())


@pytest.mark.parametrize("header", ["ECG (mV)", "mV", ""])
def test_a_drawn_ecg_that_mostly_rises_is_no_clock(read, header):
    phase = np.arange(6000) % 400
    ramps = np.interp(phase, [0, 370, 380, 390, 400], [0, 0.1, 1.2, -0.1, 0]).round(5)
    recording = read("\n".join([header, *map(str, ramps)]), fs_hz=500)
    np.testing.assert_array_equal(recording.millivolts(), ramps)


@pytest.mark.parametrize(
    ("fs_hz", "found_hz"), [(976.5625, 976.6), (1024, 1024), (990, 990), (1010, 1010), (512, 512)]
)
@pytest.mark.parametrize("stamp", ["{ms}", "2024/01/02 10:00:{s:06.3f}"])
def test_whole_milliseconds_hide_no_rate_and_invent_no_gap(read, fs_hz, found_hz, stamp):
    times_s, millivolts = sampled(fs_hz)
    whole_ms = (1000 * times_s + 0.3).astype(int)
    stamps = (stamp.format(ms=ms, s=ms / 1000) for ms in whole_ms)
    rows = (f"{each},{value:.3f}" for each, value in zip(stamps, millivolts, strict=True))
    recording = read("\n".join(["time ms,ecg", *rows]))
    assert recording.fs_hz == pytest.approx(found_hz, rel=5e-4 if fs_hz % 1 else 0)
    np.testing.assert_array_equal(recording.millivolts(), millivolts.round(3))


def test_rows_lost_at_random_from_1000_hz_are_no_slower_rate(read):
    times_s, millivolts = sampled(1000)
    kept = np.random.default_rng(0).random(len(times_s)) > 0.023
    rows = (f"{1000 * t:.0f},{v:.3f}" for t, v in np.c_[times_s, millivolts][kept])
    recording = read("\n".join(["ms,ecg", *rows]))
    assert recording.fs_hz == 1000
    assert np.array_equal(np.isnan(recording.millivolts()), ~kept)


@pytest.mark.parametrize("fs_hz", [976.5625, 250.02])
def test_the_rate_comes_from_the_whole_span(read, monkeypatch, fs_hz):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 30_000)
    monkeypatch.setattr(tables, "_PART_ROWS", 4000)
    millivolts = draw_beats(np.arange(0.5, 60_000 / fs_hz, 0.8), 60_000 / fs_hz, fs_hz).round(3)
    rows = (f"{int(1000 * i / fs_hz)},{value}" for i, value in enumerate(millivolts))
    recording = read("\n".join(["ms,ecg", *rows]))
    assert recording.duration_s == pytest.approx(60_000 / fs_hz, abs=0.004)
    np.testing.assert_array_equal(recording.millivolts(), millivolts)


def clock(time_s):
    return f"2026-01-02 10:00:{time_s:06.3f}"


def polar_samples(time_s, values):
    start_ns = 599_616_050_941_733_632 + round(time_s * 1e9)
    return [{"timeStamp": start_ns + i * 7_692_308, "voltage": v} for i, v in enumerate(values)]


ACC = {"ArrayAcc": [{"x": 0.1, "y": 9.8, "z": -0.3}] * 2, "Timestamp": 5}
TIMES_S, MILLIVOLTS = (each.round(4).tolist() for each in sampled(250))
# Each is the text, its rate, and whether that has to be given.
# fmt: off
PACKETS = {
    "labelled lists": (lambda: packet_lines(
        130, 73, lambda t, v: f"ECG: {v}\nACC_X: {[-194, -148] * 5}\nHR: 72"), 130, True),
    "bare lists": (lambda: packet_lines(250, 10, lambda t, v: f"{v}"), 250, True),
    "a rate above the lists": (lambda: packet_lines(
        130, 73, lambda t, v: f"{v}", "Sample rate: 130 Hz\n"), 130, False),
    "numbered lists": (lambda: packet_lines(
        250, 125, lambda t, v: f"{round(2 * t)} {v}"), 250, True),
    "logging": (lambda: packet_lines(
        130, 73, lambda t, v: f"{clock(t).replace('.', ',')} [INFO] ECG data: {v}"), 130, False),
    "printed tuples": (lambda: packet_lines(
        130, 73, lambda t, v: f"{('ECG', 17 * 10**17 + round(t * 1e9), v)}"), 130, False),
    "printed arrays": (lambda: packet_lines(130, 73, lambda t, v: f"ecg {np.array(v)}"), 130, True),
    "lists in a CSV": (lambda: packet_lines(
        130, 73, lambda t, v: f'{1.7e9 + t:.3f},"{v}"', "time,ecg\n"), 130, False),
    "a packet a row": (lambda: packet_lines(
        250, 20, lambda t, v: ",".join(map(str, [round(1000 * t), *v]))), 250, False),
    "a packet a row, unstamped": (lambda: packet_lines(
        130, 73, lambda t, v: " ".join(map(str, v))), 130, True),
    "Polar's JSON lines": (lambda: packet_lines(130, 73, lambda t, v: json.dumps(
        {"data": polar_samples(t, v), "dataType": "ECG", "phoneTimestamp": int(1.7e12 + 1000 * t)}
    )), 130, False),
    "JSON lines below a comment": (lambda: packet_lines(130, 73, lambda t, v: json.dumps(
        {"data": polar_samples(t, v)}), "// exported on 3 May\n"), 130, False),
    "Movesense's notifications": (lambda: packet_lines(125, 16, lambda t, v: json.dumps(
        {"Body": {"Samples": v, "Timestamp": round(1000 * t)}, "Uri": "1746/Meas/ECG/125"}
    )), 125, False),
    "Movesense Showcase": (lambda: movesense_json(
        lambda found: {"data": [{"ecg": each} for each in found]}, indent=2), 128, False),
    "Movesense's logbook": (lambda: movesense_json(
        lambda found: {"Meas": {"Acc": [ACC] * 900, "ECG": found}}), 128, False),
    "Movesense's data logger": (lambda: movesense_json(lambda found: {"Samples": [
        {"TimeDetailed": {"utcTime": 17 * 10**14, "relativeTime": 90000, "tickRate": 1024}},
        *(entry for each in found for entry in ({"MeasECGmV": each}, {"MeasAcc": ACC})),
    ]}), 128, False),
    "one list and a rate": (lambda: json.dumps(
        {"signal": MILLIVOLTS, "unit": "mV", "sampling_rate": 250}), 250, False),
    "a list a column": (lambda: json.dumps({"t": TIMES_S, "ecg": MILLIVOLTS}), 250, False),
    "a list a row": (lambda: json.dumps(list(zip(TIMES_S, MILLIVOLTS, strict=True))), 250, False),
    "an object a row": (lambda: json.dumps(
        [{"time": t, "value": v} for t, v in zip(TIMES_S, MILLIVOLTS, strict=True)]), 250, False),
    "pandas": (lambda: json.dumps(
        {"time": dict(enumerate(TIMES_S)), "ecg": dict(enumerate(MILLIVOLTS))}), 250, False),
}
# fmt: on


@pytest.mark.parametrize("name", PACKETS)
def test_packets_give_the_signal_however_the_file_is_cut(read, monkeypatch, name):
    write, fs_hz, needs_fs = PACKETS[name]
    recording = read(write(), fs_hz=fs_hz if needs_fs else None)
    assert (recording.fs_hz, recording.sample_count) == (fs_hz, 12 * fs_hz)
    assert_beats(recording)
    if needs_fs:
        with pytest.raises(InputError, match=r"rate is unknown.*--fs"):
            read(write())
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 7001)
    monkeypatch.setattr(scanner, "_MOST_CELLS_HELD", 600)
    pieces = read(write(), fs_hz=fs_hz if needs_fs else None)
    np.testing.assert_array_equal(pieces.millivolts(), recording.millivolts())


def test_lost_packets_leave_later_beats_at_their_times(read):
    def lose_some(found):
        return [each for each in found if not 4000 <= each["Timestamp"] - 90210 < 6500]

    assert_beats(read(movesense_json(lose_some)), BEATS_S[outside(BEATS_S, 4, 6.5)])


@pytest.mark.parametrize("line", ["ECG: {1}", "{1}", "{0:.3f} {1}"])
def test_a_line_cut_short_costs_only_its_own_samples(read, line):
    lines = [line.format(*packet) for packet in packets(130, 73)]
    lines[0], lines[5] = lines[0][40:], lines[5].rpartition(",")[0] + ","
    assert read("\n".join(lines), fs_hz=130).sample_count in (12 * 130 - 74, 12 * 130 - 73)


def test_printed_rows_of_several_leads_are_no_packets(read):
    rows = (f"{[round(gain * v) for gain in (900, 700, -300, 500, 400)]}" for v in MILLIVOLTS)
    assert_beats(read("\n".join(rows), fs_hz=250, channel=0))

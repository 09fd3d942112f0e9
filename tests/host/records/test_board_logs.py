"""The log's format, and what `pull`, `hrv` and `report` make of it."""

import json
import random
import struct
import zlib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import wfdb

import microqrs as api
from microqrs.analysis.beat_files import holds_beats
from microqrs.common.errors import InputError
from microqrs.device.flashing import log_files, ports
from microqrs.events import Beat, Label, Status
from microqrs.records.board_logs import Losses, read_log
from support.commands import microqrs
from support.live import of_kind
from support.needs import needs_pty, needs_unix

LINES = Path(__file__).with_name("log_1.txt").read_text().splitlines()
PINNED = bytes.fromhex("".join(line.partition("#")[0] for line in LINES))
ABOUT = {"fs": 250, "counts_per_mv": 1000, "zero": 0, "detector": "box", "board": "pico"}
SPAN_SAMPLES = 12_500


def block(kind, body):
    """Written from docs/files.md, not with the firmware's constants."""
    head = struct.pack("<BBH", 0xA5, kind, len(body))
    return head + body + struct.pack("<I", zlib.crc32(head + body))


def blocks(spans=6, seed=0):
    chance = random.Random(seed)
    about = json.dumps({**ABOUT, "position": 0, "clock": None}).encode()
    yield b"UQRSLOG\x01" + block(1, about)
    peak = 100
    for first in range(0, spans * SPAN_SAMPLES, SPAN_SAMPLES):
        body = struct.pack("<IIIHHHHH", first, first + SPAN_SAMPLES, 250_000, 11, 11, 0, 0, 52)
        body += struct.pack("<hBB", 0, 128, 1)
        while peak < first + SPAN_SAMPLES:
            body += struct.pack("<hBB", peak - first, 99, chance.randrange(256))
            peak += chance.randrange(195, 206)
        yield block(2, body)


LOG = b"".join(blocks())


def peaks_of(content):
    return [beat.sample for beat in of_kind(read_log(content, "log").events, Beat)]


def test_the_pinned_example():
    log = read_log(PINNED, "log")
    assert log.events == [
        Status(0, 0),
        Beat(250, 0, -3, 97, 0, 0),
        Beat(450, 0, 5, 100, 51_208, 51_208),
        Status(500, 1),
        Beat(570, 0, 0, 255, 30_715, 40_961),
        Label(250, 0, 0),
        Label(450, 0, 0),
        Label(570, 0, 2),
        Beat(990, 0, 0, 80, 0, 0),
    ]
    assert (log.rate_hz, log.measured_rate_hz, log.duration_s) == (250, 250.001, 5)
    assert (log.board, log.detector, log.ended) == ("pico", "fusion", "disk full")
    assert log.started == datetime(2026, 3, 1, 8, 30)
    assert log.losses == Losses(12, 11, 3, 1, 52, 0)
    assert [(first, list(samples)) for first, samples in log.ecg] == [(0, [2048, -32768, -1])]


def test_a_log_cut_at_any_byte_opens_with_every_whole_block():
    ends = np.cumsum([len(each) for each in blocks()])
    everything = np.array(peaks_of(LOG))
    for cut in range(len(LOG) + 1):
        whole_spans = max(0, np.count_nonzero(ends <= cut) - 1)
        assert peaks_of(LOG[:cut]) == list(everything[everything < whole_spans * SPAN_SAMPLES])


def test_damage_costs_only_its_own_blocks_and_invents_nothing():
    chance, everything = random.Random(1), set(peaks_of(LOG))
    for _ in range(300):
        at, length = chance.randrange(8, len(LOG) - 40), chance.randrange(1, 40)
        junk = chance.choice([chance.randbytes(length), b"\xff" * length, b"\xa5" * length, b""])
        log = read_log(LOG[:at] + junk + LOG[at + length :], "log")
        beats = of_kind(log.events, Beat)
        assert {beat.sample for beat in beats} <= everything
        assert len(beats) > len(everything) * 0.65
        assert max(beat.rr_q8 for beat in beats) < 207 * 256
        assert log.rate_hz == 250


def test_a_block_that_was_written_twice_counts_once():
    head, first, *rest = blocks()
    assert peaks_of(b"".join([head, first, first, *rest])) == peaks_of(LOG)


def test_unknown_blocks_are_passed_over_and_later_versions_refused():
    assert peaks_of(LOG + block(77, b"later") + block(2, b"short")) == peaks_of(LOG)
    with pytest.raises(InputError, match="version 2; upgrade"):
        read_log(b"UQRSLOG\x02" + LOG[8:], "log")
    with pytest.raises(InputError, match="not a board's log"):
        read_log(b"time_s,ecg\n0,1\n", "log")


@pytest.fixture
def drive(tmp_path):
    (tmp_path / "drive" / "log").mkdir(parents=True)
    (tmp_path / "drive" / "log" / "0001.uql").write_bytes(LOG)
    return tmp_path / "drive"


def test_pull_gives_files_that_hrv_and_report_open(drive, tmp_path):
    (run,) = microqrs("pull", "--drive", drive, "--out", tmp_path / "out", "--json").json["runs"]
    assert (run["duration_s"], run["ended"], run["write_lost_ticks"]) == (300, "cut off", 66)
    assert Path(run["status"]).read_text() == "time_s,status\n0.000,good\n300.000,cut off\n"
    intervals_ms = 4 * np.diff(peaks_of(LOG))
    for name in (run["beats"], run["copy"]):
        figures = microqrs("hrv", name, "--json").json
        assert figures["mean_rr_ms"] == pytest.approx(intervals_ms.mean(), abs=0.05)
        assert figures["sdnn_ms"] == pytest.approx(intervals_ms.std(), rel=0.05)
        assert microqrs("report", name, "--out", tmp_path / "page.html").status == 0
        assert f'<dd class="value">{run["beat_count"]}</dd>' in (tmp_path / "page.html").read_text(
            encoding="utf-8"
        )
    assert microqrs("hrv", run["beats"], "--seconds", 60, "--json").json["kept_s"] < 60
    assert "--detector needs an ECG" in microqrs("hrv", run["beats"], "--detector=box").refusal(2)


def test_pull_writes_the_ecg_and_labels_of_the_pinned_example(drive, tmp_path):
    (drive / "log" / "0001.uql").write_bytes(PINNED)
    (run,) = api.pull(drive=drive, out=tmp_path / "out")
    assert "08:30:00 01/03/2026" in run.ecg.read_text()
    assert list(api.read_beats(run.beats).label) == ["N", "N", "V", ""]
    api.write_report(api.read_beats(run.beats), tmp_path / "page.html")
    assert "0 and 1" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_pull_never_overwrites(drive, tmp_path):
    out = tmp_path / "out"
    (first,) = api.pull(drive=drive, out=out)
    first.beats.write_text("my notes")
    assert api.pull(drive=drive, out=out, erase=True) == [first]
    assert not list((drive / "log").iterdir())
    (drive / "log" / "0001.uql").write_bytes(b"".join(blocks(seed=1)))
    (second,) = api.pull(drive=drive, out=out)
    assert second.beats.name == "0001_2-beats.csv"
    assert (first.beats.read_text(), first.copy.read_bytes()) == ("my notes", LOG)
    with pytest.raises(InputError, match="only copy"):
        api.pull(drive=out, out=out, erase=True)
    assert first.copy.exists()


def test_pull_of_cut_logs_saves_each_and_reads_what_it_can(drive, tmp_path):
    chance = random.Random(2)
    cuts = [0, 5, 40, *(chance.randrange(500, len(LOG)) for _ in range(12))]
    for number, cut in enumerate(cuts, 1):
        (drive / "log" / f"{number:04}.uql").write_bytes(LOG[:cut])
    runs = api.pull(drive=drive, out=tmp_path / "out")
    assert [len(api.read_beats(run.beats)) for run in runs] == [
        len(peaks_of(LOG[:cut])) for cut in cuts[3:]
    ]
    assert len(list((tmp_path / "out").glob("*.uql"))) == len(cuts)


def test_labels_reach_all_that_pull_writes_and_are_counted(drive, tmp_path):
    head, first = blocks(spans=1)
    peaks = peaks_of(head + first)
    labels = struct.pack("<hBBhBB", peaks[2], 130, 2, peaks[-1], 130, 0)
    ecg = block(3, bytes(4 + 2 * 1000))
    (drive / "log" / "0001.uql").write_bytes(head + block(2, first[4:-4] + labels) + ecg)
    counts = f"(not a diagnosis): {len(peaks) - 1} N, 0 S, 1 V, 0 Q"
    assert counts in microqrs("pull", "--drive", drive, "--out", tmp_path).out
    assert counts in microqrs("hrv", tmp_path / "0001-beats.csv").out
    assert wfdb.rdann(str(tmp_path / "0001-ecg"), "qrs").symbol[:4] == list("NNVN")


def test_nothing_is_erased_unless_it_was_saved(drive, tmp_path):
    (tmp_path / "file").touch()
    assert microqrs("pull", "--drive", drive, "--out", tmp_path / "file", "--erase").refusal(2)
    assert (drive / "log" / "0001.uql").read_bytes() == LOG


def test_a_beat_csv_as_a_spreadsheet_leaves_it(tmp_path):
    path = tmp_path / "beats.csv"
    rows = ["Time (s);RR (ms)", "3,4;800", "0,2;", "1,0;800", "2,6;800"]  # one is deleted
    path.write_text("\r\n".join(rows), encoding="utf-16")
    assert np.array_equal(api.read_beats(path).rr_ms, [np.nan, 800, np.nan, 800], equal_nan=True)
    assert microqrs("hrv", path, "--json").json["gap_s"] == pytest.approx(1.6)
    path.write_text("time_s,rr_ms\n1,fast\n")
    assert "line 2: rr_ms must be a number" in microqrs("hrv", path).refusal(2)


def test_an_ecg_with_a_column_of_intervals_is_still_a_recording(tmp_path):
    (tmp_path / "ecg.csv").write_text("time_s,ECG (mV),rr_ms\n0,0.1,800\n")
    assert not holds_beats(tmp_path / "ecg.csv")


def test_a_csv_without_beats_gives_no_figures(tmp_path):
    (tmp_path / "beats.csv").write_text("time_s,rr_ms\n")
    assert microqrs("hrv", tmp_path / "beats.csv", "--json").json["heart_rate_bpm"] is None
    assert microqrs("report", tmp_path / "beats.csv", "--out", tmp_path / "a.html").status == 0


@needs_unix
@needs_pty
def test_flash_keeps_the_log_and_pull_fetches_it_through_mpremote(tmp_path, monkeypatch):
    from support.pty_board import PtyBoard

    monkeypatch.setattr(ports.list_ports, "comports", list)
    board = PtyBoard(tmp_path)
    for folder, content in (("log", LOG), ("sd/log", PINNED)):
        (board.files / folder).mkdir(parents=True)
        (board.files / folder / "0001.uql").write_bytes(content)
    take, damaged = log_files._Arrival.take, []

    def damage_one_line(self, line):
        if line.startswith("data") and not damaged:
            damaged.append(line := line[:20] + line[20:].swapcase())
        take(self, line)

    monkeypatch.setattr(log_files._Arrival, "take", damage_one_line)
    board.plug_in()
    try:
        assert microqrs("flash", "pico", "--port", board.port, "--no-check").status == 0
        runs = api.pull(board.port, tmp_path / "out", erase=True)
    finally:
        board.unplug()
    assert damaged
    assert [run.copy.read_bytes() for run in runs] == [LOG, PINNED]
    assert not [name for name in board.holdings() if name.endswith(".uql")]

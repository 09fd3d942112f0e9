"""The log, written by the whole firmware to a stand-in board's littlefs and FAT."""

import random
from pathlib import Path

import numpy as np
import pytest

import microqrs
from microqrs.common.settings import Settings
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Live
from microqrs.events import Beat, Label, Status, unpacked
from microqrs.records.board_logs import read_log
from microqrs.reference.pipeline import reference_events
from support.live import notices_of, of_kind, profile
from support.signals import ecg_counts
from support.stand_in_board import StandInBoard, as_target
from uqrs import protocol
from uqrs.outputs.log.layout import RESERVE_BYTES

EXAMPLE = Path(__file__).parents[2] / "examples" / "logger.py"
# The listener keeps what the log is given, to compare it with.
BEFORE = """
import storage
storage.mount_flash({flash})
{more}
heard = []
board.measurement.listen(lambda kind, fields, count: heard.append((kind, list(fields)[:count])))
"""
QUIET = {"log": {}, "links": [{"format": None}]}
TYPES = {protocol.BEAT: Beat, protocol.STATUS: Status, protocol.LABEL: Label}


def logger(port="rp2", flash="", more="", program="", **changes):
    settings = profile("esp32" if port == "esp32" else "pico", **{**QUIET, **changes})
    return StandInBoard(settings, port, BEFORE.format(flash=flash, more=more), program=program)


def files_of(board, folder="log"):
    held = board.ask(f"storage.holdings({folder!r})")
    return {name: bytes.fromhex(held[name]) for name in sorted(held)}


def logs_of(board, folder="log"):
    return [read_log(content, name) for name, content in files_of(board, folder).items()]


def interrupt(board):
    board.write(b"\x03")
    board.run(0.5)
    assert board.ask("ended") == "KeyboardInterrupt"


def heard_by(board):
    return ageless(TYPES[kind](*fields) for kind, fields in board.ask("heard") if kind in TYPES)


def ageless(events):
    return [each._replace(age=0) if hasattr(each, "age") else each for each in events]


def notices(board):
    with Live(board.connect(), raw=False) as live:
        return notices_of(live.read(0.3))


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_the_log_is_what_the_board_found_and_counts_what_it_cost(port):
    with logger(port) as board:
        board.run(70)
        board.do(f"pins[{profile('esp32' if port == 'esp32' else 'pico')['lead_off'][0]}] = 1")
        board.run(5)
        board.do("pins.update(dict.fromkeys(pins, 0))")
        board.run(90)
        interrupt(board)
        (log,) = logs_of(board)
        assert log.events == heard_by(board)
        lost_ticks = board.ask(f"board.measurement.health()[{protocol.HEALTH_LOST_TICKS}]")
    assert [each.state for each in of_kind(log.events, Status)].count(protocol.LEAD_OFF) == 1
    assert len(of_kind(log.events, Beat)) > 170
    assert (log.ended, log.detector, log.rate_hz) == ("closed", "fusion", 250)
    assert log.duration_s == pytest.approx(165, abs=0.5)
    assert 0 < log.losses.write_lost_ticks == log.losses.lost_ticks == lost_ticks <= 3 * 15
    assert 45 <= log.losses.longest_write_ms <= 100


@pytest.mark.parametrize("erase_ms", [45, 120])
def test_writes_fall_between_beats(erase_ms):
    beats = {}
    for erase_us in (0, 1000 * erase_ms):
        with logger(flash=f"erase_us={erase_us}") as board:
            board.do("signal_mv = signal_mv[:29_000]")
            board.run(265)
            beats[erase_us] = of_kind(heard_by(board), Beat)
            written_s = [at_us / 1e6 for at_us, *_ in board.ask("storage.flash.journal")]
    assert np.count_nonzero(np.diff(written_s) > 49) == 5
    unstalled, stalled = beats.values()
    assert len(stalled) == pytest.approx(len(unstalled), abs=1)
    assert all(beat.rr_q8 for beat in stalled[1:])
    assert [b.rr_q8 for b in stalled[20:280]] == pytest.approx(
        [b.rr_q8 for b in unstalled[20:280]], abs=256
    )


def test_a_power_cut_at_any_byte_of_the_flash_loses_at_most_a_minute():
    littlefs = pytest.importorskip("littlefs")
    with logger() as board:
        board.run(640)  # long enough for the file to need a second block
        journal = board.ask("storage.flash.journal")
        beats = of_kind(heard_by(board), Beat)
    steps = [(at_us / 1e6, at, bytes.fromhex(digits)) for at_us, at, digits in journal]
    chance, image, cuts = random.Random(0), bytearray(64 * 4096), 0
    for time_s, at, content in steps:
        for cut in chance.sample(range(len(content)), 8) if time_s > 5 else ():
            torn = image.copy()
            torn[at : at + cut] = content[:cut]
            context = littlefs.UserContext(buffer=torn)
            flash = littlefs.LittleFS(context, False, block_size=4096, block_count=64)
            flash.mount()
            kept = []
            for name in flash.listdir("log"):
                with flash.open(f"log/{name}", "rb") as file:
                    kept += of_kind(read_log(file.read(), name).events, Beat)
            assert kept == beats[: len(kept)]
            assert beats[len(kept)].sample / 250 > time_s - 60
            cuts += 1
        image[at : at + len(content)] = content
    assert cuts > 300


def test_a_host_that_only_listens_leaves_the_log_running():
    with logger() as board:
        board.run(5)
        with Live(board.connect(), raw=True) as live:
            live.read(5)
        board.run(5)
        interrupt(board)
        assert [round(log.duration_s) for log in logs_of(board)] == [15]


@pytest.mark.parametrize("use", ["injection", "test signal", "dac", "own settings"])
def test_what_a_host_brings_is_never_logged(use, monkeypatch):
    with logger() as board:
        board.run(10)
        if use == "injection":
            injection = Injection(board.connect(), Settings().start_body(250, 1000))
            assert len(injection.feed(ecg_counts(250, 70, 1000)) + injection.finish()) > 60
        elif use == "dac":
            monkeypatch.setattr(board, "close", lambda: None)
            target = as_target(board, monkeypatch)
            assert len(microqrs.replay("demo", target=target, via="dac", seconds=15).beats) > 10
            monkeypatch.undo()
            board.do("dac_mv = None")
        else:
            asked = {"test_signal": True} if use == "test signal" else {"settings": Settings("box")}
            with Live(board.connect(), raw=False, **asked) as live:
                assert len(of_kind(live.read(60), Beat)) > 60
        board.run(12)
        interrupt(board)
        before, after = logs_of(board)
    assert (before.ended, after.ended) == ("restarted", "closed")
    assert before.duration_s == pytest.approx(10, abs=0.6)
    assert after.duration_s == pytest.approx(12, abs=1)
    assert len(of_kind(before.events + after.events, Beat)) < 30


def test_a_synthetic_front_end_is_not_logged():
    with logger(front_end={"kind": "test"}) as board:
        board.run(60)
        assert "the log is off, as the signal is synthetic" in notices(board)
        assert not files_of(board)


def test_a_full_disk_stops_the_log_and_overwrites_nothing():
    mine = "import os; os.mkdir('log'); storage.put('log/0007.uql', 13 * 1024)"
    with logger(flash=f"blocks={10 + RESERVE_BYTES // 4096}", more=mine) as board:
        board.run(110)
        files = files_of(board)
        board.run(60)
        assert files_of(board) == files
        assert any("the log is off, as its disk is full" in each for each in notices(board))
        assert of_kind(heard_by(board), Beat)[-1].sample > 165 * 250
    assert files["0007.uql"] == b"u" * 13 * 1024
    log = read_log(files["0008.uql"], "")
    assert (log.ended, len(of_kind(log.events, Beat)) > 50) == ("disk full", True)


def test_a_disk_that_is_full_at_the_start_is_left_alone():
    with logger(flash="blocks=12", more="storage.put('mine', 8192)") as board:
        board.run(60)
        assert any("its disk is full" in each for each in notices(board))
        assert not files_of(board)


def test_a_card_gets_the_ecg_and_spares_the_flash(tmp_path):
    with logger(more="storage.mount_card()", log={"card": "/sd"}) as board:
        board.run(70)
        interrupt(board)
        (tmp_path / "0001.uql").write_bytes(files_of(board, "/sd/log")["0001.uql"])
        assert all(at_us < 1e6 for at_us, *_ in board.ask("storage.flash.journal"))
    (run,) = microqrs.pull(drive=tmp_path, out=tmp_path / "out")
    recording = microqrs.open_record(run.ecg)
    assert recording.duration_s == run.duration_s == pytest.approx(70, abs=0.5)
    log = read_log(run.copy.read_bytes(), "")
    counts = np.concatenate([samples for _, samples in log.ecg])
    assert recording.millivolts() == pytest.approx((counts - log.zero_counts) / 1365, abs=1e-4)
    expected = ageless(unpacked(reference_events([counts], Settings(), 250, log.counts_per_mv)))
    assert log.events == expected[: len(log.events)]
    assert len(expected) - 3 < len(log.events)
    assert run.losses.lost_ticks == 0


def test_without_its_card_the_beats_go_to_the_flash():
    with logger(more="import os; os.mkdir('sd')", log={"card": "/flash/sd"}) as board:
        board.run(60)
        assert "the log has no ECG, as no card is mounted at /flash/sd" in notices(board)
        (log,) = logs_of(board)
    assert of_kind(log.events, Beat)
    assert not log.ecg


@pytest.mark.parametrize(
    ("mishap", "words"),
    [("storage.card.error = 5", "cannot write"), ("storage.put('/sd/mine', 10**6)", "is full")],
)
def test_a_card_that_fails_stops_only_the_log(mishap, words):
    with logger(more="storage.mount_card()", log={"card": "/sd"}) as board:
        board.run(60)
        board.do(f"try:\n {mishap}\nexcept OSError: pass")
        board.run(60)
        assert any(words in each for each in notices(board))
        assert of_kind(heard_by(board), Beat)[-1].sample > 118 * 250
        board.do("storage.card.error = 0")
        assert logs_of(board, "/sd/log")[0].duration_s >= 50


def test_labels_are_kept_even_when_they_come_after_a_write():
    with logger(analyses={"classes": True}) as board:
        board.run(110)
        interrupt(board)
        (log,) = logs_of(board)
        labels = of_kind(heard_by(board), Label)
    assert of_kind(log.events, Label) == labels
    assert len({each.label for each in labels}) > 1


def test_sample_numbers_may_wrap():
    first = f"board.measurement.rig.first_position = {protocol.POSITION_MASK - 60 * 250}"
    with logger(more=first) as board:
        board.run(110)
        interrupt(board)
        (log,) = logs_of(board)
    assert log.duration_s == pytest.approx(110, abs=0.5)
    assert all(100 < beat.rr_q8 >> 8 < 400 for beat in of_kind(log.events, Beat)[1:])


def test_without_the_section_none_of_it_is_loaded():
    with logger(log=None) as board:
        board.run(1)
        assert not board.ask("[name for name in sys.modules if 'outputs.log' in name]")


def test_the_example_logs_until_the_disk_is_full():
    flash = f"blocks={6 + RESERVE_BYTES // 4096}"
    with logger(flash=flash, program=EXAMPLE.read_text()) as board:
        board.run(110)
        assert board.ask("ended") == ""
        (log,) = logs_of(board)
        levels = [level for _, pin, level in board.ask("edges") if pin == "LED"]
    assert log.ended == "disk full"
    assert sum(levels) == pytest.approx(len(of_kind(log.events, Beat)), abs=3)
    assert levels[-1]

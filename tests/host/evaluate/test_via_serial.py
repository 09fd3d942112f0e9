"""`microqrs replay` and `score`, end to end on each target."""

import os
import re
import socket
import threading

import pytest
import serial

from microqrs.device.link import connection
from microqrs.device.targets import Target, process
from support.commands import microqrs
from support.needs import needs_image, needs_pty, needs_unix
from support.planting import planted
from uqrs.detectors import NAMES


@needs_unix
def test_demo_runs_under_viper_and_is_called_synthetic():
    result = microqrs("replay", "demo", "--json")
    assert result.status == 0
    assert result.json["runtime"].startswith("micropython 1.")
    assert result.json["emitter"] == "viper"
    assert (result.json["beats"], result.json["mismatches"]) == (146, 0)
    text = microqrs("replay", "demo").out
    assert "synthetic" in text
    assert "0 mismatches" in text
    assert "Se 100.00%, PPV 100.00%" in text


@pytest.mark.parametrize("name", NAMES)
def test_the_plain_form_gives_the_same_beats(name):
    result = microqrs(
        "replay", "demo", "--target", "python", "--detector", name, "--seconds", 20, "--json"
    ).json
    assert (result["emitter"], result["mismatches"]) == ("bytecode", 0)
    assert result["beats"] > 20


def test_without_micropython_the_fallback_is_announced(monkeypatch):
    monkeypatch.setattr(process, "micropython_command", lambda: None)
    result = microqrs("replay", "demo", "--seconds", 5, "--json")
    assert "runs under CPython" in result.err
    assert result.json["runtime"].startswith("cpython")


@needs_image
@pytest.mark.parametrize("record", ["100", "108", "203"])
def test_stock_firmware_on_the_emulator(record, database):
    result = microqrs(
        "replay", database("mitdb") / record, "--target", "emulator", "--seconds", 20, "--json"
    ).json
    assert (result["emitter"], result["mismatches"]) == ("viper", 0)
    assert result["beats"] > 15


@needs_unix
@pytest.mark.parametrize("name", NAMES)
def test_hard_records_give_no_mismatch(name, database):
    records = [database("mitdb") / record for record in ("108", "203", "207")]
    result = microqrs(
        "score", *records, "--target", "unix", "--detector", name, "--seconds", 300, "--jobs", 1,
        "--json",
    )  # fmt: skip
    assert (result.status, result.json["gross"]["mismatches"]) == (0, 0)
    assert result.json["gross"]["beats"] > 900


@pytest.mark.parametrize("target", [pytest.param("unix", marks=needs_unix), "python"])
def test_a_fault_planted_in_a_kernel_is_found_and_explained(target, tmp_path):
    firmware = planted(tmp_path, "detectors/gutierrez.py", "state[_AGE] = ", "state[_AGE] = 1 + ")
    result = microqrs(
        "replay", "demo", "--detector", "gutierrez", "--target", target, "--firmware", firmware
    )
    assert result.status == 1
    assert re.search(r"first mismatch: beat 1 at \d\.\d{3} s", result.out)
    board, reference = map(int, re.findall(r"(?:board|reference): +sample (\d+)", result.out))
    assert board == reference - 1


def test_firmware_that_does_not_start_is_a_board_failure(tmp_path):
    firmware = planted(tmp_path, "pipeline.py", "from array import", "from no_such_module import")
    assert "no_such_module" in microqrs("replay", "demo", "--firmware", firmware).refusal(3)


def test_score_adds_records_up_in_parallel(database):
    records = [database("mitdb") / record for record in ("100", "101", "105")]
    together = microqrs("score", *records, "--seconds", 400, "--jobs", 2, "--json").json
    assert together == microqrs("score", *records, "--seconds", 400, "--jobs", 1, "--json").json
    assert together["gross"]["tp"] == sum(row["tp"] for row in together["records"])
    skipped = microqrs("score", records[0], "--seconds", 400, "--skip", 300, "--json").json
    assert skipped["gross"]["tp"] + skipped["gross"]["fn"] == 129


@pytest.fixture
def served_board():
    """A pyserial URL with the firmware behind it, on loopback."""
    board = Target("python").open()
    done = threading.Event()

    def relay(server):
        with server.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.settimeout(0.001)
            while not done.is_set():
                try:
                    board.write(client.recv(4096))
                except TimeoutError:
                    client.sendall(board.read(0.001))
                except OSError:
                    return

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        thread = threading.Thread(target=relay, args=[server])
        thread.start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        done.set()
        thread.join()
    board.close()


def test_a_pyserial_url_is_a_target(served_board):
    result = microqrs("replay", "demo", "--target", served_board, "--seconds", 15, "--json").json
    assert (result["beats"], result["mismatches"]) == (18, 0)


@pytest.fixture
def silent_port():
    far, near = os.openpty()
    yield os.ttyname(near)
    os.close(far)
    os.close(near)


@needs_pty
def test_a_silent_port(silent_port, monkeypatch):
    monkeypatch.setattr(connection.Connection.__init__, "__defaults__", (0.3,))
    assert "no answer" in microqrs("replay", "demo", "--target", silent_port).refusal(3)


@needs_pty
def test_a_busy_port(silent_port):
    with serial.Serial(silent_port, exclusive=True):
        assert "busy" in microqrs("replay", "demo", "--target", silent_port).refusal(3)


def test_a_missing_port(tmp_path):
    assert "No such file" in microqrs("replay", "demo", "--target", tmp_path / "tty").refusal(3)


def test_an_image_that_cannot_be_had_says_where_to_put_it(tmp_path, monkeypatch):
    monkeypatch.delenv("MICROQRS_IMAGE", raising=False)
    monkeypatch.setattr("microqrs.device.targets.images.cache_dir", lambda: tmp_path)
    line = microqrs("replay", "demo", "--target", "emulator").refusal(2)
    assert str(tmp_path / "images") in line


def test_a_file_that_is_no_image(tmp_path):
    (tmp_path / "a.uf2").write_text("<html>")
    result = microqrs("replay", "demo", "--target", "emulator", "--image", tmp_path / "a.uf2")
    assert "not a UF2" in result.refusal(2)

"""`microqrs emulate`: its server, with a stand-in board and with the emulated Pico."""

import os
import select
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import microqrs as api
from microqrs.api import emulation
from microqrs.common.errors import LinkError
from microqrs.device.flashing.tools import run_tool
from microqrs.device.targets.emulator.server import Server
from support.bench_board import BenchBoard
from support.commands import microqrs
from support.needs import needs_image

STRAP = Path(__file__).parents[3] / "examples/chest_strap.toml"


@pytest.fixture
def server():
    with closing(Server(0)) as server:
        yield server


def test_one_program_after_another_reaches_the_board(server):
    server.start(BenchBoard(), 1)
    for _ in range(2):
        run = api.replay(api.open_record("demo", seconds=5), "box", target=server.url)
        assert (run.identity.board, run.mismatches) == ("bench", []) and len(run.beats) > 3


def test_a_second_program_is_turned_away(server):
    server.start(BenchBoard(), 1)
    address = ("127.0.0.1", int(server.url.rpartition(":")[2]))
    with socket.create_connection(address), socket.create_connection(address, 10) as second:
        assert second.recv(1) == b""


@pytest.mark.parametrize("speed", [1, 4])
def test_an_idle_board_does_not_run_ahead_of_the_real_clock(server, speed):
    board = BenchBoard()
    began_s = time.monotonic()
    server.start(board, speed)
    time.sleep(0.3)
    server.close()
    assert 0 < board.clock_s() <= speed * (time.monotonic() - began_s + 0.03)


def test_a_failure_of_the_emulator_is_reported(server):
    server.start(BenchBoard(to_host=lambda data: 1 / 0), 1)
    with pytest.raises(LinkError, match="the emulator stopped: division by zero"):
        server.wait()


def test_what_cannot_be_emulated_is_refused(server):
    for board in ("esp32", "pico2"):
        assert "choose pico or pico-w" in microqrs("emulate", "--board", board).refusal(2)
    port = server.url.rpartition(":")[2]
    assert f"cannot use port {port}: " in microqrs("emulate", "--port", port).refusal(2)


@pytest.fixture
def stand_in(monkeypatch):
    """Takes the emulator's place, and ends the command as soon as it is serving."""
    board = BenchBoard()
    board.await_sampling = Mock()
    monkeypatch.setattr(emulation, "Emulator", Mock(return_value=board))
    monkeypatch.setattr(emulation, "find_image", Mock())
    monkeypatch.setattr(emulation, "is_circuitpython", lambda image: False)
    monkeypatch.setattr(Server, "wait", Mock())
    return emulation.Emulator


def test_a_pico_w_runs_without_its_radio_and_each_stage_is_named(stand_in):
    done = microqrs("emulate", "--board", STRAP, "--port", 0, "--seconds", 10)
    settings = stand_in.call_args.kwargs["profile"]
    assert (done.status, settings["rate_hz"], "ble" in settings) == (0, 200, False)
    for said in ("reading the record", "strap runs with BLE off", "building the", "starting the"):
        assert said in done.err


def test_the_suggested_console_works_on_a_terminal(stand_in, server):
    pty = pytest.importorskip("pty")
    hint = microqrs("emulate", "--port", 0, "--seconds", 10).err.splitlines()[-1]
    python, *arguments, _ = hint.partition("#")[0].split()
    assert python == "python"
    server.start(BenchBoard(to_host=lambda data: b"72 bpm\r\n"), 1)
    ours, theirs = pty.openpty()
    command, shown = [sys.executable, *arguments, server.url], b""
    console = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    try:
        while b"72 bpm" not in shown:
            assert select.select([ours], [], [], 60)[0], shown
            shown += os.read(ours, 4096)
    finally:
        console.kill()
        console.wait()
        os.close(ours)


def test_replay_names_the_form_of_the_kernels_as_flash_does(server, monkeypatch):
    monkeypatch.setattr("uqrs.host.session.kernels", lambda: "compiled")
    server.start(BenchBoard(), 1)
    command = ("replay", "demo", "--seconds", 5, "--detector", "box", "--target", server.url)
    assert ", compiled\n" in microqrs(*command).out
    said = microqrs(*command, "--json").json
    assert (said["emitter"], said["kernels"]) == ("bytecode", "compiled")


@needs_image
def test_the_pico_has_a_heartbeat_after_a_reset_and_takes_a_program(tmp_path):
    program = tmp_path / "mine.py"
    program.write_text("from uqrs_profile import PROFILE\nopen('seen', 'w').write(PROFILE['name'])")
    with api.emulate(speed=3) as pico:
        run_tool("mpremote", ["connect", pico.url, "reset"])
        heard = api.listen(pico.url, seconds=8)
        assert np.median(np.diff(heard.beats.time_s)) == pytest.approx(0.82, abs=0.05)
        api.flash("pico", pico.url, main=program)
        assert run_tool("mpremote", ["connect", pico.url, "cat", ":seen"]) == "pico"

"""Flashing stock MicroPython on the emulated Pico, as a user would."""

import re
import subprocess
import sys

import pytest

from microqrs import build
from microqrs.boards import load_profile
from microqrs.flashing.tools import run_tool
from microqrs.targets import Target
from microqrs.targets.emulated_pico import EmulatedPico
from microqrs.targets.images import local_image
from support.commands import microqrs
from support.needs import needs_image

pytestmark = needs_image
pytest.importorskip("rp2040py")


@pytest.fixture
def port():
    command = ["rp2040py", "micropython", "--image", local_image(), "--tcp-port", "0"]
    with subprocess.Popen(
        [sys.executable, "-u", "-m", *command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as emulator:
        try:
            urls = (re.search(r"socket://[\d.:]+", line) for line in emulator.stdout)
            yield next(filter(None, urls))[0]
        finally:
            emulator.kill()


def test_flash_twice_then_reset_and_replay(port):
    first = microqrs("flash", "pico", "--port", port, "--json")
    assert first.status == 0, first
    assert first.json["emitter"] == "viper"
    second = microqrs("flash", "pico", "--port", port, "--detector", "okada", "--json")
    assert second.json["copied"] == ["main.py"]

    # Only a board that has truly restarted will answer: mpremote leaves it at the prompt.
    run_tool("mpremote", ["connect", port, "reset"])
    replayed = microqrs("replay", "demo", "--seconds", 10, "--target", port, "--json")
    assert replayed.status == 0, replayed
    assert replayed.json["beats"] > 5


def test_the_boards_own_compiler_builds_what_mip_installs(monkeypatch):
    files = build.board_files(build.SOURCE) | {"main.py": load_profile("pico").main_py().encode()}
    pico = EmulatedPico(local_image(), files)
    while not pico.read(1):  # it speaks once it has compiled everything
        assert pico.clock_s() < 60
    monkeypatch.setattr(Target, "open", lambda self: pico)
    replayed = microqrs("replay", "demo", "--seconds", 10, "--target", "emulator", "--json")
    assert replayed.status == 0, replayed
    assert (replayed.json["emitter"], replayed.json["mismatches"]) == ("viper", 0)
    assert replayed.json["beats"] > 5

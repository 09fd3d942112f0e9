"""Flashing stock MicroPython on the emulated Pico, as a user would."""

import re
import subprocess
import sys

import pytest

from microqrs.flashing.tools import run_tool
from microqrs.targets.images import local_image
from support.commands import microqrs
from support.needs import needs_image

pytestmark = needs_image


@pytest.fixture
def port():
    pytest.importorskip("rp2040py")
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

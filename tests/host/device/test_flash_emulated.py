"""Flashing a stock runtime on the emulated Pico, as a user would."""

import re
import subprocess
import sys

import pytest

from microqrs.device import builds
from microqrs.device.flashing import starting
from microqrs.device.flashing.tools import run_tool
from microqrs.device.profiles import load_profile
from microqrs.device.targets import Target
from microqrs.device.targets.emulator.pico import EmulatedPico
from microqrs.device.targets.images import local_image
from support.commands import microqrs
from support.needs import CIRCUITPYTHON_IMAGE, needs_circuitpython, needs_image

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


@needs_image
def test_flash_twice_then_reset_and_replay(port, tmp_path):
    # The hardest firmware to get past: it prints text, and has its watchdog on.
    guarded = tmp_path / "guarded.toml"
    links = 'links = [{kind = "usb", format = "text"}]'
    guarded.write_text(f'format = 1\nextends = "pico"\nwatchdog_ms = 2000\n{links}')
    first = microqrs("flash", guarded, "--port", port, "--json")
    assert first.status == 0, first
    assert first.json["emitter"] == "viper"
    assert first.json["beats_checked"] > 10
    second = microqrs("flash", "pico", "--port", port, "--json")
    assert second.status == 0, second
    assert second.json["copied"] == ["main.py", "uqrs_profile.py"]

    # Only a board that has truly restarted will answer: mpremote leaves it at the prompt.
    run_tool("mpremote", ["connect", port, "reset"])
    replayed = microqrs("replay", "demo", "--seconds", 10, "--target", port, "--json")
    assert replayed.status == 0, replayed
    assert replayed.json["beats"] > 5


@needs_image
def test_the_boards_own_compiler_builds_what_mip_installs(monkeypatch):
    files = builds.board_files(builds.SOURCE) | load_profile("pico").start_up_files()
    pico = EmulatedPico(local_image(), files)
    while not pico.read(1):  # it speaks once it has compiled everything
        assert pico.clock_s() < 60
    monkeypatch.setattr(Target, "open", lambda self: pico)
    replayed = microqrs("replay", "demo", "--seconds", 10, "--target", "emulator", "--json")
    assert replayed.status == 0, replayed
    assert (replayed.json["emitter"], replayed.json["mismatches"]) == ("viper", 0)
    assert replayed.json["beats"] > 5


@needs_circuitpython
def test_circuitpython_starts_what_was_copied_to_its_drive(tmp_path, monkeypatch):
    """The emulator shows no drive, so it boots from a copy of the folder that stands for one."""

    def boot(port):
        paths = tmp_path.rglob("*.py")
        files = {path.relative_to(tmp_path).as_posix(): path.read_bytes() for path in paths}
        return EmulatedPico(CIRCUITPYTHON_IMAGE, files)

    monkeypatch.setattr(starting, "SerialTransport", boot)
    (tmp_path / "boot_out.txt").write_text("Adafruit CircuitPython 9.2.2; Pico with rp2040")
    done = microqrs("flash", "pico-circuitpython", "--port", "loop://", "--drive", tmp_path)
    assert done.status == 0, done
    assert "(circuitpython " in done.out

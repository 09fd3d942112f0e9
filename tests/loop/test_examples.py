"""The programs in examples/, as they are, on stand-in boards. test_ble.py gives them a radio."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from microqrs.device.link.live import Live
from microqrs.device.profiles import load_profile
from microqrs.events import Beat
from support.live import of_kind, profile
from support.stand_in_board import StandInBoard, patient

EXAMPLES = Path(__file__).parents[2] / "examples"
BEATS_S = patient().annotations.times_s
MCP3221 = """
class Mcp3221:
    def read(self, buffer):
        buffer[:] = (input_mv() * 4096 // 3300).to_bytes(2, "big")
i2c_chips[0x4D] = Mcp3221()
"""


def source(name):
    return (EXAMPLES / name).read_text(encoding="utf-8")


def running(name, port="rp2", first=""):
    settings = profile("esp32" if port == "esp32" else "pico")
    return StandInBoard(settings, port, program=first + source(name))


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_print_rate(port):
    with running("print_rate.py", port) as board:
        board.run(10)
        board.do(f"pins[{32 if port == 'esp32' else 10}] = 1")
        board.run(4)
        *lines, last = board.take().decode().splitlines()
    found_s = np.array([int(ms) for ms in re.findall(r"beat at (\d+) ms", "".join(lines))]) / 1000
    assert found_s[:10] == pytest.approx(BEATS_S[:10], abs=0.02)
    assert re.search(r"\d\d a minute, good", lines[8]) and last == "lead off"


def test_buzzer():
    with running("buzzer.py") as board:
        board.run(10)
        edges = np.array([(us, level) for us, pin, level in board.ask("edges") if pin == 18])
        lines = board.take().decode().splitlines()
    on_s = edges[edges[:, 1] == 1, 0] / 1e6
    assert len(on_s) >= 10 and len(lines) == 10
    assert on_s[2:] - BEATS_S[2 : len(on_s)] == pytest.approx(0.3, abs=0.25)
    assert lines[0] == "rate: -- signal: learning" and re.match(
        r"rate: \d\d signal: good", lines[-1]
    )


def test_chest_strap_warns_of_a_lead_off():
    settings = dict(load_profile(EXAMPLES / "chest_strap.toml").settings)
    del settings["ble"], settings["cpu_mhz"]  # the stand-in has no radio, and no clock to set
    with StandInBoard(settings, program=source("chest_strap.py")) as board:
        board.run(6)
        assert board.ask("edges[-1][1:]") == ["LED", 0]
        board.do("pins[10] = 1")
        board.run(2)
        assert board.ask("edges[-1][1:]") == ["LED", 1]


def test_own_front_end():
    with running("own_front_end.py", first=MCP3221) as board:
        board.run(8)
        assert re.search(rb"bpm [6-8]\d", board.take())
        with Live(board.connect(), strict=True) as live:
            assert len(of_kind(live.read(5), Beat)) >= 5
        assert (live.stream.front_end, live.stream.pacing) == ("own", "hard timer")


def test_a_pytest_for_ones_own_board(tmp_path):
    (tmp_path / "test_my_board.py").write_text(source("test_my_board.py"), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout

"""A profile's `cpu_mhz`."""

from contextlib import closing

import pytest

from microqrs.device.link.live import Live
from microqrs.device.profiles.chips import CHIPS
from microqrs.device.targets.emulator import Emulator
from microqrs.device.targets.emulator.pico import EmulatedPico
from microqrs.device.targets.images import local_image
from microqrs.events import Beat
from support.live import greeted, of_kind, profile
from support.needs import needs_image
from support.stand_in_board import StandInBoard

# A computer gives the board its USB address some time after power-up, if there is one.
PROGRAM = """
clocks = []
machine.freq = lambda hz: clocks.append((hz // 1_000_000, len(timers)))
class Registers:
    def __getitem__(self, address):
        assert address == 0x50110000
        return 5 if now_us > {enumerated_s} * 1e6 else 0
machine.mem32 = Registers()
import uqrs.board
uqrs.board.main({settings!r})
"""


@pytest.mark.parametrize(
    ("port", "asked_mhz", "enumerated_s", "set_mhz"),
    [("rp2", 24, 1.5, 54), ("rp2", 24, 1e9, 24), ("rp2", 60, 0, 60), ("esp32", 80, 0, 80)],
)
def test_it_is_set_before_sampling_and_never_too_low_for_a_computers_usb(
    port, asked_mhz, enumerated_s, set_mhz
):
    settings = profile("esp32" if port == "esp32" else "pico", cpu_mhz=asked_mhz)
    program = PROGRAM.format(settings=settings, enumerated_s=enumerated_s)
    with StandInBoard(settings, port, program=program) as board:
        board.run(3)
        assert board.ask("[clocks, len(timers)]") == [[[set_mhz, 0]], 1]


@needs_image
def test_the_emulated_pico_loses_nothing_at_the_lowest_clock_for_usb():
    with closing(Emulator(profile=profile(cpu_mhz=24))) as pico:
        pico.await_sampling()
        with Live(greeted(pico)) as live:
            items = live.read(6)
        assert pico.mcu.clk_sys == 54e6
    assert live.health[1:] == (250, 0, 0, 0, 0, 0) and len(of_kind(items, Beat)) >= 4


@needs_image
def test_a_profile_takes_just_the_clocks_that_micropython_does():
    script = b"""
import machine
taken = []
for mhz in range(16, 134):
    try:
        machine.freq(mhz * 1_000_000)
        taken.append(mhz)
    except ValueError:
        pass
"""
    with closing(EmulatedPico(local_image(), {"main.py": script})) as pico:
        pico.run(3)
        pico.write(b"taken\r")
        pico.run(0.5)
        assert str(CHIPS["rp2040"].clocks_mhz).encode() in pico.read(0.1)

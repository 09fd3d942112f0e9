"""A user's own program under stock runtimes on the emulated Pico."""

import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from microqrs.common.settings import Settings
from microqrs.device import builds
from microqrs.device.builds.polling import SETTINGS_FILE, with_stack_room
from microqrs.device.link.live import Live
from microqrs.device.profiles import load_profile
from microqrs.device.targets.emulator.circuit import Circuit
from microqrs.device.targets.emulator.pico import EmulatedPico
from microqrs.device.targets.images import find_image
from microqrs.events import Beat
from microqrs.records.synthetic import demo
from support.live import assert_as_the_reference, greeted, of_kind
from support.needs import CIRCUITPYTHON_IMAGE, needs_circuitpython, needs_image

WITH_A_TASK = b"""
import asyncio, uqrs
async def count():
    for number in range(1000):
        print("task", number)
        await asyncio.sleep(0.1)
async def main():
    asyncio.create_task(count())
    with uqrs.Sensor() as sensor:
        async for beat in sensor:
            print("rr", beat.rr_ms, "faults", sum(sensor.health))
asyncio.run(main())
"""
PRINT_RATE = (Path(__file__).parents[2] / "examples" / "print_rate.py").read_bytes()


class Board(EmulatedPico):
    """`console` is all that it has sent, frames and text alike."""

    def __init__(self, program, circuitpython=None, libraries=()):
        profile = load_profile("pico-circuitpython" if circuitpython else "pico")
        files = builds.board_files(builds.POLLED if circuitpython else "armv6m")
        files |= profile.start_up_files(program) | dict(libraries)
        if circuitpython:
            files[SETTINGS_FILE] = with_stack_room(b"")
        self.console = b""
        self.circuit = Circuit(profile.settings, demo(), None)
        super().__init__(find_image(circuitpython), files, self.circuit.connect)

    def read(self, timeout_s):
        data = super().read(timeout_s)
        self.console += data
        return data

    def read_until(self, text, limit_s=60):
        deadline_s = self.clock_s() + limit_s
        while text not in self.console:
            assert self.clock_s() < deadline_s, self.console[-500:]
            self.read(0.5)


@needs_image
def test_a_program_gets_the_references_beats_beside_its_task_with_a_host_attached():
    with closing(Board(WITH_A_TASK)) as pico:
        pico.read_until(b"task 3")
        with Live(greeted(pico), Settings(), strict=True) as live:
            pico.console = b""
            items = live.read(8) + live.stop()
        pico.read_until(b"task 95")
    assert_as_the_reference(items, Settings(), live.stream)
    expected = [str(int(beat.rr_q8 / 64 + 0.5) or None) for beat in of_kind(items, Beat)]
    printed = re.findall(r"rr (\w+) faults 0\r", pico.console.decode("latin-1"))
    assert len(expected) >= 9 and printed[: len(expected)] == expected
    assert live.health[2:] == (0, 0, 0, 0, 0)


@needs_image
def test_the_timer_stops_itself_after_ctrl_c_under_asyncio():
    with closing(Board(WITH_A_TASK)) as pico:
        pico.read_until(b"task 3")
        pico.write(b"\x03")
        pico.read_until(b">>>")
        pico.run(19)
        readings = []
        pico.mcu.adc.on_adc_read = readings.append
        pico.run(1)
        pico.write(b"print(6 * 7)\r")
        pico.read_until(b"42")
    assert readings == []


@needs_circuitpython
def test_a_program_polls_on_circuitpython():
    with closing(Board(PRINT_RATE, CIRCUITPYTHON_IMAGE)) as pico:
        pico.read_until(b"a minute, good")
        pico.console = b""
        with Live(greeted(pico), strict=True) as live:
            items = live.read(4)
    times_ms = [int(ms) for ms in re.findall(rb"beat at (\d+) ms", pico.console)]
    intervals_ms = [beat.rr_q8 / 64 for beat in of_kind(items, Beat)][-3:]
    assert np.diff(times_ms)[-3:] == pytest.approx(intervals_ms, abs=1)
    assert live.health.overrun_samples == live.health.faults == 0

"""Sampling under stock runtimes on the emulated Pico. tools/sampling_runs.py has the long runs."""

from contextlib import closing

import numpy as np
import pytest

from microqrs.common.settings import Settings
from microqrs.device.costs.load import measure_load
from microqrs.device.link.connection import Connection
from microqrs.device.link.live import Live
from microqrs.device.targets.emulator import Emulator
from microqrs.device.targets.emulator.circuit import SUPPLY_V, Circuit
from microqrs.device.targets.emulator.pico import UartCable
from microqrs.evaluate.via_dac import replay_on
from microqrs.events import Beat
from microqrs.records.synthetic import demo
from microqrs.reference.trigger import pulses
from support.commands import microqrs
from support.live import (
    assert_as_the_reference,
    frames_of,
    greeted,
    notices_of,
    of_kind,
    profile,
    states_of,
)
from support.needs import CIRCUITPYTHON_IMAGE, needs_circuitpython, needs_image
from uqrs import protocol

ADS1115 = {"front_end": {"kind": "ads1115", "channel": 2}, "counts_per_mv": 8800}
BEATS_S = demo().annotations.times_s


def started(image=None, **changes):
    pico = Emulator(image, profile=profile(**changes))
    pico.await_sampling()
    return closing(pico)


@needs_image
def test_replay_via_dac():
    outcome = microqrs(
        "replay", "demo", "--via", "dac", "--target", "emulator", "--seconds", 6, "--json"
    )
    said = outcome.json
    assert (outcome.status, said["mismatches"], said["lost_ticks"], said["beats"]) == (0, 0, 0, 7)
    assert (said["pacing"], said["measured_rate_hz"]) == ("hard timer", 360.101)


@needs_image
def test_no_tick_is_lost_with_every_measurement_on():
    sampling = ["--target", "emulator", "--via", "dac", "--rate", 360, "--seconds", 13]
    everything = ["--compress", "--fibrillation", "--classes"]
    result = microqrs("replay", "demo", *sampling, *everything, "--json").json
    assert result["classes"]["counts"]["N"] > 8
    assert (result["lost_ticks"], result["mismatches"]) == (0, 0)
    assert result["compression"]["median_correlation"] > 0.97


@needs_image
def test_filtered_pwm_into_an_ads1115_over_the_uart():
    with started(links=[{"kind": "uart"}], dac={"kind": "pwm", "pin": 17}, **ADS1115) as pico:
        connection = Connection(UartCable(pico))
        run = replay_on(connection, connection.greet(), demo(250, 5), Settings())
        stale_reads = pico.circuit.i2c.chips[0x48].stale_reads
    assert (run.mismatches, run.score(30, 2).missed) == ([], 0)
    assert run.capture.health[2:] == (0, 0, 0, 0, 0)
    assert stale_reads == 1  # the very first, which is thrown away


@needs_image
def test_from_power_up_beats_reach_usb_and_the_uart_and_the_trigger_pin(monkeypatch):
    readings, input_volts = [], Circuit.input_volts

    def noted(circuit):
        readings.append((circuit._pico.clock_s(), input_volts(circuit)))
        return readings[-1][1]

    monkeypatch.setattr(Circuit, "input_volts", noted)
    with started(links=[{"kind": "usb"}, {"kind": "uart"}]) as pico:
        cable = UartCable(pico)
        pico.run(6)
        usb, uart = (frames_of(each.read(0.1), protocol.BEAT) for each in (pico, cable))
        pulses_s = np.array(pico.circuit.trigger_times_s)
    assert len(usb) >= 5
    assert [frame.body for frame in usb] == [frame.body for frame in uart]
    # The pin rises in the very tick that the reference names. The first reading is thrown away.
    ticks_s, volts = np.array(readings[1:]).T
    expected_s = ticks_s[pulses(np.rint(volts / SUPPLY_V * 4096).astype(np.int16), 250, 1365)]
    assert pulses_s == pytest.approx(expected_s + 25e-6, abs=25e-6)
    # That is on the R wave's flank, by a lead that depends on where the ticks fall.
    peaks_s = BEATS_S[pulses_s[-1] + 0.1 > BEATS_S][-4:]
    assert peaks_s - pulses_s[-4:] == pytest.approx([0.010] * 4, abs=0.005)


@needs_image
def test_faults_inside_the_real_hard_interrupt():
    with started(**ADS1115) as pico, Live(greeted(pico), Settings()) as live:
        items = live.read(1)
        chip = pico.circuit.i2c.chips.pop(0x48)
        items += live.read(1)
        pico.circuit.i2c.chips[0x48] = chip
        items += live.read(1)
        pico.circuit.set_pin(11, True)
        items += live.read(0.5) + live.stop()
    assert "does not answer" in notices_of(items)[0]
    assert (live.health.faults, live.health.lost_ticks) == (pytest.approx(250, abs=2), 0)
    assert states_of(items) == ["learning", "lead off", "learning", "lead off"]


@needs_image
def test_a_reset_is_survived_and_ctrl_c_gets_past_the_watchdog():
    with started(watchdog_ms=2000) as pico:
        with Live(greeted(pico)) as live:
            live.read(3)
            pico.reset()
            assert notices_of(live.read(3)) == ["the board was reset"]
        pico.write(b"\x03")
        pico.run(5)
        pico.write(b"print(6 * 7)\r")
        pico.run(0.1)
        assert pico.read(0.1).endswith(b"42\r\n>>> ")


@needs_image
def test_the_whole_firmware_keeps_its_budget():
    with started() as pico:
        load = measure_load(greeted(pico), Settings(), seconds=4)
    assert (load.allocated_bytes, load.lost_ticks) == (0, 0)
    assert load.busy_share < load.emulated_busy_share <= 0.0135
    assert load.heap_bytes <= 80_000
    assert 10 < load.interrupt_us < load.longest_interrupt_us <= 30


@needs_circuitpython
@pytest.mark.parametrize("front_end", [{}, ADS1115])
def test_circuitpython_keeps_up_and_gives_the_beats_of_the_reference(front_end):
    with started(CIRCUITPYTHON_IMAGE, **front_end) as pico, Live(greeted(pico), Settings()) as live:
        items = live.read(4) + live.stop()
    assert (live.stream.pacing, live.health[1:]) == ("deadline loop", (250, 0, 0, 0, 0, 0))
    assert len(of_kind(items, Beat)) >= 4
    assert_as_the_reference(items, Settings(), live.stream)

"""Sun's board: a switch that chooses among three trigger algorithms, each at its own rate."""

from contextlib import closing

import numpy as np
import pytest

from microqrs.device.link.live import Live
from microqrs.device.targets.emulator import Emulator
from microqrs.reference.detectors import create
from support.live import counts_of, greeted, profile
from support.needs import needs_image
from support.stand_in_board import StandInBoard
from uqrs.sources.paper_trigger import METHODS

SWITCHES = {
    "pins": [2, 3],
    "triggers": ["three-point", "two-point", "okada"],
    "rates_hz": [200, 500, 250],
}
SUNS = {"detector": "mobd", "switches": SWITCHES}
TRIGGER_PIN = 15


def test_each_setting_pulses_just_when_the_reference_of_its_algorithm_decides():
    with StandInBoard(profile(**SUNS)) as board:
        for setting, method in enumerate(SWITCHES["triggers"]):
            board.do(f"pins.update({{2: {1 - setting % 2}, 3: {1 - setting // 2}}})")
            board.run(2.5)
            # A host that names no detector starts the switches' choice afresh, from sample 0.
            with Live(board.connect(), analyses={"boundaries": False}) as live:
                started_us = board.ask("timers[0].started_us")
                items = live.read(6)
                edges = board.ask("edges")
            rate_hz, counts = live.stream.rate_hz, counts_of(items)
            assert rate_hz == SWITCHES["rates_hz"][setting]
            rises_us = [us for us, *edge in edges if edge == [TRIGGER_PIN, 1] and us > started_us]
            samples = np.rint((np.array(rises_us) - started_us) * rate_hz / 1e6) - 1
            name, parameters = METHODS[method]
            expected = create(name, rate_hz, 1365, parameters).feed(counts)["decided"]
            assert samples[samples < len(counts)].tolist() == expected.tolist()
            assert len(expected) >= 6 and live.health[2:] == (0, 0, 0, 0, 0)


@pytest.mark.parametrize("method", METHODS)
def test_it_starts_afresh_after_a_gap_without_allocating(method):
    with StandInBoard(profile(trigger={"pin": TRIGGER_PIN, "method": method})) as board:
        board.run(2)
        with Live(board.connect()) as live:
            board.do("pins[10] = 1")
            live.read(1)
            board.do("pins[10] = 0; edges.clear()")
            live.read(5)
        assert sum(edge[1:] == [TRIGGER_PIN, 1] for edge in board.ask("edges")) >= 4
    assert (live.health.faults, live.stream.pacing) == (0, "hard timer")


@needs_image
@pytest.mark.parametrize("setting", range(3))
def test_on_the_emulated_pico_no_tick_is_lost(setting):
    with closing(Emulator(profile=profile(**SUNS))) as pico:
        for bit, pin in enumerate(SWITCHES["pins"]):
            pico.circuit.set_pin(pin, not setting >> bit & 1)
        pico.run(3.5)
        with Live(greeted(pico)) as live:
            pico.circuit.trigger_times_s.clear()
            live.read(4)
        assert np.diff(pico.circuit.trigger_times_s) == pytest.approx(0.82, abs=0.1)
        assert len(pico.circuit.trigger_times_s) >= 4
    assert (live.stream.rate_hz, live.health[2:]) == (SWITCHES["rates_hz"][setting], (0,) * 5)

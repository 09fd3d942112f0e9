"""The ADS1292R and the MAX30003, against register-level models of them."""

from contextlib import closing

import numpy as np
import pytest

from microqrs.common.errors import InputError
from microqrs.common.settings import Settings
from microqrs.device.link.live import Live
from microqrs.device.targets.emulator import Emulator, spi_chips
from microqrs.events import Beat
from support.live import (
    assert_as_the_reference,
    counts_of,
    greeted,
    notices_of,
    of_kind,
    profile,
    states_of,
)
from support.needs import CIRCUITPYTHON_IMAGE, needs_circuitpython, needs_image
from support.stand_in_board import StandInBoard, patient
from uqrs.protocol import NO_SAMPLE

KINDS = ("ads1292r", "max30003")
each_chip = pytest.mark.parametrize("kind", KINDS)
RR_S = np.diff(patient().annotations.times_s)
NO_FAULTS = (0, 0, 0, 0, 0)


def board_with(kind, port="rp2", first="", section=(), **model):
    """`first` runs once the chip is on its bus, before the firmware starts."""
    settings = profile(f"pico-{kind}")
    section = settings["front_end"] = settings["front_end"] | dict(section)
    program = (
        f"import spi_board; spi_board.attach({spi_chips.__file__!r}, {section!r}, **{model!r})\n"
        f"{first}\nimport uqrs.board; uqrs.board.main({settings!r})"
    )
    return StandInBoard(settings, port, program=program)


def watched(board, seconds):
    with Live(board.connect(), Settings()) as live:
        return live, live.read(seconds) + live.stop()


def assert_every_beat(items, rate_hz, least):
    """The intervals are a run of the patient's own, so none is missed or added."""
    found_s = np.diff([beat.sample for beat in of_kind(items, Beat)]) / rate_hz
    runs = np.lib.stride_tricks.sliding_window_view(RR_S, len(found_s))
    assert len(found_s) >= least
    assert np.abs(runs - found_s).max(axis=1).min() < 0.012


@pytest.mark.parametrize("port", ["rp2", "esp32"])
@pytest.mark.parametrize("clock_error", [-0.015, 0.015])
@each_chip
def test_every_conversion_is_one_sample_whichever_clock_is_faster(kind, clock_error, port):
    with board_with(kind, port, clock_error=clock_error) as board:
        board.run(2)
        with Live(board.connect()) as live:
            items = live.read(12)
        assert board.ask("[chip.violations, chip.unread]") == [[], 0]
        placed = board.ask("board.measurement.rig.sampler.state[0]")
        assert 0 <= board.ask("chip.conversions") - placed <= 1
    assert live.health[2:] == NO_FAULTS
    assert live.health.rate_hz == pytest.approx(250 * (1 + clock_error), rel=5e-4)
    assert_every_beat(items, live.health.rate_hz, 12)


@pytest.mark.parametrize("offset_mv", [-380, 0, 300])
@each_chip
def test_the_electrodes_offset_leaves_no_step_and_the_scale_is_right(kind, offset_mv):
    with board_with(kind, first=f"chip.offset_mv = {offset_mv}") as board:
        board.run(1.5)  # the MAX30003's own high-pass must charge first
        live, items = watched(board, 8)
    millivolts = counts_of(items) / live.stream.counts_per_mv
    assert np.ptp(millivolts) == pytest.approx(np.ptp(patient().millivolts()[1500:9500]), rel=0.12)
    assert millivolts[0] == 0
    assert np.abs(np.diff(millivolts)).max() < 0.5
    assert_as_the_reference(items, Settings(), live.stream)


def test_an_ads1292r_follows_an_offset_that_drifts_through_all_of_its_range():
    with board_with("ads1292r", first="chip.offset_mv = -350") as board:
        board.do("plain = chip._input_mv; chip._input_mv = lambda t: plain(t) + 25 * t")
        _, items = watched(board, 27)
    assert NO_SAMPLE not in counts_of(items)
    assert_every_beat(items, 250 * 0.99, 28)


@pytest.mark.parametrize("jump_mv", [-100, 500])
@each_chip
def test_a_jump_that_will_not_fit_is_a_gap_and_not_a_clipped_step(kind, jump_mv):
    with board_with(kind) as board:
        board.run(1.5)
        with Live(board.connect()) as live:
            board.do(f"chip.offset_mv += {jump_mv}")
            items = live.read(1.5)
            board.do("chip.offset_mv = 200")
            items += live.read(6)
    counts = counts_of(items).astype(int)
    assert NO_SAMPLE in counts
    assert np.abs(counts[counts != NO_SAMPLE]).max() < 3 * live.stream.counts_per_mv
    assert states_of(items)[-1] == "good"


@pytest.mark.parametrize(
    ("kind", "section"), [("ads1292r", {}), ("ads1292r", {"channel": 1}), ("max30003", {})]
)
def test_the_chips_own_lead_off_is_heeded(kind, section):
    with board_with(kind, section=section) as board:
        board.run(4)
        with Live(board.connect()) as live:
            board.do("chip.lead_off = True")
            off = live.read(3)
            assert board.ask("board.measurement.rig._wired.lead_off()") == 1
            board.do("chip.lead_off = False")
            on = live.read(6)
        assert board.ask("chip.violations") == []
    assert (states_of(off)[-1], states_of(on)[-1]) == ("lead off", "good")
    assert live.health[2:] == NO_FAULTS


@pytest.mark.parametrize(
    ("kind", "stall_ms", "lost"), [("ads1292r", 40, 9), ("max30003", 100, 0), ("max30003", 300, 75)]
)
def test_a_stall_keeps_time_and_a_fifo_loses_nothing_to_a_short_one(kind, stall_ms, lost):
    with board_with(kind) as board:
        board.run(2)
        with Live(board.connect()) as live:
            board.do(f"mask_interrupts({1000 * stall_ms})")
            items = live.read(2)
        placed = board.ask("board.measurement.rig.sampler.state[0]")
        assert abs(board.ask("chip.conversions") - placed) <= 1
    assert live.health.lost_ticks == pytest.approx(lost, abs=min(lost, 1))
    assert not any(kind.upper() in notice for notice in notices_of(items))


@pytest.mark.parametrize("floating", [0x00, 0xFF])
@pytest.mark.parametrize("from_the_start", [False, True])
@each_chip
def test_a_missing_chip_is_said_to_be_and_is_set_up_when_it_comes(kind, from_the_start, floating):
    unplug = f"chip.floating = {floating}"
    with board_with(kind, first=unplug * from_the_start, clock_error=0) as board:
        board.run(3)
        with Live(board.connect()) as live:
            board.do(unplug)
            absent = live.read(3)
            board.do("chip.floating = None; chip.reset()")
            back = live.read(7)
    assert any(f"no {kind.upper()} was found" in notice for notice in notices_of(absent))
    assert (states_of(absent)[-1], states_of(back)[-1]) == ("lead off", "good")
    assert len(counts_of(absent + back)) == pytest.approx(10 * 250, abs=35)  # a block


@pytest.mark.parametrize(
    ("kind", "rate_hz", "section"),
    [
        ("ads1292r", 250, {"gain": 1, "reset": None}),
        ("ads1292r", 500, {"gain": 8, "channel": 1}),
        *(("max30003", rate_hz, {}) for rate_hz in (200, 256, 500)),
    ],
)
def test_other_rates_gains_and_wirings(kind, rate_hz, section):
    with board_with(kind, section=section, first="chip.offset_mv = 200") as board:
        board.run(1)
        with Live(board.connect(), Settings("mobd"), rate_hz=rate_hz) as live:
            items = live.read(6)
        assert board.ask("chip.violations") == []
    assert live.health.rate_hz == pytest.approx(rate_hz, rel=0.012)
    assert np.ptp(counts_of(items)) / live.stream.counts_per_mv == pytest.approx(1.6, abs=0.3)
    assert live.health[2:] == NO_FAULTS


@each_chip
def test_a_rate_that_the_chip_lacks_is_refused_and_it_sleeps_after_ctrl_c(kind):
    with board_with(kind) as board:
        with pytest.raises(InputError, match=r"samples at .*250.* Hz, not 360"):
            Live(board.connect(), rate_hz=360).__enter__()
        assert of_kind(watched(board, 4)[1], Beat)
        board.write(b"\x03")
        board.run(0.5)
        assert board.ask("[ended, chip.next_s, chip.violations]") == ["KeyboardInterrupt", -1, []]


def check_on_the_emulator(kind, image):
    settings = profile(f"pico-{kind}")
    with closing(Emulator(image, profile=settings, patient=patient())) as pico:
        pico.await_sampling()
        pico.run(1)
        with Live(greeted(pico)) as live:
            items = live.read(7)
        assert pico.circuit.spi_chip.violations == []
    assert_every_beat(items, live.health.rate_hz, 5)
    return live.health


@needs_image
@each_chip
def test_on_the_emulated_pico(kind):
    assert check_on_the_emulator(kind, None)[2:] == NO_FAULTS


@needs_circuitpython
@each_chip
def test_on_circuitpython(kind):
    assert check_on_the_emulator(kind, CIRCUITPYTHON_IMAGE).faults == 0

"""Faults on a sampling board. None may stop the sampling, or pass without a word."""

import numpy as np
import pytest

from microqrs.common.errors import InputError, LinkError
from microqrs.common.settings import Settings
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Health, Live, Samples
from microqrs.device.targets import Target
from microqrs.events import Beat
from support.live import (
    assert_as_the_reference,
    counts_of,
    frames_of,
    notices_of,
    of_kind,
    profile,
    states_of,
)
from support.stand_in_board import StandInBoard, as_target, board_on, patient
from uqrs import protocol
from uqrs.sources.sampler import HEAD, LOST_TICKS

RATE_HZ = 250
BEATS_S = patient().annotations.times_s


def started_s(board):
    """A period before the first tick of the run, for which an ESP32's timer is not restarted."""
    taken = board.ask(f"board.measurement.rig.sampler.state[{HEAD}]")
    return board.ask("timers[0].due_us()") / 1e6 - (taken + 1) / RATE_HZ


def sampling_losses(board):
    """Lost ticks, overrun samples and faults, since power-up."""
    health = board.ask("list(board.measurement.health())")
    return health[protocol.HEALTH_LOST_TICKS : protocol.HEALTH_FAULTS + 1]


def assert_on_time(items, began_s, after_s, lag=0):
    """The beats after a fault lie where the patient's do, so no sample was dropped or added."""
    samples = np.array([beat.sample for beat in of_kind(items, Beat)])
    # The first tick comes a period after the start.
    found_s = began_s + (samples + 1 - lag) / RATE_HZ
    found_s = found_s[found_s > after_s]
    assert len(found_s) >= 3
    errors_s = found_s - BEATS_S[np.abs(found_s[:, None] - BEATS_S).argmin(axis=1)]
    assert abs(np.median(errors_s)) < 0.75 / RATE_HZ


def assert_numbers_rise(items):
    blocks = of_kind(items, Samples)
    ends = [block.sample + len(block.counts) for block in blocks]
    assert all(end <= block.sample for end, block in zip(ends, blocks[1:], strict=False))


@pytest.mark.parametrize(
    ("port", "stall", "lost", "gap"),
    [
        ("esp32", "advance(2500, False)", 0, False),  # a garbage collection
        ("esp32", "advance(20000, False)", 4, False),  # the queue holds these, too late to use
        ("esp32", "advance(80000, False)", 19, True),  # a flash write
        ("rp2", "mask_interrupts(40000)", 10, False),
        ("rp2", "mask_interrupts(6000000)", 1500, True),  # longer than the ring
    ],
)
def test_lost_ticks_are_counted_against_the_clock(port, stall, lost, gap):
    with board_on(port) as board, Live(board.connect(), Settings()) as live:
        began_s = started_s(board)
        items = live.read(5.05)
        board.do(f"advance(timers[0].due_us() - now_us); {stall}")  # just after a tick
        items += live.read(8) + live.stop()
        assert len(counts_of(items)) == pytest.approx((board.clock_s() - began_s) * RATE_HZ, abs=5)
    assert live.health.lost_ticks == lost
    assert (protocol.NO_SAMPLE in counts_of(items)) == gap
    assert live.health.rate_hz == pytest.approx(RATE_HZ, abs=0.1)
    assert_as_the_reference(items, Settings(), live.stream)
    assert_on_time(items, began_s, 7 + lost / RATE_HZ)


def test_many_short_stalls_do_not_shift_the_samples():
    with board_on("esp32") as board, Live(board.connect(), Settings()) as live:
        began_s = started_s(board)
        items = []
        for stall_us in np.random.default_rng(0).integers(500, 45_000, 100):
            items += live.read(0.1)
            board.do(f"advance({stall_us}, False)")
        after_s = board.clock_s() + 2
        items += live.read(7)
    assert live.health.lost_ticks > 300
    assert_on_time(items, began_s, after_s)


def test_a_full_ring_is_counted():
    with board_on("rp2") as board, Live(board.connect(), Settings()) as live:
        items = live.read(3)
        board.do("advance(5000000)")  # the interrupt runs, and the main loop does not
        items += live.read(6) + live.stop()
    assert live.health.lost_ticks == 0
    assert live.health.overrun_samples == np.sum(counts_of(items) == protocol.NO_SAMPLE) > 280
    assert_as_the_reference(items, Settings(), live.stream)


@pytest.mark.parametrize("port", ["rp2", "rp2-1.25", "esp32"])
@pytest.mark.parametrize("fault", ["host_reads", "plugged"])
def test_a_host_that_stops_reading_or_is_unplugged_loses_frames_only(port, fault):
    with board_on(port) as board, Live(board.connect(), Settings()) as live:
        began_s = started_s(board)
        items = live.read(3)
        board.do(f"{fault} = False")
        board.run(7)
        board.do(f"{fault} = True")
        items += live.read(5)
        assert sampling_losses(board) == [0, 0, 0]
    assert live.lost_frames > 30
    assert (live.health.dropped_frames > 0) == (port != "esp32" and fault == "host_reads")
    assert not notices_of(items)
    assert_numbers_rise(items)
    assert_on_time(items, began_s, 10)


def test_a_usb_port_that_gives_no_warning_of_a_stall_does_not_overrun_the_ring():
    wiring = profile("esp32-s3", links=[{"raw": True}])
    with StandInBoard(wiring, "esp32", before="native_usb = True; host_reads = False") as board:
        board.run(30)
        assert sampling_losses(board) == [0, 0, 0]
        board.do("host_reads = True")
        board.run(5)
        assert frames_of(board.take(), protocol.HEALTH)[-1].fields()[-1] > 100  # dropped frames


def test_a_host_that_was_away_for_long_joins_again():
    with board_on("rp2") as board, Live(board.connect(), test_signal=True) as live:
        items = live.read(2)
        board.do("plugged = False")
        board.run(15)
        assert board.ask("board.measurement.description['front_end']") == "adc"
        board.do("plugged = True")
        items += live.read(5)
    (notice,) = notices_of(items)
    assert notice.startswith("the stream broke off for 15 s")
    assert live.stream.front_end == "test"
    assert of_kind(items, Health)[-1].sample / RATE_HZ == pytest.approx(21.5, abs=1)
    assert_numbers_rise(items)


def test_a_board_that_stays_away_is_a_link_error():
    with board_on("rp2") as board, Live(board.connect()) as live:
        board.do("plugged = False")
        with pytest.raises(LinkError, match="stopped answering"):
            live.read(30)


@pytest.mark.parametrize("form", ["framed", "text"])
def test_a_reset_in_mid_run_is_noticed_and_the_settings_are_restored(form):
    with StandInBoard(profile(links=[{"format": form}])) as board:
        with Live(board.connect(), Settings("box")) as live:
            items = live.read(6)
            board.reset()
            after = live.read(7)
        assert live.stream.detector == "box"
    assert notices_of(after) == ["the board was reset"]
    assert len(of_kind(after, Beat)) >= 5
    assert_numbers_rise(items + after)


def test_a_reset_ends_a_strict_session():
    with board_on("rp2") as board, Live(board.connect(), strict=True) as live:
        board.reset()
        with pytest.raises(LinkError, match="restarted"):
            live.read(3)


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_an_i2c_device_that_vanishes_is_reported_and_found_again(port):
    wiring = {"front_end": {"kind": "ads1115"}, "counts_per_mv": 8800}
    with board_on(port, **wiring) as board, Live(board.connect(), Settings()) as live:
        began_s = started_s(board)
        items = live.read(5)
        board.do("del i2c_chips[0x48]")
        items += live.read(3)
        board.do("i2c_chips[0x48] = machine.Ads1x15()")  # after a power cut, it holds 0
        items += live.read(7) + live.stop()
    (notice,) = notices_of(items)
    assert "does not answer" in notice
    assert live.health.faults == pytest.approx(3 * RATE_HZ, abs=2)
    assert states_of(items) == ["learning", "good", "lead off", "learning", "good"]
    assert 0 not in counts_of(items)
    assert_as_the_reference(items, Settings(), live.stream)
    assert_on_time(items, began_s, 10, lag=1)


def test_a_device_that_is_missing_at_power_up_is_told_to_a_host_that_comes_later():
    with StandInBoard(profile(front_end={"kind": "ads1115", "address": 0x49})) as board:
        board.run(5)
        with Live(board.connect()) as live:
            items = live.read(3)
    assert "does not answer" in notices_of(items)[0]
    assert states_of(items) == ["lead off"]


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_a_reading_that_raises_is_bridged_and_reported(port):
    with board_on(port) as board, Live(board.connect(), Settings()) as live:
        items = live.read(3)
        board.do("read_errors.extend([ValueError('no such channel')] * 3)")
        items += live.read(3)
    assert notices_of(items) == ["ValueError: no such channel"]
    assert (live.health.faults, live.health.lost_ticks) == (3, 0)
    assert protocol.NO_SAMPLE not in counts_of(items)


@pytest.mark.parametrize("port", ["rp2", "rp2-1.25"])
@pytest.mark.parametrize("pin", [10, 15])
def test_any_other_exception_in_the_callback_is_reported_and_sampling_goes_on(port, pin):
    with board_on(port) as board, Live(board.connect(), Settings()) as live:
        began_s = started_s(board)
        items = live.read(3)
        board.do(f"failing_pin = {pin}")
        items += live.read(8)
    assert notices_of(items) == ["RuntimeError: the pin failed"]
    assert live.health.faults == 1
    assert_on_time(items, began_s, 6)


def test_a_timer_that_has_stopped_is_started_again():
    with board_on("rp2") as board, Live(board.connect(), Settings()) as live:
        began_s = started_s(board)
        items = live.read(3)
        board.do("timers.clear()")
        items += live.read(8)
    assert notices_of(items) == ["RuntimeError: the sample timer stopped, and was restarted"]
    assert 0 < live.health.lost_ticks < 0.35 * RATE_HZ
    assert_on_time(items, began_s, 6)


def test_a_detector_that_raises_is_reported_and_replaced():
    with board_on("rp2") as board:
        board.run(2)
        board.do("board.measurement.pipeline.process = None")
        board.take()
        board.run(6)
        said = board.take()
    assert frames_of(said, protocol.FAULT)[0].body.startswith(b"TypeError")
    assert len(frames_of(said, protocol.BEAT)) >= 5


def test_every_counter_wraps_without_a_trace():
    def session(before):
        with board_on("rp2", before=before) as board, Live(board.connect(), Settings()) as live:
            items = live.read(5)
            board.do("mask_interrupts(30000)")
            items += live.read(5)
            counters = board.ask(
                "time_module.ticks_ms(), board.measurement.pipeline.position,"
                "board.measurement.health()[2]"
            )
            items += live.stop()
        events = [item for item in items if not isinstance(item, Samples)]
        return events, counts_of(items).tolist(), counters

    # Both clocks and the sample numbers wrap after 3 s, and the count of lost ticks in the stall.
    near_the_end = (
        "clock_start_us = 1000 * TICKS_PERIOD - 3000000\n"
        "board.measurement._reported_ms = time_module.ticks_ms()\n"
        f"board.measurement.rig.first_position = {protocol.POSITION_MASK - 3 * RATE_HZ}\n"
        f"board.measurement.rig.sampler.state[{LOST_TICKS}] = {protocol.COUNTER_MASK - 2}"
    )
    (*wrapped, wrapped_counters), (*plain, counters) = session(near_the_end), session("")
    assert wrapped == plain
    assert np.subtract(counters, wrapped_counters).tolist() == [3000, 3 * RATE_HZ + 1, 3]


@pytest.mark.parametrize("port", ["rp2", "esp32"])
@pytest.mark.parametrize("moment", ["sleeping", "in the callback", "in a session"])
def test_ctrl_c_gets_the_board_back_with_the_timer_stopped(port, moment):
    with board_on(port) as board:
        board.run(1)
        if moment == "in a session":
            Live(board.connect(), Settings()).__enter__()
        if moment == "in the callback":
            board.do("read_errors.append(KeyboardInterrupt())")
        else:
            board.write(b"\x03")
        board.run(0.3)
        assert board.ask("ended, len(timers)") == ["KeyboardInterrupt", 0]
        levels = {pin: level for _, pin, level in board.ask("edges")}
    assert levels
    assert not any(levels.values())


def test_the_watchdog_is_opt_in_and_fed_through_a_stalled_write():
    with board_on("rp2") as board:
        board.run(1)
        assert board.ask("watchdog") is None
    with StandInBoard(profile(watchdog_ms=2000, links=[{"raw": True}])) as board:
        board.do("host_reads = False")
        board.run(10)
        assert board.ask("watchdog.timeout_ms") == 2000
        assert 1000 <= board.ask("watchdog.longest_ms") < 1200


@pytest.mark.parametrize(
    ("port", "disarmed"),
    [
        ("rp2", "machine.mem32.written == {0x4005B000: 1 << 30}"),
        ("esp32", "watchdog.timeout_ms > 3600000"),
    ],
)
def test_ctrl_c_disarms_the_watchdog(port, disarmed):
    with board_on(port, watchdog_ms=2000) as board:
        board.run(1)
        assert not board.ask(disarmed)
        board.write(b"\x03")
        board.run(0.3)
        assert board.ask(disarmed)


def test_a_command_that_takes_long_does_not_end_the_session():
    slow = (
        "import uqrs.memory\n"
        "make = uqrs.memory.make\n"
        "uqrs.memory.make = lambda *given: (advance(12_000_000), make(*given))[1]"
    )
    with board_on("rp2") as board:
        connection = board.connect()
        connection.timeout_s = 30
        board.do(slow)
        assert Injection(connection, Settings("box").start_body(250, 200)).finish() == []


def test_how_long_a_board_may_be_silent_is_a_setting(monkeypatch):
    with board_on("rp2", before="plugged = False") as board:
        target = Target(as_target(board, monkeypatch))
        monkeypatch.setattr(board, "close", lambda: None)
        monkeypatch.setenv("MICROQRS_TIMEOUT", "12")
        with pytest.raises(LinkError, match="in 12 s"), target.connect():
            pass
        monkeypatch.setenv("MICROQRS_TIMEOUT", "soon")
        with pytest.raises(InputError, match="MICROQRS_TIMEOUT must be seconds"), target.connect():
            pass
        monkeypatch.undo()

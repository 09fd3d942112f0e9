"""Timers, front ends and outputs, with the whole firmware over a stand-in `machine`."""

import json
import re

import numpy as np
import pytest

from microqrs.analysis.redrawing import redraw
from microqrs.common.errors import InputError
from microqrs.common.settings import Settings
from microqrs.device import builds
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Live
from microqrs.device.profiles import NAMES, load_profile
from microqrs.events import Beat, Boundaries, Status
from support.live import (
    assert_as_the_reference,
    counts_of,
    frames_of,
    notices_of,
    of_kind,
    profile,
    states_of,
)
from support.pipelines import expected_events
from support.signals import ecg_counts
from support.stand_in_board import StandInBoard, board_on, patient
from uqrs import protocol

ESP32_PROFILES = [
    name for name in NAMES if "esp32" in name and load_profile(name).runtime == "micropython"
]
BEATS_S = patient().annotations.times_s
FAULTS = f"board.measurement.health()[{protocol.HEALTH_FAULTS}]"


def unasked_beats(board, seconds, cable="console"):
    board.take(cable)
    board.run(seconds)
    return frames_of(board.take(cable), protocol.BEAT)


@pytest.mark.parametrize("name", ESP32_PROFILES)
def test_an_esp32_profile_compiles_samples_and_takes_injection(name):
    stock = load_profile(name)
    assert "lib/uqrs/sources/sampler.mpy" in builds.board_files(stock.architecture)
    with StandInBoard(stock.settings, "esp32") as board:
        connection = board.connect()
        with Live(connection, Settings()) as live:
            items = live.read(10) + live.stop()
        assert (live.stream.pacing, live.health.lost_ticks) == ("soft timer", 0)
        assert_as_the_reference(items, Settings(), live.stream)
        assert len(of_kind(items, Beat)) >= 10
        # At the old default of 0 dB, the amplifier's resting level is off the scale.
        assert 1900 < np.median(counts_of(items)) < 2500
        # The unix port has no radio, which must not stop the rest.
        assert notices_of(items)[0].startswith("the radio did not start")

        counts = ecg_counts(360, 10)
        injection = Injection(board.connect(), Settings().start_body(360, 200))
        assert list(injection.play([counts])) == expected_events(counts, Settings(), 360)
        assert board.ask("console.dropped") == 0


@pytest.mark.parametrize(
    ("port", "rate_hz", "pacing", "true_rate_hz"),
    [
        ("rp2", 200, "hard timer", 200),
        ("rp2", 360, "hard timer", 360.101),
        ("rp2-1.25", 250, "soft timer", 250),
        ("esp32", 360, "soft timer", 360.010),
    ],
)
def test_the_true_rate_is_measured(port, rate_hz, pacing, true_rate_hz):
    with board_on(port) as board:
        with Live(board.connect(), rate_hz=rate_hz) as live:
            live.read(100)  # long enough for the meter to forget its start
        assert live.stream.pacing == pacing
        assert live.health.rate_hz == pytest.approx(true_rate_hz, abs=0.002)
        assert live.health.lost_ticks == 0


@pytest.mark.parametrize("error_ppm", [-20_000, 400, 20_000])
def test_rr_is_true_with_a_timer_that_is_off(error_ppm):
    text = profile(links=[{"format": "text"}])
    with StandInBoard(text, before=f"timer_error_ppm = {error_ppm}") as board:
        board.run(20)
        rr_ms = [int(ms) for ms in re.findall(rb"rr_ms=(\d+)", board.take())][-10:]
    true_ms = 1000 * np.diff(BEATS_S[BEATS_S < 20])
    assert min(np.abs(true_ms[-10 - skip :][:10] - rr_ms).mean() for skip in (0, 1)) < 3


@pytest.mark.parametrize(("kind", "resting"), [("ads1115", 13200), ("ads1015", 825)])
def test_an_ads1x15_is_paced_by_the_board(kind, resting):
    ads = profile(front_end={"kind": kind}, counts_per_mv=8800 if kind == "ads1115" else 550)
    with StandInBoard(ads) as board, Live(board.connect(), Settings()) as live:
        items = live.read(8) + live.stop()
    assert live.stream.zero_counts == resting
    assert np.median(counts_of(items)) == pytest.approx(resting, rel=0.1)
    assert protocol.NO_SAMPLE not in counts_of(items)
    assert_as_the_reference(items, Settings(), live.stream)


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
def test_the_test_signal_beats_72_times_a_minute(rate_hz):
    with StandInBoard(profile(), before="pins[10] = 1") as board:
        with Live(board.connect(), rate_hz=rate_hz, test_signal=True) as live:
            last = of_kind(live.read(12), Beat)[-1]
        assert live.stream.front_end == "test"
    assert 60 * 256 * rate_hz / last.mean_rr_q8 == pytest.approx(72, abs=0.1)


@pytest.mark.parametrize("pin", [10, 11])
def test_a_lead_that_comes_off_is_a_state_and_settles_afterwards(pin):
    with StandInBoard(profile()) as board, Live(board.connect(), Settings()) as live:
        items = live.read(6)
        board.do(f"pins[{pin}] = 1")
        items += live.read(3)
        pulses_us = [time_us for time_us, *edge in board.ask("edges") if edge == [15, 1]]
        assert pulses_us and max(pulses_us) < 6.3e6
        board.do(f"pins[{pin}] = 0")
        items += live.read(6) + live.stop()
    assert states_of(items) == ["learning", "good", "lead off", "learning", "good"]
    off, back = (status.sample / 250 for status in of_kind(items, Status)[2:4])
    assert (off, back) == pytest.approx((6.12, 9.5), abs=0.03)
    assert_as_the_reference(items, Settings(), live.stream)


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [200, 250, 300, 360])
def test_mains_chatter_on_a_lead_off_pin_is_ignored(mains_hz, rate_hz):
    chatter = f"pins[10] = lambda time_us: time_us * {2 * mains_hz} // 1000000 % 2"
    with StandInBoard(profile(), before=chatter) as board:
        with Live(board.connect(), rate_hz=rate_hz) as live:
            assert protocol.NO_SAMPLE not in counts_of(live.read(3))
        board.do("pins[11] = 1")
        with Live(board.connect(), rate_hz=rate_hz) as live:
            assert states_of(live.read(1))[-1] == "lead off"


def test_a_board_streams_from_power_up_on_each_of_its_links():
    with StandInBoard(profile(links=[{"kind": "usb"}, {"kind": "uart", "raw": True}])) as board:
        board.run(8)
        console, uart = board.take("console"), board.take("uart")
    assert json.loads(frames_of(console, protocol.STREAM)[0].body)["front_end"] == "adc"
    beats = [frame.body for frame in frames_of(console, protocol.BEAT)]
    assert len(beats) >= 7
    assert beats == [frame.body for frame in frames_of(uart, protocol.BEAT)]
    assert frames_of(uart, protocol.RAW)
    assert not frames_of(console, protocol.RAW)


def test_the_console_is_quiet_but_answers_when_the_profile_names_only_a_uart():
    with StandInBoard(profile(links=[{"kind": "uart"}])) as board:
        assert unasked_beats(board, 5, "uart")
        assert board.take("console") == b""
        board.connect()
        assert board.identity.board == "pico"


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_plain_text_gives_way_to_a_host_and_comes_back(port):
    with board_on(port, links=[{"format": "text", "raw": True}]) as board:
        board.run(6)
        lines = board.take().decode("ascii").splitlines()
        assert sum(bool(re.fullmatch(r"ecg:\d+", line)) for line in lines) > 5.8 * 250
        assert json.loads(lines[0].removeprefix("stream "))["fs"] == 250
        assert "status good" in lines
        assert not [line for line in lines if line.startswith("health")]  # nothing was lost
        *_, beat = (line for line in lines if line.startswith("beat"))
        assert re.fullmatch(r"beat sample=\d+ rr_ms=[78]\d\d bpm=7\d", beat)
        with Live(board.connect()) as live:
            assert of_kind(live.read(2), Beat)
        board.run(2)
        assert b"\r\nbeat sample=" in board.take()


def test_the_trigger_pulses_and_the_led_blinks_at_each_beat():
    with StandInBoard(profile(trigger={"pin": 15, "pulse_ms": 40})) as board:
        board.run(10)
        edges = board.ask("edges")
    rises, falls = (
        np.array([time_us for time_us, *edge in edges if edge == [15, level]]) / 1e6
        for level in (1, 0)
    )
    beats_s = BEATS_S[(BEATS_S > 2) & (BEATS_S < 9.9)]
    assert rises[(rises > 2) & (rises < 9.9)] == pytest.approx(beats_s, abs=0.02)
    assert falls - rises[: len(falls)] == pytest.approx(0.04)
    blinks = [level for _, pin, level in edges if pin == "LED"]
    assert blinks[:18] == [1, 0] * 9


def test_switches_choose_the_detector_unless_a_host_does():
    switches = {"pins": [2, 3], "detectors": ["box", "mobd", "okada"]}
    with StandInBoard(profile(switches=switches, detector="polygon")) as board:

        def running():
            board.run(2.5)
            with Live(board.connect()) as live:
                return live.stream.detector

        assert running() == "box"
        board.do("pins[3] = 0")
        assert running() == "okada"
        board.do("pins[2] = 0")
        assert running() == "polygon"
        with Live(board.connect(), Settings("gutierrez")) as live:
            board.do("pins[3] = 1")
            assert not notices_of(live.read(3))
            assert live.stream.detector == "gutierrez"
        assert running() == "mobd"


def test_a_listener_is_told_when_the_switches_move():
    with StandInBoard(profile(switches={"pins": [2], "detectors": ["box", "mobd"]})) as board:
        with Live(board.connect(), analyses={"boundaries": True}) as live:
            live.read(1)
            board.do("pins[2] = 0")
            items = live.read(8)
        assert notices_of(items) == ["the board now runs mobd at 250 Hz"]
        assert of_kind(items[-40:], Boundaries)


def test_a_host_can_draw_every_qrs_whenever_it_joins():
    with StandInBoard(profile(analyses={"compress": True})) as board:
        board.run(10)
        for pause_s in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6):
            board.run(pause_s)
            with Live(board.connect(), raw=False) as live:
                drawings = list(redraw(live.read(3), live.stream.rate_hz))
            assert len(drawings) > 1
            assert all(len(drawing.counts) for drawing in drawings)


@pytest.mark.parametrize("finished", [True, False])
def test_sampling_resumes_after_an_injection(finished):
    with StandInBoard(profile()) as board:
        injection = Injection(board.connect(), Settings().start_body(250, 200))
        injection.feed(ecg_counts(250, 2))
        assert board.ask("len(timers)") == 0
        if finished:
            injection.finish()
            assert board.ask("len(timers)") == 1
        board.run(protocol.PATIENCE_MS / 1000)
        assert len(unasked_beats(board, 6)) >= 5


def test_a_request_that_cannot_be_met_leaves_the_board_sampling():
    with StandInBoard(profile()) as board:
        with pytest.raises(InputError, match="not 100"), Live(board.connect(), rate_hz=100):
            pass
        with Live(board.connect()) as live:
            assert of_kind(live.read(5), Beat)


def test_one_host_at_a_time_may_take_the_board_over():
    with StandInBoard(profile(links=[{"kind": "usb"}, {"kind": "uart"}])) as board:
        Injection(board.connect(), Settings().start_body(250, 200))
        board.cable = "uart"
        with pytest.raises(InputError, match="busy"), Live(board.connect(), Settings()):
            pass


@pytest.mark.parametrize("asked", [{"raw": True}, {"raw": False, "test_signal": True}])
def test_a_restricted_link_may_only_listen(asked):
    restrict = "x = board.measurement.subscribers[0].link; x.allow_raw = x.allow_commands = 0"
    with StandInBoard(profile(analyses={"compress": True}), before=restrict) as board:
        with pytest.raises(InputError, match="does not allow"), Live(board.connect(), **asked):
            pass
        with pytest.raises(InputError, match="does not allow"):
            Injection(board.connect(), Settings().start_body(250, 200))
        with Live(board.connect(), raw=False) as live:
            kinds = {type(item).__name__ for item in live.read(6)}
    assert kinds == {"Status", "Health", "Sketch"}


@pytest.mark.parametrize("form", ["framed", "text"])
@pytest.mark.parametrize("front_end", ["adc", "ads1115", "test"])
def test_the_steady_state_allocates_nothing(form, front_end):
    links = [{"format": form, "raw": True}]
    with StandInBoard(profile(links=links, front_end={"kind": front_end})) as board:
        board.run(0.5)
        board.do("no_allocation = True")
        board.run(8)
        board.do("pins[10] = 1")
        board.run(1)
        board.do("pins[10] = 0")
        board.run(3)
        said = board.take()
        assert board.ask(FAULTS) == 0
    assert len(frames_of(said, protocol.BEAT)) + said.count(b"beat sample") >= 9


def test_the_stand_in_would_notice_an_allocation():
    with StandInBoard(profile()) as board:
        board.run(0.5)
        board.do("no_allocation = True; board.measurement.listen(lambda a, b, c: [a, b, c])")
        with pytest.raises(RuntimeError, match="MemoryError"):
            board.run(8)

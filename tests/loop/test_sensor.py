"""A user's own program over `uqrs.Sensor`, on stand-in boards."""

from types import SimpleNamespace

import numpy as np
import pytest

from microqrs.common.settings import Settings
from microqrs.device.link.frames import FrameParser
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Live
from microqrs.events import Beat
from microqrs.reference.pipeline import reference_events
from support.live import assert_as_the_reference, notices_of, of_kind, profile
from support.signals import ecg_counts
from support.stand_in_board import StandInBoard
from uqrs import protocol
from uqrs.host.framed import FramedLink
from uqrs.host.ports import ConsolePort

WITH_A_TASK = """
import asyncio, uqrs
got, blinks = [], []
async def blink():
    while True:
        blinks.append(now_us)
        print("blink ~", len(blinks))
        await asyncio.sleep(0.05)
async def main():
    global sensor
    asyncio.create_task(blink())
    with uqrs.Sensor() as sensor:
        async for beat in sensor:
            got.append(tuple(beat))
            await asyncio.sleep(PAUSE_S)
asyncio.run(main())
"""
POLLING = """
import time, uqrs
got, pause_ms, failure = [], 50, None
with uqrs.Sensor(ARGUMENTS) as sensor:
    while True:
        got += [tuple(beat) for beat in sensor.poll()]
        pause, pause_ms = pause_ms, 50
        time.sleep_ms(pause)
        if failure:
            raise failure
"""
COUNTS = ecg_counts(250, 12, 1000)
both_ports = pytest.mark.parametrize("port", ["rp2", "esp32"])


def running(program, port="rp2", **changes):
    settings = profile("esp32" if port == "esp32" else "pico", **changes)
    return StandInBoard(settings, port, program=program)


def polling(arguments="", first=""):
    return first + POLLING.replace("ARGUMENTS", arguments)


def reading(read, counts=COUNTS):
    """A program whose own front end is `read`, which may take from `samples`."""
    first = f"samples = iter({counts.tolist()})\n"
    return polling('{"counts_per_mv": 1000}, read=' + read, first)


def as_the_program_sees(beats, rate_hz=250):
    def ms(q8):
        return int(q8 * 1000 / 256 / rate_hz + 0.5)

    return [
        [
            ms(256 * beat.sample + beat.fraction),
            ms(beat.rr_q8) or None,
            int(60 * 256 * rate_hz / beat.mean_rr_q8 + 0.5) if beat.mean_rr_q8 else None,
            beat.confidence,
            None,
        ]
        for beat in beats
    ]


def reference_beats(counts):
    return of_kind(list(reference_events([counts], Settings(), 250, 1000)), Beat)


@both_ports
@pytest.mark.parametrize("program", [WITH_A_TASK.replace("PAUSE_S", "0"), polling()])
def test_a_program_gets_the_references_beats_with_a_host_attached(port, program):
    with running(program, port) as board:
        board.run(3)
        with Live(board.connect(), Settings(), strict=True) as live:
            first = board.ask("len(got)")
            started_ms = board.ask("board.measurement.started_ms")
            items = live.read(15)
            status, bpm = board.ask("sensor.status, sensor.bpm")
            items += live.stop()
        board.run(0.3)
        got, health = board.ask("got, list(sensor.health)")
        if "blink" in program:
            assert np.diff(board.ask("blinks")).max() < 100_000
    assert_as_the_reference(items, Settings(), live.stream)
    expected = as_the_program_sees(of_kind(items, Beat))
    assert len(expected) > 15 and first > 0
    assert [[time_ms - started_ms, *rest] for time_ms, *rest in got[-len(expected) :]] == expected
    assert (np.diff([beat[0] for beat in got]) > 0).all()
    assert (status, health) == ("good", [0] * 5) and 50 < bpm < 100


@both_ports
def test_a_record_is_replayed_under_a_program_which_gets_none_of_its_beats(port):
    with running(polling(), port) as board:
        board.run(0.1)
        injection = Injection(board.connect(), Settings().start_body(250, 1000))
        events = injection.feed(COUNTS)
        assert board.ask("got, sensor.status, sensor.bpm") == [[], "lead off", None]
        assert of_kind(events + injection.finish(), Beat) == reference_beats(COUNTS)
        board.run(6)
        assert board.ask("len(got) > 4, sensor.status") == [True, "good"]


def test_the_console_carries_only_what_the_program_prints():
    with running(WITH_A_TASK.replace("PAUSE_S", "0")) as board:
        board.run(5)
        assert all(line.startswith(b"blink ~ ") for line in board.take().splitlines())


@pytest.mark.parametrize("room_pieces", [1, 2])
def test_printing_damages_no_frame_that_the_console_took_only_part_of(room_pieces):
    class Console(ConsolePort):
        def __init__(self):
            self.wire, self.pieces, self._stalled_ms, self._piece_bytes = b"", 0, None, 256
            self._room = SimpleNamespace(ipoll=lambda _: [self] * self.pieces)
            self._output = SimpleNamespace(write=self._take)

        def _take(self, buffer, start, count):
            self.pieces -= 1
            self.wire += buffer[start : start + count]
            return count

    console = Console()
    link = FramedLink(console)
    bodies = [bytes(range(length)) for length in range(20, 110, 9)]
    for body in bodies:
        link.send_bytes(protocol.FAULT, body)
    for _ in range(8):
        console.pieces = room_pieces
        link.flush()
        console.wire += b"72 bpm\r\n"
    assert list(dict.fromkeys(frame.body for frame in FrameParser().feed(console.wire))) == bodies


@both_ports
@pytest.mark.parametrize(
    ("read", "counts"),
    [("samples.__next__", COUNTS), ("samples.__next__", COUNTS + np.int32(32768 + 900))],
)
def test_ones_own_front_end_may_be_signed_or_unsigned(port, read, counts):
    counts = counts.copy()
    counts[0] = counts.max()  # so that an unsigned one shows itself at once
    with running(reading(read, counts), port) as board:
        board.run(11.5)
        got, said = board.ask("got"), board.take()
    expected = as_the_program_sees(
        reference_beats((counts - 32768 * (counts[0] > 32767)).astype(np.int16))
    )
    assert len(got) > 10 and got == expected[: len(got)]
    assert said == b""  # it names no links


def test_a_front_end_that_turns_out_unsigned_makes_no_false_beat():
    with running(reading("samples.__next__", COUNTS + np.int32(32300))) as board:
        board.run(11.5)
        got_ms = np.array([beat[0] for beat in board.ask("got")])
    true_ms = np.array([beat[0] for beat in as_the_program_sees(reference_beats(COUNTS))])
    assert len(got_ms) >= 10
    assert np.abs(got_ms[:, None] - true_ms).min(axis=1).max() < 20


def test_a_front_end_that_allocates_goes_over_to_a_soft_timer():
    with running(reading("lambda: [next(samples)][0]")) as board:
        board.run(11)
        assert board.ask("len(got) > 8, sensor.status, timers[0].hard") == [True, "good", False]
        assert b"read() allocates" in board.take()


@pytest.mark.parametrize("value", ["70000", "1.5", "'7'"])
def test_a_sample_that_is_not_16_bits_is_named(value):
    with running(reading(f"lambda: {value}"), "esp32") as board:
        board.run(3)
        assert board.ask("got, sensor.bpm, sensor.health.faults > 500") == [[], None, True]
        assert b"read() must give an int" in board.take()


@both_ports
def test_a_slow_program_is_told_what_it_has_lost(port):
    with running(polling(), port) as board:
        board.do("pause_ms = 2500")
        board.run(4)
        assert (board.ask("list(sensor.health)"), board.take()) == ([0] * 5, b"")
        board.do("pause_ms = 5000")
        board.run(12)
        assert board.ask("sensor.health.overrun_samples") > 250
        assert board.ask("sensor.status") == "good"
        assert b"too slow" in board.take()


def test_a_slow_reader_loses_the_oldest_beats_and_no_sample():
    with running(WITH_A_TASK.replace("PAUSE_S", "70").replace("0.05", "50")) as board:
        board.run(72)
        health = board.ask("list(sensor.health)")
        assert health[:4] == [0] * 4 and health[4] > 5
        assert b"too slow" in board.take()


@both_ports
def test_the_timer_stops_when_a_program_fails_and_the_watchdog_stays(port):
    with running(polling(), port, watchdog_ms=2000) as board:
        board.run(1)
        board.do("failure = KeyError('mine')")
        board.run(0.2)
        assert board.ask("ended, len(timers)") == ["KeyError: mine", 0]
        assert board.ask("watchdog.timeout_ms, machine.mem32.written") == [2000, {}]


@both_ports
def test_the_timer_stops_when_ctrl_c_leaves_asyncio_without_closing(port):
    with running(WITH_A_TASK.replace("PAUSE_S", "0"), port) as board:
        board.run(1)
        board.write(b"\x03")
        board.run(19)
        assert board.ask("ended, len(timers)") == ["KeyboardInterrupt", 0]
        assert not {pin: level for _, pin, level in board.ask("edges")}[15 if port == "rp2" else 27]


@both_ports
def test_a_program_that_comes_back_after_the_timer_stopped_goes_on(port):
    with running(polling(), port) as board:
        board.run(3)
        board.do("pause_ms = 400_000")
        board.run(407)
        assert b"unpolled" in board.take()
        assert board.ask("sensor.status") == "good"
        assert board.ask("got[-1][0]") == pytest.approx(409_000, abs=1200)


def test_nothing_is_imported_while_it_samples():
    program = (
        "import uqrs\nsensor = uqrs.Sensor()\nloaded = set(sys.modules)\nwhile 1: sensor.poll(9)"
    )
    with running(program, "esp32") as board:
        with Live(board.connect()) as live:
            live.read(3)
        assert board.ask("list(set(sys.modules) - loaded)") == []


def test_a_new_sensor_closes_the_one_before():
    with running(polling(first="import uqrs\nold = uqrs.Sensor()\n")) as board:
        board.run(4)
        assert board.ask("len(timers), old.poll(), old.status, sensor.status") == [
            *(1, [], "lead off", "good")
        ]


def test_poll_can_wait_for_a_beat():
    program = (
        "import uqrs\ngot = []\nwith uqrs.Sensor() as s:\n while 1: got.append(len(s.poll(5000)))"
    )
    with running(program) as board:
        board.run(10)
        got = board.ask("got")
    assert len(got) > 7 and all(got)


def test_times_go_on_through_the_wrap_of_the_sample_numbers():
    def times(before):
        with StandInBoard(profile(), before=before, program=polling()) as board:
            board.run(8)
            return board.ask("got")

    assert times(f"board.measurement.rig.first_position = {protocol.POSITION_MASK - 700}") == times(
        ""
    )


def test_a_program_cannot_be_metered():
    with running(polling()) as board, Live(board.connect()) as live:
        live.connection.send(protocol.METER, b'{"seconds": 1}')
        with pytest.raises(ValueError, match="program of its own"):
            live.read(1)
        assert not notices_of(live.take())

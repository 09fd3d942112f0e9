"""What the ESP32's and the Pico W's runtimes really do, and the firmware must allow for."""

import json

import pytest

from microqrs.common.errors import InputError
from microqrs.common.settings import Settings
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Live
from microqrs.evaluate.via_dac import replay_on
from microqrs.records.synthetic import demo
from support.live import assert_as_the_reference
from support.stand_in_board import board_on
from support.unix_port import run_micropython


def test_a_profile_that_names_no_timer_runs():
    with board_on("esp32", timer=None) as board, Live(board.connect(), Settings()) as live:
        items = live.read(4) + live.stop()
    assert_as_the_reference(items, Settings(), live.stream)


def test_the_timer_is_not_started_again_for_each_record():
    with board_on("esp32", detector="box") as board:
        connection = board.connect()
        for _ in range(260):
            Injection(connection, Settings("box").start_body(360, 200)).finish()
        with Live(board.connect(), Settings()) as live:
            items = live.read(4) + live.stop()
        assert board.ask("timer_starts, board.measurement.health()[2]") == [1, 0]
    assert_as_the_reference(items, Settings(), live.stream)


def test_changes_of_rate_are_refused_before_the_timer_freezes():
    with board_on("esp32", detector="box") as board:
        with pytest.raises(InputError, match="press its reset button"):
            for _ in range(130):
                with Live(board.connect(), rate_hz=360):
                    pass
        with Live(board.connect()) as live:
            live.read(2)
        assert (live.health.rate_hz, live.health.lost_ticks) == (250, 0)


def test_a_dac_that_is_still_claimed_after_a_soft_reset_plays():
    with board_on("esp32", before="claimed_dacs.append(25)") as board:
        connection = board.connect()
        run = replay_on(connection, board.identity, demo(250, 6), Settings())
    assert (run.mismatches, run.score(30, 2).missed) == ([], 0)


# Notifications that cannot go at once are queued on the heap, and the call succeeds.
BTSTACK = """
import gc, json
import uqrs.ble.throttle as throttle
now_ms = free_at_ms = sent = most = waiting = 0
queue = [None] * 5000
throttle.ticks_ms = lambda: now_ms
def notify(connection, packet):
    global free_at_ms, waiting, sent
    if waiting or now_ms < free_at_ms:
        queue[waiting] = bytearray(40)
        waiting += 1
    else:
        free_at_ms, sent = now_ms + PACKET_MS, sent + 1
gc.disable()
gate = throttle.Throttle()
for now_ms in range(0, 60_000, 15):
    if waiting and now_ms >= free_at_ms:
        waiting -= 1
        free_at_ms, sent = now_ms + PACKET_MS, sent + 1
    gate.send(notify, 0, 0)
    most = max(most, waiting)
print(json.dumps([most, sent]))
"""


@pytest.mark.parametrize(("packet_ms", "least_sent"), [(10, 4000), (90, 250), (100_000, 1)])
def test_a_poor_link_does_not_fill_a_pico_ws_heap(packet_ms, least_sent):
    said = run_micropython(BTSTACK.replace("PACKET_MS", str(packet_ms)))
    most_queued, sent = json.loads(said)
    assert most_queued <= 21 and sent >= least_sent

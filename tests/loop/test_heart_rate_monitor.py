"""Listening to a Heart Rate Service through a real bleak client, with our board as the monitor."""

import time
from contextlib import closing

import pytest

pytest.importorskip("bleak")
pytest.importorskip("bumble")

from microqrs.common.errors import LinkError
from microqrs.device.targets import ble
from microqrs.device.targets.heart_rate_monitor import BleMonitor
from support.radio import backends
from support.radio.air import LIBRARIES, Air

PATIENCE_S = 60


def test_its_measurements_arrive_until_it_goes_away(monkeypatch):
    def listen_until(enough):
        heard, deadline_s = [], time.monotonic() + PATIENCE_S
        while not enough(heard) and time.monotonic() < deadline_s:
            heard += monitor.take()
            time.sleep(0.05)
        return heard

    monkeypatch.setattr(ble, "_RIVAL_S", 0.3)
    with closing(Air()) as air:
        backends.install(monkeypatch, air)
        board = air.add_board(LIBRARIES[0], {"name": "bench", "rate_hz": 250, "ble": {}})
        with closing(BleMonitor(board.address)) as monitor:
            *_, last = listen_until(lambda heard: heard and heard[-1].intervals_s)
            assert (last.bpm, last.intervals_s[0]) == (72, pytest.approx(60 / 72, abs=0.005))
            board.go_out_of_range()
            with pytest.raises(LinkError, match="disconnected"):
                listen_until(lambda heard: False)

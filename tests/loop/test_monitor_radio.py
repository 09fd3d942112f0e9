"""The monitor over BLE, where a board's profile decides what a host may have."""

import pytest

pytest.importorskip("bleak")
pytest.importorskip("bumble")

from microqrs.targets import ble
from support.commands import microqrs
from support.radio import backends
from support.radio.air import LIBRARIES, Air


@pytest.fixture
def air(monkeypatch):
    air = Air()
    backends.install(monkeypatch, air)
    monkeypatch.setattr(ble, "_RIVAL_S", 0.3)
    yield air
    air.close()


def test_a_link_without_the_ecg_shows_the_heart_rate_but_cannot_be_recorded(air, tmp_path):
    air.add_board(LIBRARIES[0], {"name": "bench", "ble": {}})
    result = microqrs("monitor", "--target", "ble", "--terminal", "--seconds", 5)
    assert result.status == 0 and "heart rate 72 bpm" in result.out and "Beats only" in result.out
    result = microqrs("monitor", "--target", "ble", "--terminal", "--record", tmp_path / "take")
    assert "does not allow raw samples" in result.refusal(2)
    assert not list(tmp_path.iterdir())

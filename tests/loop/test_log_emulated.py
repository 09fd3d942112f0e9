"""The log under stock runtimes on the emulated Pico, pulled as a user would."""

import pytest

from microqrs.device import builds
from microqrs.device.targets.emulator import Emulator
from microqrs.events import Beat
from support.live import of_kind, profile
from support.needs import CIRCUITPYTHON_IMAGE, needs_circuitpython, needs_image
from tools import log_runs

pytest.importorskip("rp2040py")


@needs_image
def test_a_typical_erase_costs_a_dozen_ticks_and_no_beat():
    pico = Emulator(profile=log_runs.PROFILE)
    pico.await_sampling()
    log_runs.FlashTiming(pico, *log_runs.TIMINGS_MS["typical"]).run(110)
    log = log_runs.pulled(pico)
    assert log.ended == "closed"
    assert 10 <= log.losses.write_lost_ticks == log.losses.lost_ticks <= 36
    beats = of_kind(log.events, Beat)
    assert len(beats) > 110
    assert all(beat.rr_q8 for beat in beats[1:])


@needs_image
def test_an_hour_of_events_comes_back_whole():
    assert log_runs.log_a_day(1.1).duration_s > 3900


@needs_circuitpython
def test_circuitpython_logs_once_it_has_its_drive(monkeypatch):
    settings = profile("pico-circuitpython", log={})
    pico = Emulator(CIRCUITPYTHON_IMAGE, profile=settings)
    pico.await_sampling()
    pico.run(0.5)
    assert b"the log is off, as a computer has the board's drive" in pico.read(0)

    # With no drive on USB, as on a battery, the firmware remounts it by itself.
    boot = {"boot.py": b"import storage\nstorage.disable_usb_drive()\n"}
    board_files = builds.board_files
    monkeypatch.setattr(builds, "board_files", lambda *given: board_files(*given) | boot)
    pico = Emulator(CIRCUITPYTHON_IMAGE, profile=settings)
    pico.await_sampling()
    pico.run(5)
    log = log_runs.pulled(pico)
    assert (log.ended, log.started) == ("closed", None)
    assert len(of_kind(log.events, Beat)) >= 4

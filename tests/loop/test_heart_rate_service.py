"""From an ESP32's ADC and lead-off pins to the measurements that its radio is handed."""

import struct

import numpy as np
import pytest

from microqrs.device.profiles import load_profile
from support.stand_in_board import StandInBoard, patient

# The stand-in's time is virtual, and no BLE library runs in it, so this takes the library's place.
RECORDING_RADIO = """
import uqrs.ble.radio
measurements = []
class Phone:
    visit = 1
    def send_heart_rate(measurement):
        measurements.append(list(measurement))
    def wait(duration_ms):
        pass
radio = uqrs.ble.radio.Radio(Phone, {"rate_hz": 250, "ble": {}})
radio.wait(0)
board.measurement.listen(radio.event)
"""
CONTACT = 0b10


def heard(board, seconds):
    board.do("measurements.clear()")
    board.run(seconds)
    return [bytes(measurement) for measurement in board.ask("measurements")]


def test_a_phone_gets_the_patients_intervals_and_hears_of_a_lead_off():
    settings = load_profile("esp32").settings
    with StandInBoard(settings, "esp32", before=RECORDING_RADIO) as board:
        worn = heard(board, 20)
        board.do(f"pins[{settings['lead_off'][0]}] = 1")
        off = heard(board, 4)[1:]
        board.do("pins.clear()")
        again = heard(board, 10)

    assert all(flags & CONTACT and 50 < bpm < 100 for flags, bpm, *_ in worn)
    rr_s = np.array([rr for each in worn for (rr,) in struct.iter_unpack("<H", each[2:])]) / 1024
    true_s = np.diff(patient().annotations.times_s)
    assert len(rr_s) >= 15
    runs = np.lib.stride_tricks.sliding_window_view(true_s, len(rr_s))
    assert np.abs(runs - rr_s).max(axis=1).min() == pytest.approx(0, abs=0.02)

    assert set(off) == {bytes([0b100, 0])}
    assert again[-1][0] & CONTACT
    assert not any(flags & CONTACT and not bpm for flags, bpm, *_ in again)

"""What the radio sends and when, whichever BLE library is below it."""

import struct

import pytest

from uqrs import protocol
from uqrs.ble.radio import Radio

NO_CONTACT = bytes([0b100, 0])


class Recorder:
    """A peripheral whose waits move the port's clock."""

    def __init__(self):
        self.visit = 1
        self.now_ms = (1 << 29) - 40  # the clock wraps during a test
        self.incoming = b""
        self.out_of_memory = False
        self.packets = []
        self.measurements = []

    def wait(self, duration_ms):
        self.now_ms = (self.now_ms + duration_ms) % (1 << 29)

    def readinto(self, buffer):
        data, self.incoming = self.incoming, b""
        buffer[: len(data)] = data
        return len(data)

    def send_packet(self, packet):
        if not self.out_of_memory:
            self.packets.append(bytes(packet))
        return not self.out_of_memory

    def send_heart_rate(self, measurement):
        self.measurements.append(bytes(measurement))


class Strap:
    def __init__(self, monkeypatch):
        self.peripheral = Recorder()
        for module in ("uqrs.ble.heart_rate", "uqrs.ble.port"):
            monkeypatch.setattr(f"{module}.ticks_ms", lambda: self.peripheral.now_ms)
        self.radio = Radio(self.peripheral, {"rate_hz": 250, "ble": {}})
        self.radio.wait(0)
        self.link = self.radio.link

    def state(self, state):
        self.radio.event(protocol.STATUS, [0, state], 2)

    def beat(self, rr_samples, kind=protocol.BEAT):
        self.radio.event(kind, [0, 0, 0, 100, rr_samples * 256, rr_samples * 256], 6)

    def second(self, rate_mhz=250_000):
        """What a phone gets."""
        health = [0] * protocol.HEALTH_FIELDS
        health[protocol.HEALTH_RATE_MHZ] = rate_mhz
        self.radio.event(protocol.HEALTH, health, len(health))
        return self.peripheral.measurements.pop() if self.peripheral.measurements else None

    def host_writes(self):
        self.peripheral.incoming = b"~"
        self.link.receive()


@pytest.fixture
def strap(monkeypatch):
    return Strap(monkeypatch)


@pytest.mark.parametrize("kind", protocol.BEAT_KINDS)
def test_rate_and_intervals_oldest_first_and_only_once(strap, kind):
    strap.state(protocol.GOOD)
    strap.beat(250, kind)
    strap.beat(125, kind)
    assert strap.second() == struct.pack("<BBHH", 0b10110, 120, 1024, 512)
    assert strap.second() == bytes([0b110, 120])


def test_intervals_go_by_the_measured_rate(strap):
    strap.state(protocol.GOOD)
    strap.second(rate_mhz=245_000)
    strap.beat(245)
    assert strap.second() == struct.pack("<BBH", 0b10110, 60, 1024)


def test_nothing_is_sent_until_a_rate_is_known(strap):
    assert strap.second() is None
    strap.state(protocol.GOOD)
    strap.beat(0)
    assert strap.second() is None


@pytest.mark.parametrize("lost", [protocol.LEAD_OFF, protocol.NO_SIGNAL])
def test_a_lost_signal_is_lost_contact_and_its_rate_never_returns(strap, lost):
    strap.state(protocol.GOOD)
    strap.beat(250)
    strap.state(lost)
    assert strap.second() == NO_CONTACT
    for state in (protocol.LEARNING, protocol.GOOD):
        strap.state(state)
        assert strap.second() is None


def test_a_rate_from_before_a_pause_is_not_sent(strap):
    strap.state(protocol.GOOD)
    strap.beat(250)
    strap.radio.wait(60_000)
    assert strap.second() is None


def test_noise_is_poor_contact_and_its_intervals_are_held_back(strap):
    strap.state(protocol.NOISY)
    strap.beat(250)
    assert strap.second() == bytes([0b100, 60])


def test_a_backlog_is_bounded_and_fits_one_packet(strap):
    strap.state(protocol.GOOD)
    for rr_samples in range(100, 130):
        strap.beat(rr_samples)
    intervals = struct.unpack("<9H", strap.second()[2:])
    assert intervals == tuple(round(rr * 1024 / 250) for rr in range(121, 130))


def test_a_rate_over_255_takes_two_bytes(strap):
    strap.state(protocol.GOOD)
    for _ in range(9):
        strap.beat(50)
    assert strap.second() == struct.pack("<BH8H", 0b10111, 300, *[205] * 8)


def test_an_interval_too_long_for_the_format_is_unknown(strap):
    strap.state(protocol.GOOD)
    strap.beat(250 * 64)
    assert strap.second() is None


def test_a_central_that_has_not_written_gets_no_packets(strap):
    strap.link.send_bytes(protocol.IDENTITY, bytes(100))
    strap.link.flush()
    strap.host_writes()
    strap.radio.wait(100)
    assert strap.peripheral.packets == []


def test_packets_are_paced_and_wait_for_the_stack(strap):
    strap.host_writes()
    text = bytes(range(200))
    strap.link.send_text(bytearray(text), len(text))
    strap.radio.wait(61)
    assert len(strap.peripheral.packets) == 4
    strap.peripheral.out_of_memory = True
    strap.radio.wait(1000)
    strap.peripheral.out_of_memory = False
    strap.peripheral.wait(1000)
    strap.link.flush()
    assert len(strap.peripheral.packets) == 4 + 3
    strap.radio.wait(100)
    assert strap.peripheral.packets == [text[start : start + 20] for start in range(0, 200, 20)]


def test_a_stalled_link_drops_frames_and_the_next_central_gets_none_of_the_rest(strap):
    strap.host_writes()
    strap.peripheral.out_of_memory = True
    for _ in range(100):
        strap.link.send_bytes(protocol.IDENTITY, bytes(50))
    assert strap.link.dropped_frames > 50
    strap.peripheral.out_of_memory = False
    strap.peripheral.visit = 2  # it left, and another came, between two looks
    strap.radio.wait(0)
    strap.host_writes()
    strap.radio.wait(100)
    assert strap.peripheral.packets == []

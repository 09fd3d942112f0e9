"""Beats as the measurements of Bluetooth's Heart Rate Service."""

from uqrs import protocol
from uqrs.ble import PACKET_BYTES
from uqrs.clock import since, ticks_ms
from uqrs.viper import const

# The flags of a Heart Rate Measurement.
_WIDE_RATE = const(0x01)
_CONTACT = const(0x02)
_CONTACT_SUPPORTED = const(0x04)
_HAS_RR = const(0x10)

_MINUTE = const(61440)  # in 1/1024 s, the service's unit of time
_LONGEST_RR = const(0xFFFF)
_STALE_MS = const(5000)  # a rate is forgotten this long after a beat, as when sampling was paused


class HeartRate:
    """Gathers events into Heart Rate Measurements."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_mhz = 1000 * rate_hz
        self._state = protocol.LEARNING
        self._mean_rr = 0
        self._beat_ms = 0
        self._intervals: list[int] = []

    def set_sample_rate(self, rate_mhz: int) -> None:
        self._rate_mhz = rate_mhz or self._rate_mhz

    def change(self, state: int) -> None:
        self._state = state
        if state not in (protocol.GOOD, protocol.NOISY):
            self._mean_rr = 0
        if state != protocol.GOOD:
            self._intervals.clear()

    def add_beat(self, rr_q8: int, mean_rr_q8: int) -> None:
        self._beat_ms = ticks_ms()
        self._mean_rr = self._duration(mean_rr_q8)
        rr = self._duration(rr_q8)
        if rr and self._state == protocol.GOOD:
            self._intervals.append(rr)
            if 2 + 2 * len(self._intervals) > PACKET_BYTES:
                self._intervals.pop(0)

    def take(self) -> "bytearray | None":
        """The next measurement, or None while there is contact but no rate yet.

        The format has no way to leave the rate out, so 0 is sent, but only beside "no contact".
        """
        if since(self._beat_ms, ticks_ms()) > _STALE_MS:
            self._mean_rr = 0
            self._intervals.clear()
        if self._state in (protocol.NO_SIGNAL, protocol.LEAD_OFF):
            return bytearray((_CONTACT_SUPPORTED, 0))
        if not self._mean_rr or self._state == protocol.LEARNING:
            return None
        bpm = (_MINUTE + self._mean_rr // 2) // self._mean_rr
        packet = bytearray((_CONTACT_SUPPORTED, bpm & 0xFF))
        if self._state == protocol.GOOD:
            packet[0] |= _CONTACT
        if bpm > 0xFF:
            packet[0] |= _WIDE_RATE
            packet.append(bpm >> 8)
        while self._intervals and len(packet) + 2 <= PACKET_BYTES:
            rr = self._intervals.pop(0)
            packet[0] |= _HAS_RR
            packet.append(rr & 0xFF)
            packet.append(rr >> 8)
        return packet

    def _duration(self, samples_q8: int) -> int:
        """In 1/1024 s, or 0 if that does not fit."""
        divisor = self._rate_mhz >> 2  # so that an interval of 10 s stays a small integer
        duration = (samples_q8 * 1000 + divisor // 2) // divisor
        return duration if duration <= _LONGEST_RR else 0

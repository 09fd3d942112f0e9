"""The radio as the application sees it: heart rate for phones, and our protocol for hosts."""

from uqrs import protocol
from uqrs.ble.heart_rate import HeartRate
from uqrs.ble.port import PacketPort
from uqrs.host.framed import FramedLink
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from uqrs.ble.port import Peripheral

_DEFAULT_PACKET_MS = const(15)


class Radio:
    def __init__(self, peripheral: "Peripheral", profile: "dict[str, Any]") -> None:
        options = profile["ble"]
        self._peripheral = peripheral
        self._visit = 0
        self._heart_rate = HeartRate(profile["rate_hz"])
        self._port = PacketPort(peripheral, options.get("packet_ms", _DEFAULT_PACKET_MS))
        self.link = FramedLink(
            self._port,
            allow_raw=options.get("raw", False),
            allow_commands=options.get("commands", False),
        )

    def has_host(self) -> bool:
        return self._port.has_host

    def wait(self, duration_ms: int) -> None:
        """Sleep, while the radio works and the link's outbox drains."""
        while True:
            slice_ms = duration_ms
            if self._port.has_host and slice_ms > self._port.packet_ms:
                slice_ms = self._port.packet_ms
            self._work(slice_ms)
            self.link.flush()
            duration_ms -= slice_ms
            if duration_ms <= 0:
                return

    def _work(self, duration_ms: int) -> None:
        self._peripheral.wait(duration_ms)
        if self._peripheral.visit != self._visit:
            # Nothing meant for one central may reach the next.
            self._visit = self._peripheral.visit
            self._port.forget_host()
            self.link.hang_up()

    def event(self, kind: int, fields: "array[int]", count: int) -> None:
        if kind in protocol.BEAT_KINDS:
            self._heart_rate.add_beat(fields[protocol.BEAT_RR_Q8], fields[protocol.BEAT_MEAN_RR_Q8])
        elif kind == protocol.STATUS:
            self._heart_rate.change(fields[protocol.STATUS_STATE])
        elif kind == protocol.HEALTH:
            # This comes once a second, for as long as sampling goes on.
            self._heart_rate.set_sample_rate(fields[protocol.HEALTH_RATE_MHZ])
            measurement = self._heart_rate.take()
            if measurement and self._visit:
                self._peripheral.send_heart_rate(measurement)

    def close(self) -> None:
        self._peripheral.close()

"""Anyone's heart-rate monitor, by Bluetooth's standard Heart Rate Service."""

import struct
import time
from typing import Any, NamedTuple, Protocol

from microqrs.common.errors import LinkError
from microqrs.device.targets.ble import BleTransport

_MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"

_WIDE_RATE, _HAS_ENERGY, _HAS_RR = 0x01, 0x08, 0x10
_RR_UNITS_A_SECOND = 1024


class Measurement(NamedTuple):
    arrived_s: float
    bpm: int  # 0 is sent for none
    intervals_s: tuple[float, ...]  # the oldest first


class Monitor(Protocol):
    def take(self) -> list[Measurement]:
        """Those that have arrived since the last call."""


def parse_measurement(data: bytes, arrived_s: float, name: str) -> Measurement:
    try:
        flags = data[0]
        layout = "<x" + ("H" if flags & _WIDE_RATE else "B") + "xx" * bool(flags & _HAS_ENERGY)
        (bpm,) = struct.unpack_from(layout, data)
        rest = data[struct.calcsize(layout) :] if flags & _HAS_RR else b""
        intervals_s = tuple(rr / _RR_UNITS_A_SECOND for (rr,) in struct.iter_unpack("<H", rest))
    except (IndexError, struct.error) as error:
        raise LinkError(f"{name} babbles: {data.hex()!r} is no heart rate measurement") from error
    return Measurement(arrived_s, bpm, intervals_s)


class BleMonitor(BleTransport):
    """It is found and connected to as a board is, and then only listened to."""

    unheard_advice = "it does not advertise while a phone is connected, nor often without a signal"

    def __init__(self, wanted: str) -> None:
        self._notifications: list[tuple[bytes, float]] = []
        super().__init__(wanted)

    def take(self) -> list[Measurement]:
        self.read(0)  # raises once it has disconnected
        count = len(self._notifications)  # another thread adds to them
        taken, self._notifications[:count] = self._notifications[:count], []
        return [parse_measurement(data, arrived_s, self.name) for data, arrived_s in taken]

    async def _subscribe(self) -> None:
        def note(_sender: Any, data: bytearray) -> None:
            self._notifications.append((bytes(data), time.monotonic()))

        if self._client.services.get_characteristic(_MEASUREMENT) is None:
            raise LinkError(f"{self.name} has no Heart Rate Service")
        await self._client.start_notify(_MEASUREMENT, note)

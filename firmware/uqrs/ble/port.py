"""A byte stream over the Nordic UART Service, in paced packets of 20 bytes."""

from uqrs.ble import PACKET_BYTES
from uqrs.clock import since, ticks_ms
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Peripheral(Protocol):
        """Both services on one of the BLE libraries. It advertises whenever it is not connected."""

        visit: int  # 0 while no central is connected, and another number for each connection

        def wait(self, duration_ms: int) -> None: ...
        def readinto(self, buffer: bytearray) -> int: ...
        def send_packet(self, packet: bytearray) -> bool:
            """Whether the stack took it."""

        def send_heart_rate(self, measurement: bytearray) -> None: ...
        def close(self) -> None: ...


_BURST_PACKETS = const(3)


class PacketPort:
    """It keeps no queue: what cannot go yet stays in the link's outbox, which is bounded."""

    def __init__(self, peripheral: "Peripheral", packet_ms: int) -> None:
        self.packet_ms = packet_ms
        # A board cannot see who has subscribed, so a central counts as a host once it has written.
        self.has_host = False
        self._peripheral = peripheral
        self._credit_ms = 0
        self._credited_at_ms = ticks_ms()

    def forget_host(self) -> None:
        self.has_host = False

    def readinto(self, buffer: bytearray) -> int:
        count = self._peripheral.readinto(buffer) if self._peripheral.visit else 0
        if count:
            self.has_host = True
        return count

    def write(self, buffer: bytearray, start: int, stop: int) -> int:
        if not self.has_host:
            return stop - start
        now_ms = ticks_ms()
        elapsed_ms = since(self._credited_at_ms, now_ms)
        self._credited_at_ms = now_ms
        self._credit_ms = min(self._credit_ms + elapsed_ms, _BURST_PACKETS * self.packet_ms)
        sent = start
        while sent < stop and self._credit_ms >= self.packet_ms:
            self._credit_ms -= self.packet_ms
            end = min(sent + PACKET_BYTES, stop)
            if not self._peripheral.send_packet(buffer[sent:end]):
                self._credit_ms = 0  # the stack is out of buffers
                break
            sent = end
        return sent - start

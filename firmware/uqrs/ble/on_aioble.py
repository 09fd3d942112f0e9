"""The BLE peripheral on MicroPython, through aioble."""

import asyncio
import sys
import time
from collections import deque

import aioble
import bluetooth
from aioble.core import register_irq_handler

from uqrs import ble
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_IRQ_GATTS_WRITE = const(3)
# Each field of an advertisement is its length, its type and its value.
_DISCOVERABLE = b"\x02\x01\x06"
_HAS_HEART_RATE = b"\x03\x03\x0d\x18"
_LOOKS_LIKE_A_BELT = b"\x03\x19\x41\x03"
_NAME = const(0x09)
_INTERVAL_RANGE = b"\x05\x12"
_ADVERTISEMENT_BYTES = const(31)
_LONGEST_WRITE_BYTES = const(244)  # from a central that has raised the MTU
_QUEUED_WRITES = const(32)
_RETRY_MS = const(500)

_asyncio: "Any" = asyncio  # MicroPython's has more than type checkers know of


async def _sleep(duration_ms: int) -> None:
    await _asyncio.sleep_ms(duration_ms)


def _advertisement(name: bytes, connection_ms: int) -> "tuple[bytes, bytes | None]":
    """And the scan response, which takes what a long name leaves no room for.

    MicroPython cannot ask a central for an interval, so the wish is only advertised.
    """
    data = _DISCOVERABLE + _HAS_HEART_RATE + bytes((len(name) + 1, _NAME)) + name
    rest = _LOOKS_LIKE_A_BELT
    if connection_ms:
        rest += _INTERVAL_RANGE + 2 * (connection_ms * 4 // 5).to_bytes(2, "little")  # in 1.25 ms
    return (data + rest, None) if len(data + rest) <= _ADVERTISEMENT_BYTES else (data, rest)


class AioblePeripheral:
    """aioble's task runs in the program's own asyncio loop, or without one, inside `wait`."""

    def __init__(self, name: str, advertise_ms: int, connection_ms: int) -> None:
        self.visit = 0
        self._connection: Any = None
        self._writes: deque[bytes] = deque((), _QUEUED_WRITES)  # noqa: RUF037 (no keywords)
        self._unread = b""
        self._loop = asyncio.get_event_loop()
        self._throttle = None
        if sys.platform == "rp2":
            from uqrs.ble.throttle import Throttle

            self._throttle = Throttle()

        uuid = bluetooth.UUID
        heart_rate = aioble.Service(uuid(ble.HEART_RATE_SERVICE))
        self._measurement = aioble.Characteristic(
            heart_rate, uuid(ble.HEART_RATE_MEASUREMENT), notify=True
        )
        aioble.Characteristic(heart_rate, uuid(ble.SENSOR_LOCATION), read=True, initial=ble.CHEST)
        uart = aioble.Service(uuid(ble.UART_SERVICE))
        self._outgoing = aioble.Characteristic(uart, uuid(ble.UART_FROM_BOARD), notify=True)
        self._incoming = aioble.BufferedCharacteristic(
            uart,
            uuid(ble.UART_TO_BOARD),
            write=True,
            write_no_response=True,
            max_len=_LONGEST_WRITE_BYTES,
            append=True,
        )
        aioble.register_services(heart_rate, uart)
        aioble.config(gap_name=name.encode())
        register_irq_handler(self._on_event, None)
        self._task = self._loop.create_task(
            self._serve(advertise_ms, *_advertisement(name.encode(), connection_ms))
        )

    def wait(self, duration_ms: int) -> None:
        try:
            asyncio.current_task()
        except RuntimeError:
            self._loop.run_until_complete(_sleep(duration_ms))
        else:
            time.sleep(duration_ms / 1000)

    def readinto(self, buffer: bytearray) -> int:
        count = 0
        while count < len(buffer) and (self._unread or self._writes):
            data = self._unread or self._writes.popleft()
            taken = min(len(data), len(buffer) - count)
            buffer[count : count + taken] = data[:taken]
            self._unread = data[taken:]
            count += taken
        return count

    def send_packet(self, packet: bytearray) -> bool:
        # Unlike write(), notify() says when the stack has no buffer, and the packet can wait.
        if self._connection is None or not self._connection.is_connected():
            return False
        return self._send(self._outgoing.notify, self._connection, packet)

    def send_heart_rate(self, measurement: bytearray) -> None:
        # It goes only to a central that has subscribed. If it fails, another follows in a second.
        self._send(self._measurement.write, measurement, True)

    def close(self) -> None:
        self._incoming = None  # aioble has no way to remove a handler
        self._task.cancel()
        aioble.stop()

    def _send(self, call: "Any", first: object, second: object) -> bool:
        try:
            if self._throttle:
                return self._throttle.send(call, first, second)
            call(first, second)
        except OSError:
            return False  # the central has just gone, or the stack has no buffer
        return True

    def _on_event(self, event: int, details: object) -> None:
        # Read here, in step with the stack. On an ESP32 it runs beside us, and would race a later
        # read; aioble's own capture queue holds ten writes, fewer than may be in flight.
        if event == _IRQ_GATTS_WRITE and self._incoming is not None:
            self._writes.append(self._incoming.read())

    async def _serve(self, advertise_ms: int, data: bytes, response: "bytes | None") -> None:
        visits = 0
        while True:
            try:
                self._connection = await aioble.advertise(
                    1000 * advertise_ms, adv_data=data, resp_data=response
                )
            except OSError:
                # The stack may still be closing the last connection.
                await _asyncio.sleep_ms(_RETRY_MS)
                continue
            visits = visits % ble.VISIT_MASK + 1
            self.visit = visits
            await self._connection.disconnected(timeout_ms=None)
            self.visit = 0
            self._connection = None
            self._unread = b""
            while self._writes:
                self._writes.popleft()

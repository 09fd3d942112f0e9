"""A board over Bluetooth Low Energy: the Nordic UART Service, through bleak."""

import asyncio
import concurrent.futures
import contextlib
import queue
import threading
from collections.abc import Coroutine
from typing import Any

from microqrs.common.errors import InputError, LinkError
from microqrs.common.extras import require
from microqrs.device.link.transport import Transport
from uqrs import ble
from uqrs.ble import DEFAULT_NAME

SCAN_S = 10.0
# After the first board is heard, long enough to hear a second by the same name.
_RIVAL_S = 4 * ble.ADVERTISING_INTERVAL_MS / 1000
_CONNECT_S = 30.0
_WRITE_S = 10.0
_CLOSE_S = 5.0


class BleTransport(Transport):
    """bleak needs an event loop that keeps running, so that has a thread of its own."""

    unheard_advice = (
        "it needs a profile with [ble], and does not advertise while a phone is connected to it"
    )

    def __init__(self, wanted: str = "") -> None:
        """`wanted` is a board's name or address. Left out, any name that begins as ours does."""
        self._bleak = require("bleak", "ble")
        self.name = f"ble:{wanted}" if wanted else "ble"
        self._client: Any = None
        self._arrived: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()  # None: disconnected
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            device = self._do(self._find(wanted), SCAN_S + _CONNECT_S, "cannot scan for")
            self._do(self._connect(device), 2 * _CONNECT_S, "cannot connect to")
        except BaseException:
            self.close()
            raise

    def write(self, data: bytes) -> None:
        self._do(self._write(data), _WRITE_S, "lost")

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._arrived.get(timeout=max(timeout_s, 0))
        except queue.Empty:
            return b""
        if data is None:
            self._arrived.put(None)
            raise LinkError(f"lost {self.name}: the board disconnected, or is out of range")
        return data

    def close(self) -> None:
        if self._loop.is_closed():
            return
        with contextlib.suppress(LinkError):  # it may be gone already
            self._do(self._disconnect(), _CLOSE_S, "lost")
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _do(self, work: Coroutine[Any, Any, Any], timeout_s: float, trouble: str) -> Any:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result(timeout_s)
        except (concurrent.futures.TimeoutError, asyncio.TimeoutError) as error:
            raise LinkError(f"{trouble} {self.name}: it timed out") from error
        except (self._bleak.exc.BleakError, OSError, EOFError) as error:
            reason = error.strerror if isinstance(error, OSError) else next(iter(error.args), "")
            raise LinkError(
                f"{trouble} {self.name} ({reason or type(error).__name__}); "
                "check that Bluetooth is on and the board is in range"
            ) from error
        finally:
            future.cancel()

    async def _find(self, wanted: str) -> Any:
        found = {}
        heard = asyncio.Event()

        def consider(device: Any, advertisement: Any) -> None:
            if _matches(wanted, advertisement.local_name or device.name or "", device.address):
                found[device.address] = device
                heard.set()

        async with self._bleak.BleakScanner(consider):
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(heard.wait(), SCAN_S)
                await asyncio.sleep(_RIVAL_S)
        if not found:
            raise LinkError(
                f"no board called {wanted or DEFAULT_NAME} was heard in {SCAN_S:g} s; "
                + self.unheard_advice
            )
        if len(found) > 1:
            choices = " or ".join(f"ble:{address}" for address in sorted(found))
            raise InputError(f"several boards answer to {self.name}; choose {choices}")
        return found.popitem()[1]

    async def _connect(self, device: Any) -> None:
        self._client = self._bleak.BleakClient(
            device, lambda client: self._arrived.put(None), timeout=_CONNECT_S
        )
        await self._client.connect()
        await self._subscribe()

    async def _subscribe(self) -> None:
        if self._client.services.get_characteristic(ble.UART_TO_BOARD) is None:
            raise LinkError(f"{self.name} is not running the microqrs firmware")
        await self._client.start_notify(
            ble.UART_FROM_BOARD, lambda sender, data: self._arrived.put(bytes(data))
        )

    async def _write(self, data: bytes) -> None:
        # Always 20 bytes: BlueZ does not tell the true MTU. The protocol's acknowledgements set
        # the pace, so the writes need none.
        for start in range(0, len(data), ble.PACKET_BYTES):
            packet = data[start : start + ble.PACKET_BYTES]
            await self._client.write_gatt_char(ble.UART_TO_BOARD, packet, response=False)

    async def _disconnect(self) -> None:
        unfinished = asyncio.all_tasks() - {asyncio.current_task()}
        if self._client is not None:
            await self._client.disconnect()
        for task in unfinished:
            task.cancel()
        await asyncio.gather(*unfinished, return_exceptions=True)


def _matches(wanted: str, name: str, address: str) -> bool:
    if wanted:
        return wanted.lower() in (name.lower(), address.lower())
    return name.lower().startswith(DEFAULT_NAME)

"""MicroPython's `bluetooth`, as far as a peripheral needs it, with its limits.

A write is cut at 20 bytes unless the buffer is enlarged, an advertisement holds 31, advertising
ends at a connection, and every seventh notification finds the stack out of memory.
"""

import asyncio
import errno

import wire

_CONNECT, _DISCONNECT, _WRITE = 1, 2, 3
_ADDRESS = bytes(6)


class UUID:
    def __init__(self, value):
        if isinstance(value, int):
            self._bytes = value.to_bytes(2, "little")
        else:
            self._bytes = bytes(reversed(bytes.fromhex(value.replace("-", ""))))

    def __iter__(self):
        return iter(self._bytes)


class _Stack:
    def __init__(self):
        self._active = False
        self._values = {}
        self._buffers = {}
        self._connection = None
        self._connections = 0
        self._notifications = 0

    def irq(self, handler):
        self._handler = handler

    def active(self, on=None):
        if on and not self._active:
            self._task = asyncio.create_task(self._deliver())
        if on is False:
            wire.send("off")
        if on is not None:
            self._active = on
        return self._active

    def config(self, gap_name):
        assert self._active

    def gatts_register_services(self, services):
        handles = []
        described = []
        for uuid, characteristics in services:
            first = len(self._values)
            handles.append(range(first, first + len(characteristics)))
            for handle in handles[-1]:
                self._values[handle] = b""
                self._buffers[handle] = (20, False)
            described.append([_hex(uuid), [[_hex(uuid), flags] for uuid, flags in characteristics]])
        wire.send("services", described)
        return handles

    def gatts_set_buffer(self, handle, length, append=False):
        self._buffers[handle] = (length, append)

    def gatts_read(self, handle):
        value = self._values[handle]
        if self._buffers[handle][1]:
            self._values[handle] = b""
        return value

    def gatts_write(self, handle, data, send_update=False):
        self._values[handle] = bytes(data)
        wire.send("update" if send_update else "set", handle, _hex(data))

    def gatts_notify(self, connection, handle, data):
        if connection != self._connection:
            raise OSError(errno.ENOTCONN)
        self._notifications += 1
        if self._notifications % 7 == 0:
            raise OSError(errno.ENOMEM)
        wire.send("notify", handle, _hex(data))

    def gap_advertise(self, interval_us, adv_data=b"", resp_data=None, connectable=True):
        assert len(adv_data) <= 31 and len(resp_data or b"") <= 31 and connectable
        wire.send("advertise", _hex(adv_data), _hex(resp_data or b""), interval_us // 1000)

    async def _deliver(self):
        while self._active:
            for what, *details in wire.receive():
                if what == "connect":
                    self._connections += 1
                    self._connection = self._connections
                    self._handler(_CONNECT, (self._connection, 0, _ADDRESS))
                elif what == "disconnect":
                    gone, self._connection = self._connection, None
                    self._handler(_DISCONNECT, (gone, 0, _ADDRESS))
                else:
                    handle, data = details[0], bytes.fromhex(details[1])
                    length, append = self._buffers[handle]
                    self._values[handle] = (self._values[handle] * append + data)[:length]
                    self._handler(_WRITE, (self._connection, handle))
            await asyncio.sleep_ms(3)


def _hex(data):
    return bytes(data).hex()


_stack = _Stack()


def BLE():
    return _stack

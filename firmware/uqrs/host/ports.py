"""Byte streams to the host, behind one interface that never waits."""

from uqrs.clock import TICKS_MASK, since, ticks_ms
from uqrs.host.framing import FLAG
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Port(Protocol):
        def readinto(self, buffer: bytearray) -> int:
            """Take the bytes that have arrived, and return how many: perhaps 0."""

        def write(self, buffer: bytearray, start: int, stop: int) -> int:
            """Send what can be sent of buffer[start:stop], and return how much that was."""


_UART_PIECE_BYTES = const(16)  # 1.4 ms at 115200 baud
_USB_PIECE_BYTES = const(256)
_STALLED_MS = const(150)  # longer than a full outbox takes at 115200 baud
_REST_MS = const(1500)


def _frame_start(buffer: bytearray, start: int, stop: int) -> int:
    """Where to go on from after buffer[start:stop], if another frame began in it and was cut.

    The program may print before the rest is sent, so that frame is sent again whole.
    """
    for at in range(stop - 1, start, -1):
        if buffer[at] == FLAG:
            return at if buffer[at - 1] in b"~\n" else stop
    return stop


class ConsolePort:
    """MicroPython's console, which is USB on most boards. Ctrl-C still interrupts."""

    def __init__(self) -> None:
        import select
        import sys

        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._room: Any = select.poll()
        self._room.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._stalled_ms: int | None = None
        # An ESP32's console may be a UART, and no soft callback runs while a write waits for it.
        self._piece_bytes = _UART_PIECE_BYTES if sys.platform == "esp32" else _USB_PIECE_BYTES

    def readinto(self, buffer: bytearray) -> int:
        # A read waits until it has all that it asked for, and a poll vouches for one byte only.
        for _ in self._poll.ipoll(0):
            return self._drain(buffer)
        return 0

    def _drain(self, buffer: bytearray) -> int:
        count, room = 0, len(buffer)
        while count < room:
            self._input.readinto(self._byte)
            buffer[count] = self._byte[0]
            count += 1
            for _ in self._poll.ipoll(0):
                break
            else:
                break
        return count

    def write(self, buffer: bytearray, start: int, stop: int) -> int:
        # A host that stops reading holds a write up for half a second or more. An RP2's poll
        # warns of the next such write, but an ESP32's does not, so the port rests after one.
        if self._stalled_ms is not None:
            if since(self._stalled_ms, ticks_ms()) < _REST_MS:
                return 0
            self._stalled_ms = None
        at = self._write_pieces(buffer, start, stop)
        return (at if at == stop else _frame_start(buffer, start, at)) - start

    def _write_pieces(self, buffer: bytearray, at: int, stop: int) -> int:
        """Returns how far it came."""
        began_ms = ticks_ms()
        while at < stop and any(self._room.ipoll(0)):
            count = stop - at if stop - at < self._piece_bytes else self._piece_bytes
            count = self._output.write(buffer, at, count) or 0
            at += count
            if (ticks_ms() - began_ms) & TICKS_MASK > _STALLED_MS:
                self._stalled_ms = ticks_ms()
                break
            if not count:
                break
        return at

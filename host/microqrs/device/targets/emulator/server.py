"""An emulated board's console on a TCP port of this computer, paced by the real clock."""

import logging
import select
import socket
import threading
import time
from contextlib import suppress

from microqrs.common.errors import InputError, LinkError
from microqrs.device.link.transport import Transport

_log = logging.getLogger(__name__)

_ADDRESS = "127.0.0.1"  # whoever connects has the board's prompt, so only this computer may
_SLICE_S = 0.01
_MOST_BEHIND_S = 1.0  # busy firmware runs slower than life; beyond this it does not catch up
_MOST_UNSENT_BYTES = 1 << 16
_PIECE_BYTES = 4096


class Server:
    """Public: `url` and `wait`. Like a serial port, it takes one program at a time."""

    def __init__(self, port: int) -> None:
        """Port 0 is any free one."""
        try:
            self._listener = socket.create_server((_ADDRESS, port))
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or str(error)
            reason = reason.partition(" (while")[0]
            raise InputError(f"cannot use port {port}: {reason}; choose another") from error
        self.url = f"socket://{_ADDRESS}:{self._listener.getsockname()[1]}"
        self._client: socket.socket | None = None
        self._unsent = b""
        self._closing = False
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None

    def start(self, board: Transport, speed: float) -> None:
        """`board` must run by its own clock, and only while it is read."""
        self._thread = threading.Thread(target=self._run, args=(board, speed), daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until Ctrl-C. Raises LinkError if the emulator fails."""
        while self._thread and self._thread.is_alive():
            time.sleep(0.2)  # Ctrl-C does not interrupt a join on Windows
        if self._failure:
            raise LinkError(f"the emulator stopped: {self._failure}") from self._failure

    def close(self) -> None:
        self._closing = True
        if self._thread:
            self._thread.join()
        self._listener.close()

    def _run(self, board: Transport, speed: float) -> None:
        origin_s = time.monotonic() - board.clock_s() / speed
        try:
            while not self._closing:
                ahead_s = origin_s + board.clock_s() / speed - time.monotonic()
                if ahead_s < -_MOST_BEHIND_S:
                    origin_s -= ahead_s + _MOST_BEHIND_S
                board.write(self._receive(min(max(ahead_s, 0), _SLICE_S)))
                if ahead_s < _SLICE_S:
                    self._send(board.read(_SLICE_S))
        except Exception as error:  # handed to the thread that waits
            self._failure = error
        finally:
            self._hang_up()

    def _receive(self, timeout_s: float) -> bytes:
        watched = [self._listener, *filter(None, [self._client])]
        ready = select.select(watched, [], [], timeout_s)[0]
        if self._client and self._client in ready:
            with suppress(OSError):
                if data := self._client.recv(_PIECE_BYTES):
                    return data
            self._hang_up()
        elif ready:
            self._accept()
        return b""

    def _accept(self) -> None:
        newcomer, _ = self._listener.accept()
        if self._client:
            _log.warning("a second program was turned away, as the port is in use")
            newcomer.close()
        else:
            newcomer.setblocking(False)
            newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client = newcomer

    def _send(self, data: bytes) -> None:
        """With nobody connected, or nobody reading, what the board says is lost."""
        if self._client and (unsent := (self._unsent + data)[-_MOST_UNSENT_BYTES:]):
            with suppress(OSError):  # if the client has gone, the next read will show it
                unsent = unsent[self._client.send(unsent) :]
            self._unsent = unsent

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self._unsent = b""

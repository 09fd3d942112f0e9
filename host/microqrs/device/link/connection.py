"""Numbered frames to and from a board, and the greeting that opens the exchange."""

import json
import logging
import os
import random
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from microqrs.common.errors import InputError, LinkError, ShortOfMemoryError
from microqrs.common.text import printable
from microqrs.device.link.frames import Frame, FrameParser, encode
from microqrs.device.link.transport import Transport, last_error
from uqrs import protocol

_wire_log = logging.getLogger("microqrs.wire")

TIMEOUT_S = 5.0
_LONGEST_TIMEOUT_S = 86_400
_HELLO_EVERY_S = 0.5


def chosen_timeout_s(default_s: float) -> float:
    """How long a board may be silent. A slow emulator needs $MICROQRS_TIMEOUT."""
    given = os.environ.get("MICROQRS_TIMEOUT")
    if not given:
        return default_s
    try:
        if 0 < float(given) <= _LONGEST_TIMEOUT_S:
            return float(given)
    except ValueError:
        pass
    raise InputError(f"MICROQRS_TIMEOUT must be seconds, up to {_LONGEST_TIMEOUT_S}, not {given!r}")


@dataclass(frozen=True)
class Identity:
    """Who a board says it is."""

    firmware: str
    runtime: str
    emitter: str
    board: str
    kernels: str = field(default="", compare=False)  # "compiled", or else as `emitter`
    # None where the firmware or the runtime does not say.
    free_heap_bytes: int | None = field(default=None, compare=False)
    free_code_bytes: int | None = field(default=None, compare=False)  # on an ESP32


class Connection:
    def __init__(self, transport: Transport, timeout_s: float = TIMEOUT_S) -> None:
        self.transport = transport
        self.timeout_s = timeout_s
        self.lost_frames = 0
        self._parser = FrameParser()
        self._received: deque[Frame] = deque()
        # The board echoes a greeting's number; a random start tells it from a stale reply.
        self._sent_sequence = random.randrange(256)
        self._received_sequence = 0

    def greet(self) -> Identity:
        """Start afresh. Asks again and again, as opening a port can reset a board."""
        deadline_s = self.transport.clock_s() + self.timeout_s
        self._received.clear()
        # Repeats keep the number, so that a slow board's answer to any of them counts.
        hello = self.encode_next(protocol.HELLO)
        echo = bytes([self._sent_sequence])
        while self.transport.clock_s() < deadline_s:
            self.transport.write(hello)
            retry_s = self.transport.clock_s() + _HELLO_EVERY_S
            while frame := self._next_frame(retry_s):
                if frame.kind == protocol.IDENTITY and frame.body[1:2] == echo:
                    self._received_sequence = frame.sequence
                    return self._identity(frame.body)
        raise LinkError(self._why_no_greeting())

    def encode_next(self, kind: int, body: bytes = b"") -> bytes:
        """A frame's wire bytes. It takes the next number, so it must be the next one written."""
        if len(body) > protocol.MAX_BODY_BYTES:
            raise InputError(f"a command of {len(body)} bytes is too long for the protocol")
        self._sent_sequence = (self._sent_sequence + 1) & 0xFF
        _wire_log.debug("> %#04x #%d %s", kind, self._sent_sequence, body.hex())
        return encode(Frame(kind, self._sent_sequence, body))

    def send(self, kind: int, body: bytes = b"") -> None:
        self.transport.write(self.encode_next(kind, body))

    def poll(self, deadline_s: float) -> Frame | None:
        """The next frame, or None at the deadline. Losses are counted; an ERROR is raised."""
        while frame := self._next_frame(deadline_s):
            if frame.kind == protocol.ERROR:
                reason = printable(frame.body[1:].decode(errors="replace"))
                if frame.body[:1] == bytes([protocol.REFUSED]):
                    raise InputError(f"{self.transport.name} refused: {reason}")
                if reason.startswith("MemoryError"):
                    raise ShortOfMemoryError(
                        f"{self.transport.name} has too little memory for this ({reason}); "
                        "try fewer analyses, a smaller detector or a profile without BLE"
                    )
                raise LinkError(f"{self.transport.name} failed: {reason}")
            step = (frame.sequence - self._received_sequence) & 0xFF
            self._received_sequence = frame.sequence
            if step:  # or else the link repeated a frame
                self.lost_frames += step - 1
                return frame
        return None

    def expect(self, deadline_s: float) -> Frame:
        """The next frame, where a loss or silence would make the results wrong."""
        lost_before = self.lost_frames
        frame = self.poll(deadline_s)
        if frame is None:
            raise LinkError(f"{self.transport.name} stopped answering{self._last_words()}")
        if self.lost_frames > lost_before:
            raise LinkError(f"a frame from {self.transport.name} was lost or damaged")
        return frame

    def _next_frame(self, deadline_s: float) -> Frame | None:
        while not self._received:
            wait_s = deadline_s - self.transport.clock_s()
            if wait_s <= 0:
                return None
            self._received.extend(self._parser.feed(self.transport.read(wait_s)))
        frame = self._received.popleft()
        _wire_log.debug("< %#04x #%d %s", frame.kind, frame.sequence, frame.body.hex())
        return frame

    def _identity(self, body: bytes) -> Identity:
        if body[0] != protocol.VERSION:
            raise LinkError(
                f"{self.transport.name} speaks protocol version {body[0]} and this host speaks "
                f"{protocol.VERSION}; run 'microqrs flash' to install the matching firmware"
            )
        try:
            said = json.loads(body[2:])
            keys = ("firmware", "runtime", "emitter", "board")
            words: list[Any] = [printable(str(said[key])) for key in keys]
            words.append(printable(str(said.get("kernels", said["emitter"]))))
            sizes = ("free_heap_bytes", "free_code_bytes")
            free: dict[str, Any] = {key: int(said[key]) for key in sizes if key in said}
            return Identity(*words, **free)
        except (ValueError, KeyError, TypeError) as error:
            raise LinkError(f"{self.transport.name} did not say who it is") from error

    def _why_no_greeting(self) -> str:
        name = self.transport.name
        if not self._parser.stray_text.strip():
            return (
                f"no answer from {name} in {self.timeout_s:g} s; check the port and the cable, "
                "and that 'microqrs flash' has installed the firmware"
            )
        return (
            f"{name} is not running the microqrs firmware; install it with 'microqrs flash'"
            + self._last_words()
        )

    def _last_words(self) -> str:
        error = last_error(self._parser.stray_text)
        return f" (it printed: {error})" if error else ""

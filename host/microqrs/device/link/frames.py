"""Frames to wire bytes and back."""

import re
import struct
from binascii import crc_hqx
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from microqrs.common.errors import LinkError
from uqrs import protocol
from uqrs.host import framing

_FLAG = bytes([framing.FLAG])
_ESCAPE = bytes([framing.ESCAPE])
_WHITEN = bytes(byte ^ framing.WHITENING for byte in range(256))
_CONSOLE = bytes(byte for byte in range(16) if framing.CONSOLE_BYTES >> byte & 1)
_RESERVED = re.compile(b"[" + re.escape(_FLAG + _ESCAPE + _CONSOLE) + b"]")
_ESCAPED = re.compile(re.escape(_ESCAPE) + b"(.)", re.DOTALL)
_CRC_START = 0xFFFF
_LONGEST_ON_WIRE = 2 * framing.MAX_FRAME_BYTES
_STRAY_BYTES_KEPT = 1024


class Frame(NamedTuple):
    kind: int
    sequence: int
    body: bytes

    def fields(self, count: int | None = None) -> tuple[int, ...]:
        """The whole numbers of a message that has a layout: all, or the first `count`."""
        with suppress(struct.error):
            numbers = _layout(self.kind, len(self.body)).unpack(self.body)
            if len(numbers) >= (count or 0):
                return numbers[:count]
        raise LinkError(f"the board sent a malformed message of kind {self.kind}")


@lru_cache(maxsize=1024)
def _layout(kind: int, body_bytes: int) -> struct.Struct:
    codes = "<" + protocol.LAYOUTS[kind].decode()
    repeats = (body_bytes - struct.calcsize(codes)) // struct.calcsize("<" + codes[-1])
    return struct.Struct(codes + codes[-1] * repeats)


def pack(kind: int, fields: Sequence[int]) -> bytes:
    """The body of a message that has a layout, as a board would send it."""
    codes = protocol.LAYOUTS[kind].decode()
    return struct.pack("<" + codes.ljust(len(fields), codes[-1]), *fields)


def encode(frame: Frame) -> bytes:
    content = bytes([len(frame.body), frame.kind, frame.sequence]) + frame.body
    content += crc_hqx(content, _CRC_START).to_bytes(2, "big")
    escaped = _RESERVED.sub(lambda found: _ESCAPE + _flip(found[0]), content.translate(_WHITEN))
    return _FLAG + escaped + _FLAG


def most_wire_bytes(body: bytes) -> int:
    """How long a frame with this body can be on the wire, whatever its kind and number."""
    escapes = len(_RESERVED.findall(body.translate(_WHITEN)))
    return len(body) + escapes + 2 * framing.OVERHEAD_BYTES + 2 * len(_FLAG)


class FrameParser:
    """Picks the undamaged frames out of a byte stream, however it is cut up."""

    def __init__(self) -> None:
        self._partial = b""
        self._stray = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, self._partial = (self._partial + data).split(_FLAG)
        # Anything this long can no longer become a frame, so keeping its end is enough.
        self._partial = self._partial[-_STRAY_BYTES_KEPT:]
        frames = []
        for piece in filter(None, pieces):
            if frame := _decode(piece):
                frames.append(frame)
            else:
                self._stray = (self._stray + piece)[-_STRAY_BYTES_KEPT:]
        return frames

    @property
    def stray_text(self) -> str:
        """The latest bytes that were no frame, such as boot text or a traceback."""
        return (self._stray + self._partial).decode("ascii", "ignore")


def _decode(piece: bytes) -> Frame | None:
    if len(piece) > _LONGEST_ON_WIRE:
        return None
    content = _ESCAPED.sub(lambda found: _flip(found[1]), piece).translate(_WHITEN)
    if len(content) != content[framing.LENGTH] + framing.OVERHEAD_BYTES:
        return None
    if crc_hqx(content, _CRC_START):
        return None
    return Frame(content[framing.KIND], content[framing.SEQUENCE], content[framing.BODY : -2])


def _flip(byte: bytes) -> bytes:
    return bytes([byte[0] ^ framing.ESCAPE_BIT])

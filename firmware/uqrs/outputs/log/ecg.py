"""The samples, gathered into blocks for a card."""

import struct

from uqrs.protocol import POSITION_MASK
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

_POSITION_BYTES = const(4)
_BODY_BYTES = const(1024)


class EcgBlocks:
    def __init__(self, save: "Callable[[bytearray, int], None]") -> None:
        """`save` takes the body of a block, and its length."""
        self._save = save
        self._body = bytearray(_BODY_BYTES)
        self.begin(0)

    def begin(self, position: int) -> None:
        self._position = position
        self._length = _POSITION_BYTES

    def take(self, samples: "array[int]", count: int) -> None:
        if self._length + 2 * count > _BODY_BYTES:
            self.flush()
        body, at = self._body, self._length
        for index in range(count):
            body[at] = samples[index] & 0xFF
            body[at + 1] = samples[index] >> 8 & 0xFF
            at += 2
        self._length = at

    def flush(self) -> None:
        length = self._length
        if length > _POSITION_BYTES:
            struct.pack_into("<I", self._body, 0, self._position)
            self.begin((self._position + (length - _POSITION_BYTES) // 2) & POSITION_MASK)
            self._save(self._body, length)

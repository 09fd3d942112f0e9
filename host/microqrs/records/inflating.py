"""Expanding a zlib stream in bounded memory."""

import zlib
from collections.abc import Iterator
from typing import IO

_PIECE_BYTES = 1 << 20


def inflated(file: IO[bytes], size: int) -> Iterator[bytes]:
    """What the file's next `size` bytes expand to, in pieces of a MiB, except the last."""
    inflater, piece = zlib.decompressobj(), b""
    while not inflater.eof:
        packed = inflater.unconsumed_tail
        if not packed:
            packed = file.read(min(size, _PIECE_BYTES))
            size -= len(packed)
        more = inflater.decompress(packed, _PIECE_BYTES - len(piece))
        if not packed and not more:
            break
        piece += more
        if len(piece) == _PIECE_BYTES:
            yield piece
            piece = b""
    if piece:
        yield piece

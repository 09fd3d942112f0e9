"""Where the log goes, and its files. A file is only ever added to, and only by its own run."""

import os
import struct
import sys
from binascii import crc32

from uqrs.outputs.log import layout
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EEXIST = const(17)
_ENOSPC = const(28)


def is_card(path: str) -> bool:
    """A bare folder of that name would let the ECG fill the flash in an hour."""
    try:
        card, flash = os.statvfs(path), os.statvfs(".")
    except OSError:
        return False
    return (card[0], card[2]) != (flash[0], flash[2])


def claim_flash() -> bool:
    """CircuitPython lets a program write to its drive only while no computer has it."""
    if sys.implementation.name == "circuitpython":
        import storage

        try:
            if storage.getmount("/").readonly:
                storage.remount("/", False)
        except RuntimeError:
            return False
    return True


def is_full_error(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno == _ENOSPC


class Disk:
    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._file: Any = None
        self._head = bytearray(layout.HEAD_BYTES)
        self._check = bytearray(layout.CHECK_BYTES)
        try:
            os.mkdir(folder)
        except OSError as error:
            if error.errno != _EEXIST:
                raise

    def is_full(self) -> bool:
        space = os.statvfs(self._folder)
        return space[0] * space[4] < layout.RESERVE_BYTES

    def is_open(self) -> bool:
        return self._file is not None

    def open(self, about: bytes) -> None:
        """A new file, with a number above all that are there."""
        latest = 0
        for name in os.listdir(self._folder):
            stem = name.partition(".")[0]
            if stem.isdigit():
                latest = max(latest, int(stem))
        # Kept open, since opening it at each write would allocate the file system's cache anew.
        self._file = open(f"{self._folder}/{latest + 1:04}{layout.SUFFIX}", "ab")  # noqa: SIM115
        self._put(layout.MAGIC + bytes((layout.VERSION,)))
        self.add(layout.ABOUT, about, len(about))

    def add(self, kind: int, buffer: "bytes | bytearray", length: int) -> None:
        """A block, which is safe from a power cut only after `sync`."""
        body = memoryview(buffer)[:length]
        struct.pack_into(layout.HEAD, self._head, 0, layout.MARK, kind, length)
        struct.pack_into("<I", self._check, 0, crc32(body, crc32(self._head)))
        self._put(self._head)
        self._put(body)
        self._put(self._check)

    def sync(self) -> None:
        self._file.flush()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _put(self, data: "Any") -> None:
        if self._file.write(data) != len(data):
            raise OSError(_ENOSPC)

"""Finding a board among the serial ports and the mounted drives."""

import os
import string
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from serial.tools import list_ports

from microqrs.common.errors import InputError, LinkError
from microqrs.device.targets.serial_port import SILICON_LABS, SerialTransport

Found = TypeVar("Found")

RETURN_TIMEOUT_S = 20.0  # for a board to come back after a reset
_POLL_S = 0.25

_RASPBERRY_PI = 0x2E8A
_ESPRESSIF = 0x303A
_ADAFRUIT = 0x239A  # CircuitPython, on any maker's board
_MICROPYTHON = 0xF055
_UART_BRIDGES = (SILICON_LABS, 0x1A86, 0x0403)  # and WCH, FTDI
_USB_VENDORS = {
    "rp2": {_RASPBERRY_PI, _ADAFRUIT, _MICROPYTHON},
    "esp32": {_ESPRESSIF, _ADAFRUIT, _MICROPYTHON, *_UART_BRIDGES},
}


def board_ports(family: str | None) -> list[str]:
    """The USB serial ports that may be a board of this family. None of them is opened."""
    vendors = _USB_VENDORS.get(family or "") or set.union(*_USB_VENDORS.values())
    return sorted(port.device for port in list_ports.comports() if port.vid in vendors)


def only_port(family: str | None) -> str | None:
    """The one port that may be the board. Between several it does not guess."""
    ports = board_ports(family)
    if len(ports) > 1:
        raise InputError(f"{' and '.join(ports)} may each be the board; choose one with --port")
    return ports[0] if ports else None


def if_it_opens(port: str | None) -> str | None:
    try:
        if port:
            SerialTransport(port).close()
    except LinkError:
        return None
    return port


def mount_points() -> list[Path]:
    """Where this system puts removable drives."""
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[3:]]
    patterns = ("Volumes/*", "media/*", "media/*/*", "run/media/*/*", "mnt/*")
    return [path for pattern in patterns for path in sorted(Path("/").glob(pattern))]


def only_drive(marker: str, text: str, named: Path | None = None) -> Path | None:
    """The one drive whose file `marker` holds `text`; with `named`, no other is looked at."""
    candidates = [named] if named else mount_points()
    drives = [drive for drive in candidates if text in _read(drive / marker)]
    if len(drives) > 1:
        names = " and ".join(map(str, drives))
        raise InputError(f"{names} may each be the board; choose one with --drive")
    return drives[0] if drives else None


def wait_for(
    look: Callable[[], Found | None], complaint: str, timeout_s: float | None = None
) -> Found:
    deadline_s = time.monotonic() + (timeout_s or RETURN_TIMEOUT_S)
    while not (found := look()):
        if time.monotonic() > deadline_s:
            raise LinkError(complaint)
        time.sleep(_POLL_S)
    return found


def write_through(path: Path, content: bytes) -> None:
    """Write a file, and return only when the drive has it."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        _flush(file.fileno())


def move_through(old: Path, new: Path) -> None:
    """Rename a file or folder, and return only when the drive has the new name.

    Windows and macOS hold a FAT drive's folders back for up to a minute or more. Flushing a file
    writes its folder and the allocation table with it, and is all that Windows offers.
    """
    old.replace(new)
    if new.is_file():
        with suppress(PermissionError), new.open("r+b") as file:  # the user's may be read-only
            _flush(file.fileno())


def _flush(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # where fsync leaves the folders, and the drive's own cache
        import fcntl

        with suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""

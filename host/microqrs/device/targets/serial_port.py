"""A board on a serial port, or behind a pyserial URL."""

import errno
import os
import sys
from contextlib import suppress

import serial
from serial.tools import list_ports

from microqrs.common.errors import InputError, LinkError
from microqrs.device.link.transport import Transport

BAUD = 115200
SILICON_LABS = 0x10C4  # the USB vendor of the CP210x

_WRITE_TIMEOUT_S = 5.0
# Changing a port's timeout reconfigures it, so reads wait in fixed slices.
_READ_SLICE_S = 0.05


class SerialTransport(Transport):
    """An ESP32 is reset while RTS is set and DTR is clear, so the lines never pass through that."""

    def __init__(self, port: str, baud: int = BAUD) -> None:
        self.name = port
        try:
            self._port = serial.serial_for_url(
                port,
                baud,
                timeout=_READ_SLICE_S,
                write_timeout=_WRITE_TIMEOUT_S,
                exclusive=True,
                do_not_open=True,
            )
            self._open()
        except ValueError as error:
            raise InputError(f"cannot use {port}: {error}") from error
        except OSError as error:
            raise LinkError(f"cannot open {port}: {_cause(error)}") from error

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._lost(error) from error

    def read(self, timeout_s: float) -> bytes:
        deadline_s = self.clock_s() + timeout_s
        try:
            while not (data := self._port.read(1)) and self.clock_s() < deadline_s:
                pass
            # On a socket, in_waiting says only whether there is a byte.
            while len(data) < 4096 and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        except OSError as error:
            raise self._lost(error) from error
        return data

    def close(self) -> None:
        with suppress(OSError):  # a pseudo-terminal has no such lines, nor has an unplugged board
            self._port.rts = False  # left to itself, Windows clears DTR first
            self._port.dtr = False
        self._port.close()

    def _open(self) -> None:
        # After power-on, the CP210x's Windows driver sets RTS first, unless both start clear.
        by_hand = sys.platform == "win32" and _usb_vendor(self.name) == SILICON_LABS
        if by_hand:
            self._port.rts = self._port.dtr = False
        self._port.open()
        if by_hand:
            self._port.dtr = True
            self._port.rts = True

    def _lost(self, error: OSError) -> LinkError:
        return LinkError(f"lost {self.name}: {error}")


def _usb_vendor(port: str) -> int | None:
    name = port.removeprefix("\\\\.\\").lower()  # COM10 and up are often given as \\.\COM10
    return next((each.vid for each in list_ports.comports() if each.device.lower() == name), None)


def _cause(error: OSError) -> str:
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "Access is denied" in str(error):
        return "it is busy; close the program that has it open"
    if error.errno == errno.EACCES:
        return "permission denied; on Linux, join the group that owns it (often dialout)"
    if error.errno:
        return os.strerror(error.errno)
    return str(error).rpartition(": ")[2]

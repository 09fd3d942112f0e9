"""Where the firmware runs. Every target is reached through the same protocol code."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path

from microqrs.common.detector_file import DetectorFile
from microqrs.common.errors import InputError
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection, Identity, chosen_timeout_s
from microqrs.device.link.transport import Transport
from microqrs.device.targets import process, serial_port

_log = logging.getLogger(__name__)

# These start a board of their own, so several can run at once.
VIRTUAL = ("unix", "python", "emulator")
# A busy desktop can hold a process up for far longer than a board ever takes.
_PROCESS_TIMEOUT_S = 30.0
_PORT = re.compile(r".*[/\\].*|COM\d+", re.IGNORECASE)
_BLE = re.compile(r"ble(?::(.*))?")


@dataclass(frozen=True)
class Target:
    """`unix`, `python`, `emulator`, `ble[:NAME]`, a serial port or a pyserial URL."""

    name: str = "unix"
    _: KW_ONLY
    image: Path | None = None  # the emulator's UF2
    firmware: Path | None = None  # a copy of the uqrs package to run in place of the installed one
    baud: int = serial_port.BAUD
    detector_files: tuple[DetectorFile, ...] = field(default=(), init=False, repr=False)

    def __post_init__(self) -> None:
        for key in ("image", "firmware"):  # a caller may give text
            if getattr(self, key):
                object.__setattr__(self, key, Path(getattr(self, key)))
        if self.name not in VIRTUAL and not any(
            kind.fullmatch(self.name) for kind in (_BLE, _PORT)
        ):
            raise InputError(
                f"unknown target '{self.name}'; choose from {', '.join(VIRTUAL)}, a serial port "
                "such as /dev/ttyACM0 or COM3, a pyserial URL, or ble[:NAME]"
            )
        if self.firmware and self.name not in VIRTUAL:
            raise InputError(f"--firmware is for {', '.join(VIRTUAL)}; a board runs what it holds")

    @property
    def has_own_firmware(self) -> bool:
        """Whether what runs there may differ from the installed `uqrs`."""
        return bool(self.firmware) or self.name not in VIRTUAL

    def carrying(self, *choices: Settings | None) -> "Target":
        """With the detector files of these settings. A physical board gets them from `flash`."""
        target = replace(self)
        files = tuple(each.file for each in choices if each and each.file)
        object.__setattr__(target, "detector_files", files)
        return target

    def open(self) -> Transport:
        if self.name == "emulator":
            from microqrs.device.targets.emulator import start_emulator

            return start_emulator(self.image, self.firmware, self.detector_files)
        if self.name == "unix":
            if command := process.micropython_command():
                return process.start_micropython(command, self.firmware, self.detector_files)
            _log.warning("MicroPython is not installed here, so the firmware runs under CPython")
        if self.name in VIRTUAL:
            return process.start_cpython(self.firmware, self.detector_files)
        if over_ble := _BLE.fullmatch(self.name):
            from microqrs.device.targets.ble import BleTransport

            return BleTransport(over_ble[1] or "")
        return serial_port.SerialTransport(self.name, self.baud)

    @contextmanager
    def connect(self) -> Iterator[tuple[Connection, Identity]]:
        with closing(self.open()) as transport, ExitStack() as stack:
            for file in self.detector_files:
                stack.enter_context(file.naming_errors())
            connection = Connection(transport)
            if isinstance(transport, process.ProcessTransport):
                connection.timeout_s = _PROCESS_TIMEOUT_S
            connection.timeout_s = chosen_timeout_s(connection.timeout_s)
            yield connection, connection.greet()

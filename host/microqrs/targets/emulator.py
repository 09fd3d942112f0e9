"""The firmware under a stock runtime on the emulated Pico, with a circuit on its pins."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from microqrs import build
from microqrs.records.recording import Recording
from microqrs.records.synthetic import demo
from microqrs.targets.circuit import AnalogPath, Circuit
from microqrs.targets.emulated_pico import EmulatedPico
from microqrs.targets.filesystems import is_circuitpython
from microqrs.targets.images import find_image

PROFILE: Mapping[str, Any] = {
    "name": "pico",
    "front_end": {"kind": "adc", "pin": 26},
    "lead_off": [10, 11],
    "trigger": {"pin": 15},
    "led": 25,
    "dac": {"kind": "mcp4725"},
}


class Emulator(EmulatedPico):
    """A flashed Pico. `circuit` is what is wired to it."""

    def __init__(
        self,
        image: Path | None = None,
        firmware: Path | None = None,
        profile: Mapping[str, Any] = PROFILE,
        patient: Recording | None = None,
        path: AnalogPath | None = None,
    ) -> None:
        image = find_image(image)
        start = f"import uqrs.board\nuqrs.board.main({dict(profile)!r})\n".encode()
        if is_circuitpython(image):
            files = {**build.board_files(build.PLAIN, firmware), "code.py": start}
        else:
            files = {**firmware_files(firmware), "main.py": start}
        self.circuit = Circuit(profile, patient or demo(), path)
        super().__init__(image, files, self.circuit.connect)


def firmware_files(firmware: Path | None = None) -> dict[str, bytes]:
    """The compiled package, by its paths on the board."""
    return build.board_files("armv6m", firmware)


def start_emulator(image: Path | None, firmware: Path | None) -> Emulator:
    return Emulator(image, firmware)

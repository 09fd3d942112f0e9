"""The firmware under a stock runtime on the emulated Pico, with a circuit on its pins."""

import dataclasses
import importlib.util
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from microqrs import build
from microqrs.boards import load_profile
from microqrs.errors import InputError
from microqrs.polling import SETTINGS_FILE, with_stack_room
from microqrs.records.recording import Recording
from microqrs.records.synthetic import demo
from microqrs.targets.circuit import AnalogPath, Circuit
from microqrs.targets.emulated_pico import EmulatedPico
from microqrs.targets.filesystems import is_circuitpython
from microqrs.targets.images import find_image

_START_TIMEOUT_S = 20.0


class Emulator(EmulatedPico):
    """A Pico flashed with a profile's settings, by default the stock one for the image's runtime.

    `circuit` is what is wired to it, with `patient` (by default `demo`) on the electrodes.
    """

    def __init__(
        self,
        image: Path | None = None,
        firmware: Path | None = None,
        profile: Mapping[str, Any] | None = None,
        patient: Recording | None = None,
        path: AnalogPath | None = None,
    ) -> None:
        image = find_image(image)
        circuitpython = is_circuitpython(image)
        stock = load_profile("pico-circuitpython" if circuitpython else "pico")
        chosen = stock if profile is None else dataclasses.replace(stock, settings=dict(profile))
        start = chosen.main_py().encode()
        if circuitpython:
            files = {**build.board_files(build.POLLED, firmware), "code.py": start}
            files[SETTINGS_FILE] = with_stack_room(b"")
            if chosen.settings.get("front_end", {}).get("kind", "").startswith("ads"):
                files |= _library("adafruit_ads1x15")
        else:
            files = {**firmware_files(firmware), "main.py": start}
        self.circuit = Circuit(chosen.settings, patient or demo(), path)
        super().__init__(image, files, self.circuit.connect)

    def await_sampling(self) -> None:
        """CircuitPython compiles the firmware for longer than a greeting waits."""
        while self.clock_s() < _START_TIMEOUT_S and not self.circuit.sampled:
            self.run(0.05)


def _library(name: str) -> dict[str, bytes]:
    """A CircuitPython library that pip has installed here. Importing it would need a board."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise InputError(
            f"this profile needs the CircuitPython library {name}; install it with pip"
        )
    folder = Path(spec.origin).parent
    return {f"lib/{name}/{path.name}": path.read_bytes() for path in folder.glob("*.py")}


def firmware_files(firmware: Path | None = None) -> dict[str, bytes]:
    """The compiled package, by its paths on the board."""
    return build.board_files("armv6m", firmware)


def start_emulator(image: Path | None, firmware: Path | None) -> Emulator:
    emulator = Emulator(image, firmware)
    emulator.await_sampling()
    return emulator

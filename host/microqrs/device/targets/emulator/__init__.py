"""The firmware under a stock runtime on the emulated Pico, with a circuit on its pins."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from microqrs.common.detector_file import DetectorFile
from microqrs.common.errors import InputError
from microqrs.device import builds
from microqrs.device.builds.polling import SETTINGS_FILE, with_stack_room
from microqrs.device.profiles import load_profile
from microqrs.device.targets.emulator.circuit import I2C_KINDS, AnalogPath, Circuit
from microqrs.device.targets.emulator.filesystems import is_circuitpython
from microqrs.device.targets.emulator.pico import EmulatedPico
from microqrs.device.targets.images import find_image
from microqrs.records.recording import Recording
from microqrs.records.synthetic import demo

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
        detector_files: Sequence[DetectorFile] = (),
    ) -> None:
        image = find_image(image)
        circuitpython = is_circuitpython(image)
        stock = load_profile("pico-circuitpython" if circuitpython else "pico")
        chosen = stock if profile is None else dataclasses.replace(stock, settings=dict(profile))
        if circuitpython:
            files = builds.board_files(builds.POLLED, firmware)
            files[SETTINGS_FILE] = with_stack_room(b"")
            if chosen.settings.get("front_end", {}).get("kind") in I2C_KINDS:
                files |= _library("adafruit_ads1x15")
        else:
            files = builds.board_files("armv6m", firmware)
        files |= chosen.start_up_files()
        for file in detector_files:
            files |= file.board_files()
        self.circuit = Circuit(chosen.settings, patient or demo(), path)
        super().__init__(image, files, self.circuit.connect)

    def await_sampling(self) -> None:
        """CircuitPython compiles the firmware for longer than a greeting waits."""
        while self.clock_s() < _START_TIMEOUT_S and not self.circuit.sampled:
            self.run(0.05)


def _library(name: str) -> dict[str, bytes]:
    if files := builds.library_files(name):
        return files
    raise InputError(f"this profile needs the CircuitPython library {name}; install it with pip")


def start_emulator(
    image: Path | None, firmware: Path | None, detector_files: Sequence[DetectorFile] = ()
) -> Emulator:
    emulator = Emulator(image, firmware, detector_files=detector_files)
    emulator.await_sampling()
    return emulator

"""Board profiles. docs/boards.md has their keys."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from microqrs.common.detector_file import DetectorFile
from microqrs.common.errors import InputError
from microqrs.common.settings import named_settings
from microqrs.device.profiles import files, schema, start_up, wiring
from microqrs.device.profiles.chips import CHIPS, Chip
from microqrs.device.profiles.files import NAMES
from uqrs import detectors
from uqrs.front_ends import ads1115
from uqrs.pipeline import Pipeline
from uqrs.profile import DEFAULTS

__all__ = ["NAMES", "Profile", "load_profile"]

_log = logging.getLogger(__name__)

_AD8232_GAIN = 1100
_ADS1X15_FULL_SCALE_COUNTS = {"ads1115": 32768, "ads1015": 2048}


@dataclass(frozen=True)
class Profile:
    """A board and how it is wired. `settings` is what the firmware's `main` takes."""

    runtime: str
    chip_name: str
    image: str | None  # MicroPython's name for the board
    settings: Mapping[str, Any]
    detector_file: DetectorFile | None = None  # a user's own, which `settings` names

    @property
    def name(self) -> str:
        return self.settings["name"]

    @property
    def chip(self) -> Chip | None:
        return CHIPS.get(self.chip_name)

    @property
    def architecture(self) -> str | None:
        """Of the stock MicroPython build. Flashing asks the board instead."""
        return self.chip.architecture if self.chip and self.runtime == "micropython" else None

    def with_detector(
        self, name: str | None, parameters: Mapping[str, int | str], own_firmware: bool = False
    ) -> "Profile":
        """Another detector, or with None the same one, with these parameters changed."""
        settings, file = dict(self.settings), None
        if name and name != settings.get("detector", detectors.DEFAULT):
            chosen = named_settings(name, {}, own_firmware)
            settings.update(detector=chosen.name_on_board, set=dict(chosen.parameters))
            file = chosen.file
        if parameters:
            settings["set"] = {**settings.get("set", {}), **parameters}
        ours = settings.get("detector", detectors.DEFAULT) in detectors.NAMES
        _check_pipeline(
            settings if ours else {**settings, "detector": detectors.DEFAULT, "set": {}}
        )
        return replace(self, settings=settings, detector_file=file)

    @property
    def main_name(self) -> str:
        return "code.py" if self.runtime == "circuitpython" else "main.py"

    def start_up_files(self, program: bytes = start_up.STOCK_PROGRAM) -> dict[str, bytes]:
        """What goes in the board's top folder: the profile as a module, and then the program."""
        module = start_up.profile_module(self.settings)
        return {start_up.PROFILE_MODULE: module, self.main_name: program}


def load_profile(board: str | Path) -> Profile:
    """One of NAMES, or a TOML file. Raises InputError, naming the key, if it cannot be used."""
    path = files.locate(board)
    try:
        return _profile(schema.check_keys(files.read(path), ""), path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _profile(document: dict[str, Any], file_name: str) -> Profile:
    settings = {"name": re.sub(r"[^ -~]", "_", file_name)[:32]}
    settings |= {key: value for key, value in document.items() if key not in schema.HOST_KEYS}
    profile = Profile(document["runtime"], document["chip"], document.get("image"), settings)
    _check_pins(profile)
    _settle_timer(settings, profile)
    _settle_gain(settings)
    _check_radio(settings, profile)
    _check_pipeline(settings)
    return profile


def _check_pins(profile: Profile) -> None:
    settings, chip = profile.settings, profile.chip
    wiring.check_wiring(settings, profile.chip_name, chip)
    if chip is None:
        return
    clashes: list[wiring.Clash] = []
    if profile.runtime == "micropython":
        wiring.check_uarts(settings, profile.chip_name, chip)
        clashes += wiring.uart_clashes(settings, chip)
    for clash in (*clashes, *wiring.clashes(settings, chip, profile.image)):
        if clash.fatal:
            raise InputError(clash.text)
        _log.warning("%s", clash.text)


def _settle_timer(settings: dict[str, Any], profile: Profile) -> None:
    if profile.chip and profile.runtime == "micropython":
        timers = profile.chip.timers
        if settings.setdefault("timer", timers[0]) not in timers:
            choices = ", ".join(map(str, timers))
            raise InputError(f"timer: on the {profile.chip_name}, choose from {choices}")


def _settle_gain(settings: dict[str, Any]) -> None:
    """An ADS1x15's counts follow from its range, behind the usual AD8232 board."""
    front_end = settings["front_end"]
    full_scale = _ADS1X15_FULL_SCALE_COUNTS.get(front_end["kind"])
    if full_scale and "counts_per_mv" not in settings:
        range_mv = front_end.get("range_mv", ads1115.DEFAULTS["range_mv"])
        settings["counts_per_mv"] = round(_AD8232_GAIN * full_scale / range_mv)
        if settings["counts_per_mv"] > detectors.HIGHEST_COUNTS_PER_MV:
            raise InputError(f"an AD8232 overdrives a range of {range_mv} mV; give counts_per_mv")


def _check_radio(settings: Mapping[str, Any], profile: Profile) -> None:
    if "ble" not in settings:
        if settings.get("links") == []:
            raise InputError("with no links and no [ble] section, the board could tell nobody")
    elif profile.runtime == "circuitpython" and profile.chip and profile.chip.family == "rp2":
        raise InputError("CircuitPython has no BLE on a Pico W; use MicroPython, or remove [ble]")


def _check_pipeline(settings: Mapping[str, Any]) -> None:
    """The firmware's own checks, made here so that they do not fail on the board."""
    start = {key: settings[key] for key in ("detector", "set", "counts_per_mv") if key in settings}
    start["fs"] = settings.get("rate_hz", DEFAULTS["rate_hz"])
    try:
        Pipeline({**settings.get("analyses", {}), **start}, lambda kind, fields, count: None)
    except ValueError as error:
        raise InputError(str(error)) from error

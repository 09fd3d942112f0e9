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
from uqrs import detectors, front_ends
from uqrs.front_ends import ads1115
from uqrs.pipeline import Pipeline
from uqrs.profile import DEFAULTS
from uqrs.sources.paper_trigger import PaperTrigger
from uqrs.sources.rig import switched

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
    if "sck" in settings["front_end"]:
        settings.pop("lead_off", None)  # those of a stock profile; the chip has its own
    _check_pins(profile)
    _settle_timer(settings, profile)
    _settle_gain(settings)
    _check_clock(profile)
    _check_radio(settings, profile)
    _check_switches(settings)
    _warn_of_a_late_trigger(settings)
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


def _check_clock(profile: Profile) -> None:
    mhz = profile.settings.get("cpu_mhz")
    if mhz and profile.runtime == "circuitpython":
        raise InputError("cpu_mhz is for MicroPython; CircuitPython needs all of its clock")
    if mhz and profile.chip and mhz not in profile.chip.clocks_mhz:
        nearest = sorted(sorted(profile.chip.clocks_mhz, key=lambda each: abs(each - mhz))[:2])
        raise InputError(
            f"cpu_mhz: {mhz} will not do for the {profile.chip_name}; "
            f"the nearest are {nearest[0]} and {nearest[1]}"
        )


def _check_switches(settings: Mapping[str, Any]) -> None:
    switches = settings.get("switches")
    if switches and len(switches) == 1:
        raise InputError("switches needs a list to pick from: detectors, triggers or rates_hz")
    if switches and "triggers" in switches and "trigger" not in settings:
        raise InputError("switches.triggers needs a [trigger] section with its pin")


def _warn_of_a_late_trigger(settings: Mapping[str, Any]) -> None:
    kind = settings["front_end"]["kind"]
    if "trigger" in settings and (delays_ms := getattr(front_ends.load(kind), "DELAYS_MS", ())):
        _log.warning(
            "the %s delays the ECG, and so the trigger, by %d to %d ms",
            *(kind, min(delays_ms), max(delays_ms)),
        )


def _check_radio(settings: Mapping[str, Any], profile: Profile) -> None:
    if "ble" not in settings:
        if settings.get("links") == [] and "log" not in settings:
            raise InputError("with no links and no [ble] section, the board could tell nobody")
    elif profile.runtime == "circuitpython" and profile.chip and profile.chip.family == "rp2":
        raise InputError("CircuitPython has no BLE on a Pico W; use MicroPython, or remove [ble]")


def _check_pipeline(settings: Mapping[str, Any]) -> None:
    """The firmware's own checks, made here so that they do not fail on the board."""
    profile = {**DEFAULTS, **settings}
    switches = profile.get("switches", {})
    listed = max((len(each) for key, each in switches.items() if key != "pins"), default=0)
    # Beyond every list are the profile's own choices, which also serve a host.
    for setting in (listed, *range(min(listed, 2 ** len(switches.get("pins", ()))))):
        try:
            _check_setting(profile, setting)
        except ValueError as error:
            place = "" if setting == listed else f"with the switches at {setting}: "
            raise InputError(f"{place}{error}") from error


def _check_setting(profile: dict[str, Any], setting: int) -> None:
    rate_hz = switched(profile, "rates_hz", setting, profile["rate_hz"])
    detector = switched(profile, "detectors", setting, profile["detector"])
    kind = profile["front_end"]["kind"]
    rates_hz = getattr(front_ends.load(kind), "RATES_HZ", ())
    if rates_hz and rate_hz not in rates_hz:
        raise ValueError(f"rate_hz: for the {kind}, choose from {', '.join(map(str, rates_hz))}")
    start = {"detector": detector, "fs": rate_hz, "counts_per_mv": profile["counts_per_mv"]}
    start["set"] = profile["set"] if detector == profile["detector"] else {}
    Pipeline(profile["analyses"] | start, lambda kind, fields, count: None)
    method = switched(profile, "triggers", setting, profile.get("trigger", {}).get("method"))
    if method not in (None, "flank"):
        PaperTrigger(method, rate_hz, profile["counts_per_mv"])

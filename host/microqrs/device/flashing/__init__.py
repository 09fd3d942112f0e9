"""Putting the firmware on a board."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import uqrs
from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.common.settings import plain_parameters
from microqrs.device import builds
from microqrs.device.flashing import drive as circuitpy
from microqrs.device.flashing import ports, runtime
from microqrs.device.flashing.plan import STAGED_MAIN, Plan, make_plan
from microqrs.device.flashing.remote import Remote, Survey, chip_named_in
from microqrs.device.flashing.starting import resume, start
from microqrs.device.flashing.tools import ToolError
from microqrs.device.link.connection import Identity
from microqrs.device.profiles import Profile, load_profile
from microqrs.device.targets.serial_port import SerialTransport

_log = logging.getLogger(__name__)

OLDEST_MICROPYTHON = (1, 23)
# A board that resets as its port opens, or by its watchdog in mid-copy, does better the next time.
_ATTEMPTS = 3


@dataclass(frozen=True)
class Flashed:
    """What was done. Paths are the board's."""

    port: str
    identity: Identity
    copied: list[str]
    removed: list[str]
    kept: dict[str, str]  # the user's files, and their new names


@dataclass
class _Changes:
    copied: set[str] = field(default_factory=set)
    removed: set[str] = field(default_factory=set)
    kept: dict[str, str] = field(default_factory=dict)

    def note(self, plan: Plan) -> None:
        for old, new in plan.keep.items():
            if self.kept.get(old) != new:
                _log.info("keeping the board's %s as %s", old, new)
        self.kept |= plan.keep
        self.copied |= {plan.rename_last.get(path, path) for path in plan.write}
        self.removed |= set(plan.remove) - self.copied - {STAGED_MAIN}


def flash(
    board: str | Path,
    port: str | Path | None = None,
    *,
    detector: str | None = None,
    parameters: Mapping[str, int | str] | None = None,
    install: bool = False,
    image: str | Path | None = None,
    drive: str | Path | None = None,
    firmware: str | Path | None = None,
    progress: Progress | None = None,
) -> Flashed:
    """Copy the firmware to a board, start it, and check that it answers.

    `install`, or an `image`, first installs MicroPython. `drive` is the CIRCUITPY or BOOTSEL
    drive, where it cannot be found. `firmware` is a copy of the uqrs package to use instead.
    """
    profile = load_profile(board).with_detector(detector, plain_parameters(parameters or {}))
    named = port = str(port) if port else None
    image, drive, firmware = (Path(each) if each else None for each in (image, drive, firmware))
    progress = progress or (lambda share: None)
    builds.source_dir(firmware)  # refused now, before anything is installed
    family = profile.chip.family if profile.chip else None
    if install or image:
        runtime.install(profile, port, image, drive)
        port = ports.wait_for(
            lambda: ports.if_it_opens(named or ports.only_port(family)),
            "MicroPython is installed, but its port has not appeared; reset the board, "
            "and flash again without --install",
        )
    port = port or ports.only_port(family)
    if not port:
        raise LinkError(
            "no board found; check that the cable carries data, or name the port with --port. "
            "A new board needs --install"
        )
    SerialTransport(port).close()  # this says why a port cannot be opened, and mpremote does not
    changes = _Changes()
    if profile.runtime == "circuitpython":
        _copy_to_drive(profile, drive, firmware, changes, progress)
    else:
        try:
            _copy_with_retries(profile, port, firmware, changes, progress)
        except InputError:
            resume(port)
            raise
    identity = start(profile, port, None if firmware else uqrs.__version__)
    return Flashed(port, identity, sorted(changes.copied), sorted(changes.removed), changes.kept)


def _copy_with_retries(
    profile: Profile, port: str, firmware: Path | None, changes: _Changes, progress: Progress
) -> None:
    remote = Remote(port)
    answered = False
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            survey = remote.survey()
            answered = True
            _copy(profile, remote, survey, firmware, changes, progress)
            return
        except ToolError as error:
            if re.search(r"OSError: (\[Errno )?28\b", error.output):  # ENOSPC
                raise InputError("the board is full; remove some of its files") from error
            if not answered and attempt == _ATTEMPTS - 1:
                raise LinkError(
                    f"MicroPython does not answer on {port} ({error}); reset the board and try "
                    "again, or add --install if it has no MicroPython yet"
                ) from error
            stopped = f"the copy to {port} stopped ({error}); flash again to finish it"
            if attempt == _ATTEMPTS:
                raise LinkError(stopped) from error
            _log.info("%s; trying again", error)
            ports.wait_for(lambda: ports.if_it_opens(port), stopped)


def _copy(
    profile: Profile,
    remote: Remote,
    survey: Survey,
    firmware: Path | None,
    changes: _Changes,
    progress: Progress,
) -> None:
    _check_runtime(profile, survey)
    modules = builds.board_files(_form_for(survey), firmware)
    plan = make_plan(survey.contents, modules, profile.main_py().encode(), ["main.py"])
    if "ble" in profile.settings and not survey.aioble:
        _log.info("installing aioble")
        remote.install_aioble()
    changes.note(plan)
    if plan != Plan():
        remote.apply(plan, survey.deflate, progress)


def _check_runtime(profile: Profile, survey: Survey) -> None:
    if survey.runtime != profile.runtime:
        raise InputError(
            f"the board runs {survey.runtime}, and {profile.name} is for {profile.runtime}; "
            "choose another profile, or add --install"
        )
    if survey.version < OLDEST_MICROPYTHON:
        has, needs = (".".join(map(str, v)) for v in (survey.version, OLDEST_MICROPYTHON))
        raise InputError(
            f"the board has MicroPython {has}, and the firmware needs {needs} or later; "
            "add --install to upgrade it"
        )
    _check_chip(profile, survey.machine)
    if "ble" in profile.settings and not survey.bluetooth:
        raise InputError(
            f"{profile.name} uses BLE, which the MicroPython on this {survey.machine} lacks; "
            "choose another profile, or add --install if the board has a radio"
        )


def _check_chip(profile: Profile, description: str) -> None:
    """Another chip's pin numbers could drive a pin that this one's flash memory uses."""
    found = chip_named_in(description)
    if profile.chip and found and found != profile.chip_name:
        raise InputError(
            f"the board has an {found}, and {profile.name} is for the {profile.chip_name}; "
            "choose another profile"
        )


def _form_for(survey: Survey) -> str:
    if survey.architecture is None:
        _log.warning("this MicroPython has no viper, so the detectors will be much slower")
        return builds.PLAIN
    if survey.mpy_format != builds.MPY_FORMAT:
        _log.warning("mpy-cross cannot write this board's .mpy format, so it gets the source")
        return builds.SOURCE
    return survey.architecture


def _copy_to_drive(
    profile: Profile,
    named: Path | None,
    firmware: Path | None,
    changes: _Changes,
    progress: Progress,
) -> None:
    drive = circuitpy.find_drive(named)
    if not drive and named:
        raise InputError(f"{named} is not a CIRCUITPY drive: it has no boot_out.txt that says so")
    if not drive:
        raise LinkError("no CIRCUITPY drive found; mount it, or name it with --drive")
    _check_chip(profile, circuitpy.read_banner(drive))
    held = circuitpy.read_contents(drive)
    modules = circuitpy.library_files(profile, held) | builds.board_files(builds.POLLED, firmware)
    plan = make_plan(held, modules, profile.main_py().encode(), circuitpy.START_UP_NAMES)
    changes.note(plan)
    circuitpy.apply(drive, plan, progress)

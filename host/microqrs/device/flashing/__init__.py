"""Putting the firmware on a board."""

import logging
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import uqrs
from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.common.settings import plain_parameters
from microqrs.device import builds
from microqrs.device.flashing import ports, runtime
from microqrs.device.flashing.checking import Mismatch
from microqrs.device.flashing.copying import Copier
from microqrs.device.flashing.programs import read_program
from microqrs.device.flashing.starting import NotRunning, start, start_program
from microqrs.device.link.connection import Identity
from microqrs.device.profiles import Profile, load_profile
from microqrs.device.profiles.wiring import Wire, wires
from microqrs.device.targets.serial_port import SerialTransport

_log = logging.getLogger(__name__)

_LONGEST_TIMEOUT_S = 86_400


@dataclass(frozen=True)
class Flashed:
    """What was done. Paths are the board's."""

    port: str
    identity: Identity
    copied: list[str]
    removed: list[str]
    kept: dict[str, str]  # the user's files, and their new names
    notices: list[str] = field(default_factory=list)  # faults and fallbacks that it announced
    beats_checked: int | None = None  # against the reference; None if there was no check
    pins: list[Wire] = field(default_factory=list)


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
    main: str | Path | None = None,
    check: bool = True,
    timeout_s: float | None = None,
) -> Flashed:
    """Copy the firmware to a board, start it, and `check` its beats against the reference.

    `install`, or an `image`, first installs MicroPython. `drive` is the CIRCUITPY or BOOTSEL
    drive, where it cannot be found. `firmware` is a copy of the uqrs package to use instead.
    `main` is a program that then takes the stock application's place. `timeout_s` is how long
    the board may be silent at any stage.
    """
    profile = load_profile(board).with_detector(
        detector, plain_parameters(parameters or {}), bool(firmware)
    )
    image, drive, firmware = (Path(each) if each else None for each in (image, drive, firmware))
    # What can be refused is refused now, before anything is installed.
    builds.source_dir(firmware)
    program = read_program(Path(main)) if main else None
    if timeout_s is not None and not 0 < timeout_s <= _LONGEST_TIMEOUT_S:
        raise InputError(f"the timeout must be above 0 and at most a day, not {timeout_s:g} s")

    port = str(port) if port else None
    if install or image:
        runtime.install(profile, port, image, drive, timeout_s)
    port = _find_port(profile, port, bool(install or image), timeout_s)
    progress = progress or (lambda share: None)
    copier = Copier(profile, port, drive, firmware, program, progress, timeout_s)
    version = None if firmware else uqrs.__version__
    copier.copy()
    try:
        with profile.detector_file.naming_errors() if profile.detector_file else nullcontext():
            started = start(profile, port, version, check, timeout_s)
    except (NotRunning, Mismatch) as error:
        if not copier.fall_back_to_viper():
            raise
        _log.warning("%s; trying viper in place of the compiled kernels", error)
        copier.copy()
        started = start(profile, port, version, check, timeout_s)
    for notice in started.notices:
        _log.warning("the board reports: %s", notice)
    if program:
        copier.copy(with_program=True)
        start_program(profile, port, timeout_s)
    return Flashed(
        port,
        started.identity,
        sorted(copier.copied),
        sorted(copier.removed),
        copier.kept,
        started.notices,
        started.beats_checked,
        list(wires(profile.settings)),
    )


def _find_port(
    profile: Profile, named: str | None, just_installed: bool, timeout_s: float | None
) -> str:
    family = profile.chip.family if profile.chip else None
    if just_installed:
        return ports.wait_for(
            lambda: ports.if_it_opens(named or ports.only_port(family)),
            "MicroPython is installed, but its port has not appeared; reset the board, "
            "and flash again without --install",
            timeout_s,
        )
    port = named or ports.only_port(family)
    if not port:
        raise LinkError(
            "no board found; check that the cable carries data, or name the port with --port. "
            "A new board needs --install"
        )
    SerialTransport(port).close()  # this says why a port cannot be opened, and mpremote does not
    return port

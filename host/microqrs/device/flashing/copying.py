"""Making a board's files match a build: through mpremote, or on a CIRCUITPY drive."""

import importlib.util
import logging
import re
import time
from dataclasses import dataclass, field
from pathlib import Path

from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.device import builds
from microqrs.device.flashing import drive as circuitpy
from microqrs.device.flashing import ports
from microqrs.device.flashing.plan import RECEIPT, STAGED, Contents, Plan, Program, make_plan
from microqrs.device.flashing.remote import Remote, Survey, chip_named_in
from microqrs.device.flashing.starting import resume
from microqrs.device.flashing.tools import ToolError
from microqrs.device.profiles import Profile

_log = logging.getLogger(__name__)

OLDEST_MICROPYTHON = (1, 23)
# A board that resets as its port opens, or by its watchdog in mid-copy, does better the next time.
_ATTEMPTS = 3


@dataclass
class Copier:
    """Each `copy` starts from what the board holds then. The changes add up; paths are its own."""

    profile: Profile
    port: str
    drive: Path | None
    firmware: Path | None
    program: Program | None
    progress: Progress
    timeout_s: float | None
    copied: set[str] = field(default_factory=set)
    removed: set[str] = field(default_factory=set)
    kept: dict[str, str] = field(default_factory=dict)  # the user's files, and their new names
    _form: str | None = None
    _compiled: bool = True

    def copy(self, with_program: bool = False) -> None:
        """The firmware and the profile, with the stock start-up file or the user's program."""
        program = self.program if with_program else None
        if self.profile.runtime == "circuitpython":
            self._copy_to_drive(program)
            return
        try:
            self._copy_with_retries(program)
        except InputError:
            resume(self.port)
            raise

    def fall_back_to_viper(self) -> bool:
        """Returns whether the next copy will differ for it."""
        if not self._compiled or not self._form or not builds.can_compile(self._form):
            return False
        self._compiled = False
        return True

    def _copy_with_retries(self, program: Program | None) -> None:
        remote = Remote(self.port, self.timeout_s)
        survey = self._first_survey(remote)
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                self._copy_by_mpremote(remote, survey if attempt == 1 else remote.survey(), program)
                return
            except ToolError as error:
                if re.search(r"OSError: (\[Errno )?28\b", error.output):  # ENOSPC
                    raise InputError("the board is full; remove some of its files") from error
                stopped = f"the copy to {self.port} stopped ({error}); flash again to finish it"
                if attempt == _ATTEMPTS:
                    raise LinkError(stopped) from error
                self._await_port(error, stopped)

    def _first_survey(self, remote: Remote) -> Survey:
        """Asks twice, and on for `timeout_s`: mpremote's own wait for a prompt is fixed."""
        _log.info("asking the board what it holds")
        deadline_s = time.monotonic() + (self.timeout_s or 0)
        asked = 0
        while True:
            try:
                return remote.survey()
            except ToolError as error:
                asked += 1
                unanswered = (
                    f"MicroPython does not answer on {self.port} ({error}); reset the board and "
                    "try again, or add --install if it has no MicroPython yet"
                )
                if asked > 1 and time.monotonic() > deadline_s:
                    raise LinkError(unanswered) from error
                self._await_port(error, unanswered)

    def _await_port(self, cause: ToolError, complaint: str) -> None:
        _log.info("%s; trying again", cause)
        ports.wait_for(lambda: ports.if_it_opens(self.port), complaint, self.timeout_s)

    def _copy_by_mpremote(self, remote: Remote, survey: Survey, program: Program | None) -> None:
        _check_runtime(self.profile, survey)
        self._form = self._form or _form_for(survey)
        modules = builds.board_files(self._form, self.firmware, self._compiled)
        plan = self._plan(survey.contents, modules, program)  # refuses a board with no room
        if "ble" in self.profile.settings and not survey.aioble:
            _log.info("installing aioble")
            remote.install_aioble()
            plan = self._plan(remote.survey().contents, modules, program)  # mip has made lib
        if plan != Plan():
            self._note(plan)
            remote.apply(plan, survey.deflate, self.progress)

    def _copy_to_drive(self, program: Program | None) -> None:
        drive = circuitpy.find_drive(self.drive)
        if not drive and self.drive:
            raise InputError(
                f"{self.drive} is not a CIRCUITPY drive: it has no boot_out.txt that says so"
            )
        if not drive:
            raise LinkError("no CIRCUITPY drive found; mount it, or name it with --drive")
        _check_chip(self.profile, circuitpy.read_banner(drive))
        held = circuitpy.read_contents(drive)
        modules = circuitpy.library_files(self.profile, held)
        modules |= builds.board_files(builds.POLLED, self.firmware)
        plan = self._plan(held, modules, program)
        self._note(plan)
        circuitpy.apply(drive, plan, self.progress)

    def _plan(self, held: Contents, modules: dict[str, bytes], program: Program | None) -> Plan:
        if self.profile.detector_file:
            modules = modules | self.profile.detector_file.board_files()
        if program:
            modules = modules | {RECEIPT: program.receipt()}
            start_up = self.profile.start_up_files(program.content)
        else:
            start_up = self.profile.start_up_files()
        return make_plan(held, modules, start_up, self.program)

    def _note(self, plan: Plan) -> None:
        for old, new in plan.keep.items():
            if self.kept.get(old) != new:
                _log.info("keeping the board's %s as %s", old, new)
        if plan.write:
            size_kb = -(-sum(map(len, plan.write.values())) // 1024)
            files = "1 file" if len(plan.write) == 1 else f"{len(plan.write)} files"
            _log.info("copying %s, %d kB", files, size_kb)
        self.kept |= plan.keep
        self.copied |= {plan.rename_last.get(path, path) for path in plan.write} - {RECEIPT}
        stale = {path for path in plan.remove if not path.endswith(STAGED)}
        self.removed |= stale - self.copied - {RECEIPT}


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
    if not importlib.util.find_spec("mpy_cross"):
        _log.warning(
            "mpy-cross is not installed here, so the board gets the source, which an ESP32 lacks "
            "the memory to compile; try 'pip install mpy-cross'"
        )
        return builds.SOURCE
    if survey.mpy_format != builds.MPY_FORMAT:
        _log.warning("mpy-cross cannot write this board's .mpy format, so it gets the source")
        return builds.SOURCE
    return survey.architecture

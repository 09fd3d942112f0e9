"""A CircuitPython board's files, on its CIRCUITPY drive."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.device import builds
from microqrs.device.builds.polling import SETTINGS_FILE, with_stack_room
from microqrs.device.flashing import ports
from microqrs.device.flashing.plan import PACKAGE, Contents, Held, Plan, digest
from microqrs.device.profiles import Profile
from microqrs.device.profiles.start_up import PROFILE_MODULE

_START_UP_NAMES = ("code.py", PROFILE_MODULE)
_BANNER_FILE = "boot_out.txt"
_BANNER = "CircuitPython"
_OLDEST_VERSION = 9
_CLUSTER_BYTES = 512


def find_drive(named: Path | None = None) -> Path | None:
    return ports.only_drive(_BANNER_FILE, _BANNER, named)


def read_banner(drive: Path) -> str:
    """Such as "Adafruit CircuitPython 9.2.2 on 2025-01-09; Raspberry Pi Pico with rp2040"."""
    text = (drive / _BANNER_FILE).read_text(errors="replace")
    banner = next(line for line in text.splitlines() if _BANNER in line)
    version = re.search(rf"{_BANNER} (\d+)\S*", banner)
    if version and int(version[1]) < _OLDEST_VERSION:
        raise InputError(
            f"{drive} has {version[0]}, and the firmware needs {_OLDEST_VERSION}.0 or later"
        )
    return banner


def read_contents(drive: Path) -> Contents:
    files = {}
    folders = []
    patterns = ("*", "lib/*", "lib/*/__init__.*", f"{PACKAGE}/**/*")
    for path in sorted({path for pattern in patterns for path in drive.glob(pattern)}):
        name = path.relative_to(drive).as_posix()
        if path.is_dir():
            folders.append(name)
        elif not path.name.startswith("._"):  # macOS makes and removes these with their owners
            ours = name.startswith(PACKAGE) or name in _START_UP_NAMES
            files[name] = Held(path.stat().st_size, digest(path.read_bytes()) if ours else "")
    start_up = {name: (drive / name).read_bytes() for name in _START_UP_NAMES if name in files}
    return Contents(files, folders, start_up, _CLUSTER_BYTES, shutil.disk_usage(drive).free)


def apply(drive: Path, plan: Plan, progress: Progress) -> None:
    try:
        for old, new in plan.keep.items():
            ports.move_through(drive / old, drive / new)
        for path in plan.remove:
            (drive / path).unlink()
        for path in plan.remove_folders:
            shutil.rmtree(drive / path)
        for path in plan.make_folders:
            (drive / path).mkdir(exist_ok=True)
        for number, (path, content) in enumerate(plan.write.items()):
            progress(number / len(plan.write))
            ports.write_through(drive / path, content)
        _make_stack_room(drive)
        for old, new in plan.rename_last.items():
            ports.move_through(drive / old, drive / new)
    except OSError as error:
        raise LinkError(f"cannot write to {drive}: {error.strerror}") from error
    if hasattr(os, "sync"):
        os.sync()  # Linux's flush of a file need not write the folder that it was moved to


def _make_stack_room(drive: Path) -> None:
    """The file may hold the user's passwords, so it is replaced whole or not at all."""
    path = drive / SETTINGS_FILE
    settings = path.read_bytes() if path.exists() else b""
    if with_stack_room(settings) != settings:
        staged = drive / PACKAGE / "settings.tmp"
        ports.write_through(staged, with_stack_room(settings))
        ports.move_through(staged, path)


def library_files(profile: Profile, held: Contents) -> dict[str, bytes]:
    """The libraries that the profile needs and the drive lacks, from this Python's packages.

    A library goes in whole or not at all: its __init__.py comes last.
    """
    files: dict[str, bytes] = {}
    missing = []
    for library in _libraries(profile):
        if any(f"lib/{library}/__init__.{suffix}" in held.files for suffix in ("py", "mpy")):
            continue
        found = builds.library_files(library)
        files |= found
        if not found:
            missing.append(library)
    if missing:
        raise InputError(
            f"this profile needs {' and '.join(missing)} on the board: run "
            f"'pip install circup' and 'circup install {' '.join(missing)}', then flash again"
        )
    return files


def _libraries(profile: Profile) -> Iterator[str]:
    # adafruit_bus_device, which the first needs, is built into CircuitPython on these chips.
    if profile.settings["front_end"]["kind"] in ("ads1115", "ads1015"):
        yield "adafruit_ads1x15"
    if "ble" in profile.settings:
        yield "adafruit_ble"

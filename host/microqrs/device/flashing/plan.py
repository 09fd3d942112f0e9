"""What has to change on a board, worked out from what it holds.

The steps go in the order of Plan's fields. The start-up file goes first and comes back last, so a
board never starts half a firmware, and the next flash finds what is missing by its digests.
"""

import hashlib
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import NamedTuple

from microqrs.common.errors import InputError
from microqrs.device.profiles import is_untouched_main

PACKAGE = "lib/uqrs"
# The start-up file is written here, and renamed once it is whole.
STAGED_MAIN = f"{PACKAGE}/start.tmp"
# In the top folder, these would be imported in place of lib/uqrs.
_SHADOWS = ("uqrs", "uqrs.py", "uqrs.mpy")


class Held(NamedTuple):
    size_bytes: int
    digest: str  # empty if it was not read


@dataclass(frozen=True)
class Contents:
    """The top folder, lib, and all of lib/uqrs."""

    files: Mapping[str, Held]
    folders: Collection[str]
    main: bytes  # the start-up file, or as much of it as one of ours can be
    block_bytes: int
    free_bytes: int


@dataclass
class Plan:
    keep: dict[str, str] = field(default_factory=dict)  # the user's files, and their new names
    remove: list[str] = field(default_factory=list)
    remove_folders: list[str] = field(default_factory=list)
    make_folders: list[str] = field(default_factory=list)
    write: dict[str, bytes] = field(default_factory=dict)
    rename_last: dict[str, str] = field(default_factory=dict)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def make_plan(
    held: Contents, modules: Mapping[str, bytes], main: bytes, start_up_names: Sequence[str]
) -> Plan:
    """`start_up_names` are the files that the runtime would start, ending with the one to write."""
    plan = Plan()
    main_name = start_up_names[-1]
    for path in sorted({*held.files, *held.folders}):
        if path == main_name and is_untouched_main(held.main):
            plan.remove.append(path)
        elif path.lower() in (*start_up_names, *_SHADOWS):  # FAT does not tell the cases apart
            plan.keep[path] = _free_name(path, [*held.files, *held.folders, *plan.keep.values()])

    needed = {str(folder) for path in modules for folder in PurePosixPath(path).parents} - {"."}
    plan.remove += [path for path in held.files if _is_ours(path) and path not in modules]
    plan.remove_folders = sorted(filter(_is_ours, set(held.folders) - needed), reverse=True)
    plan.make_folders = sorted(needed - set(held.folders))
    for path, content in modules.items():
        if path not in held.files or held.files[path].digest != digest(content):
            plan.write[path] = content
    if plan == Plan(remove=[main_name]) and held.main == main:
        return Plan()
    plan.write[STAGED_MAIN] = main
    plan.rename_last[STAGED_MAIN] = main_name
    _check_room(plan, held)
    return plan


def _is_ours(path: str) -> bool:
    return path.startswith(PACKAGE + "/")


def _free_name(path: str, taken: Collection[str]) -> str:
    name = PurePosixPath(path)
    lowered = {other.lower() for other in taken}
    names = (f"{name.stem}_saved_{number}{name.suffix}" for number in itertools.count(1))
    return next(candidate for candidate in names if candidate.lower() not in lowered)


def _check_room(plan: Plan, held: Contents) -> None:
    """Whole blocks are counted. This spares the board a copy that cannot end well."""

    def on_disk(size_bytes: int) -> int:
        return -(-size_bytes // held.block_bytes) * held.block_bytes

    replaced = {*plan.remove, *plan.write} & set(held.files)
    room_bytes = held.free_bytes + sum(on_disk(held.files[path].size_bytes) for path in replaced)
    needed_bytes = sum(on_disk(len(content)) for content in plan.write.values())
    if needed_bytes > room_bytes:
        raise InputError(
            f"the board has room for {room_bytes // 1024} kB and the firmware needs "
            f"{-(-needed_bytes // 1024)} kB; remove some of its files"
        )

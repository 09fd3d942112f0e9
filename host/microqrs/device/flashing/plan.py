"""What has to change on a board, worked out from what it holds.

It is done in the order of Plan's fields. The start-up file goes first and comes back last, so a
board never starts half a firmware, and the next flash finds what is missing by its digests.
"""

import hashlib
import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from microqrs.common.errors import InputError
from microqrs.device.profiles.start_up import is_untouched

PACKAGE = "lib/uqrs"
# A file of the top folder is written in the package with this ending, and moved once it is whole.
STAGED = ".tmp"
# Says which file on the computer the board's program came from, and what it held.
RECEIPT = f"{PACKAGE}/program.txt"
# In the top folder, these would be imported in place of lib/uqrs.
_SHADOWS = ("uqrs", "uqrs.py", "uqrs.mpy", "uqrs_profile")
_RUN_BEFORE = {"code.py": "code.txt"}


class Held(NamedTuple):
    size_bytes: int
    digest: str  # empty if it was not read


@dataclass(frozen=True)
class Contents:
    """The top folder, lib, and all of lib/uqrs."""

    files: Mapping[str, Held]
    folders: Collection[str]
    start_up: Mapping[str, bytes]  # each start-up file, or as much of it as one of ours can be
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


class Program(NamedTuple):
    """A user's own start-up file."""

    origin: Path
    content: bytes

    def receipt(self, content_digest: str | None = None) -> bytes:
        origin_digest = digest(bytes(self.origin.resolve()))
        return f"{origin_digest} {content_digest or digest(self.content)}\n".encode()

    def replaces(self, path: str, held: Contents) -> bool:
        """Whether the board's file is this one, or an unedited copy of an earlier state of it."""
        if path not in held.files:
            return False
        found, receipt = held.files[path].digest, held.files.get(RECEIPT, Held(0, ""))
        return found == digest(self.content) or receipt.digest == digest(self.receipt(found))


def make_plan(
    held: Contents,
    modules: Mapping[str, bytes],
    start_up: Mapping[str, bytes],
    program: Program | None = None,
) -> Plan:
    """`start_up` is what goes in the top folder, ending with the file that the runtime starts."""
    plan = Plan()
    *_, main_name = start_up
    in_the_way = (*start_up, *_SHADOWS, _RUN_BEFORE.get(main_name))
    for path in sorted({*held.files, *held.folders}):
        superseded = path == main_name and program and program.replaces(path, held)
        if superseded or is_untouched(held.start_up.get(path, b"")):
            plan.remove.append(path)
        elif path.lower() in in_the_way:  # FAT does not tell the cases apart
            plan.keep[path] = _free_name(path, [*held.files, *held.folders, *plan.keep.values()])

    needed = {str(folder) for path in modules for folder in PurePosixPath(path).parents} - {"."}
    plan.remove += [path for path in held.files if _is_ours(path) and path not in modules]
    plan.remove_folders = sorted(filter(_is_ours, set(held.folders) - needed), reverse=True)
    plan.make_folders = sorted(needed - set(held.folders))
    for path, content in modules.items():
        if path not in held.files or held.files[path].digest != digest(content):
            plan.write[path] = content
    same = [path for path in plan.remove if held.start_up.get(path, b"") == start_up.get(path)]
    if len(same) == len(start_up) and plan == Plan(remove=same):
        return Plan()
    for path, content in start_up.items():
        if path in same and path != main_name:
            plan.remove.remove(path)
        else:
            plan.write[f"{PACKAGE}/{path}{STAGED}"] = content
            plan.rename_last[f"{PACKAGE}/{path}{STAGED}"] = path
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

"""Prints what the board is and what it holds: a word and some JSON on each line.

Each line is printed at once, since a small board has no room to hold the whole list as JSON.
"""

# ruff: noqa: PTH116, PTH123, PTH208
import binascii
import hashlib
import json
import os
import sys

_FOLDER = 0x4000
_START_UP_NAMES = ("main.py", "uqrs_profile.py")
_START_UP_BYTES = 4096  # more than one of ours can be
_LINE_BYTES = 256


def _digest(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while True:
            block = file.read(512)
            if not block:
                return binascii.hexlify(digest.digest()).decode()
            digest.update(block)


def _walk(folder: str) -> None:
    """Lists the top folder and lib, and everything in lib/uqrs. Only what may be ours is read."""
    for name in os.listdir(folder or "."):
        path = folder + name
        status = os.stat(path)
        ours = (path + "/").startswith("lib/uqrs/")
        if status[0] & _FOLDER:
            print("folder:", json.dumps(path))
            if ours or path == "lib":
                _walk(path + "/")
        else:
            starts = path in _START_UP_NAMES
            print("file:", json.dumps([path, status[6], _digest(path) if ours or starts else ""]))
            if starts:
                _show(path, min(status[6], _START_UP_BYTES))


def _show(path: str, size_bytes: int) -> None:
    with open(path, "rb") as file:
        for _ in range(0, size_bytes, _LINE_BYTES):
            print("text:", json.dumps([path, binascii.hexlify(file.read(_LINE_BYTES)).decode()]))


def _has(module: str, names: "tuple[str, ...]" = ()) -> bool:
    try:
        found = __import__(module)
    except Exception:  # a half-copied module fails in many ways
        return False
    return all(hasattr(found, name) for name in names)


def _facts() -> "dict[str, object]":
    space = os.statvfs(".")
    return {
        "runtime": sys.implementation.name,
        "version": sys.implementation.version[:3],
        "machine": getattr(sys.implementation, "_machine", ""),
        "mpy": getattr(sys.implementation, "_mpy", 0),
        "deflate": _has("deflate"),
        "bluetooth": _has("bluetooth"),
        "aioble": _has("aioble", ("advertise", "BufferedCharacteristic")),
        "block_bytes": space[0],
        "free_bytes": space[0] * space[4],
    }


if __name__ == "__main__":
    print()
    _walk("")
    print("board:", json.dumps(_facts()))

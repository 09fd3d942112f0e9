"""Prints what the board is and what it holds, as JSON."""

# ruff: noqa: PTH116, PTH123, PTH208
import binascii
import hashlib
import json
import os
import sys

_FOLDER = 0x4000
_MAIN_BYTES = 4096


def _digest(path: str) -> str:
    print(".")  # a sign of life
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while True:
            block = file.read(512)
            if not block:
                return binascii.hexlify(digest.digest()).decode()
            digest.update(block)


def _walk(folder: str, files: "dict[str, list[object]]", folders: "list[str]") -> None:
    """Lists the top folder and lib, and everything in lib/uqrs. Only what may be ours is read."""
    for name in os.listdir(folder or "."):
        path = folder + name
        status = os.stat(path)
        ours = (path + "/").startswith("lib/uqrs/")
        if not status[0] & _FOLDER:
            files[path] = [status[6], _digest(path) if ours else ""]
        else:
            folders.append(path)
            if ours or path == "lib":
                _walk(path + "/", files, folders)


def _has(module: str, names: "tuple[str, ...]" = ()) -> bool:
    try:
        found = __import__(module)
    except Exception:  # a half-copied module fails in many ways
        return False
    return all(hasattr(found, name) for name in names)


def _survey() -> "dict[str, object]":
    files: dict[str, list[object]] = {}
    folders: list[str] = []
    _walk("", files, folders)
    main = b""
    if "main.py" in files:
        with open("main.py", "rb") as file:
            main = file.read(_MAIN_BYTES)
    space = os.statvfs(".")
    return {
        "runtime": sys.implementation.name,
        "version": sys.implementation.version[:3],
        "machine": getattr(sys.implementation, "_machine", ""),
        "mpy": getattr(sys.implementation, "_mpy", 0),
        "deflate": _has("deflate"),
        "bluetooth": _has("bluetooth"),
        "aioble": _has("aioble", ("advertise", "BufferedCharacteristic")),
        "files": files,
        "folders": folders,
        "main": binascii.hexlify(main).decode(),
        "block_bytes": space[0],
        "free_bytes": space[0] * space[4],
    }


if __name__ == "__main__":
    print("\nsurvey:", json.dumps(_survey()))

"""Defines `send`, which prints the files of a board's log, and `erase`, which removes some."""

# ruff: noqa: PTH107, PTH116, PTH123, PTH208
import binascii
import json
import os
import sys

_LINE_BYTES = 768


def _close_sensor() -> None:
    """Ctrl-C leaves it open under asyncio, with the log's last minute unwritten."""
    module = sys.modules.get("uqrs.sensor")
    if module and module.Sensor._open:
        module.Sensor._open.close()


def _find(folder: str, suffix: str) -> "list[str]":
    """In the flash, and on whatever is mounted in the top folder."""
    paths = []
    for place in [folder] + [name + "/" + folder for name in os.listdir()]:
        try:
            names = sorted(os.listdir(place))
        except OSError:
            continue
        paths += [place + "/" + name for name in names if name.endswith(suffix)]
    return paths


def send(folder: str, suffix: str) -> None:
    _close_sensor()
    paths = _find(folder, suffix)
    print()
    print("total:", sum(os.stat(path)[6] for path in paths))
    for path in paths:
        check = 0
        with open(path, "rb") as file:
            while piece := file.read(_LINE_BYTES):
                check = binascii.crc32(piece, check)
                print("data:", binascii.b2a_base64(piece).decode().strip())
        print("file:", json.dumps([path, check]))
    space = os.statvfs(".")
    print("done:", json.dumps([len(paths), space[0] * space[4]]))


def erase(sizes: "dict[str, int]") -> None:
    """A file that has grown since it was sent stays."""
    _close_sensor()
    for path, size in sizes.items():
        if os.stat(path)[6] == size:
            os.remove(path)

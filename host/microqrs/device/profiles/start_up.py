"""The two files in a board's top folder: the profile as a module, and the program that runs."""

import pprint
import zlib
from collections.abc import Mapping
from typing import Any

PROFILE_MODULE = "uqrs_profile.py"

# Later releases must go on recognising this line, or they will keep a copy of every main.py.
_STAMP = "# Written by microqrs flash, which keeps a copy if you change it ({:08x}).\n"


def _stamped(body: bytes) -> bytes:
    return _STAMP.format(zlib.crc32(body)).encode() + body


STOCK_PROGRAM = _stamped(
    b"import uqrs.board\nfrom uqrs_profile import PROFILE\n\nuqrs.board.main(PROFILE)\n"
)


def profile_module(settings: Mapping[str, Any]) -> bytes:
    return _stamped(f"PROFILE = {pprint.pformat(dict(settings), sort_dicts=False)}\n".encode())


def is_untouched(content: bytes) -> bool:
    """Whether this file is just as some release of `flash` wrote it."""
    return content == _stamped(content.partition(b"\n")[2])

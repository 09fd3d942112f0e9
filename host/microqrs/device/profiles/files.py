"""From a profile's name or path to its TOML, with whatever it extends filled in."""

import json
import sys
from pathlib import Path
from typing import Any

from microqrs.common.errors import InputError
from microqrs.device.profiles.schema import FORMAT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_IN_WHEEL = Path(__file__).parent / "boards"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[4] / "boards"
NAMES = tuple(sorted(path.stem for path in FOLDER.glob("*.toml")))

_REMOVABLE = ("led", "lead_off", "i2c", "trigger", "switches", "dac", "ble", "log")
_MOST_BYTES = 1 << 16
# What editors and web pages slip in, and TOML has no use for.
_INVISIBLE = {0xA0: " ", 0xFEFF: None, 0x200B: None, 0x1A: None, 0: None}


def locate(board: str | Path) -> Path:
    if isinstance(board, str) and board.lower() in NAMES:
        return FOLDER / f"{board.lower()}.toml"
    path = Path(board).expanduser()
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    raise InputError(f"unknown board '{board}'; choose from {', '.join(NAMES)}, or name a file")


def read(path: Path) -> dict[str, Any]:
    document = _parse(_text(path))
    version = document.get("format")
    if version is None:
        raise InputError(f"it must begin with the line: format = {FORMAT}")
    if type(version) is int and version > FORMAT:
        raise InputError(f"it has format {version}, which needs a newer microqrs")
    base = document.pop("extends", None)
    if base is None:
        return _merge({}, document)
    if not isinstance(base, str) or base.strip().lower() not in NAMES:
        raise InputError(f"extends must be one of {', '.join(NAMES)}, not {base!r}")
    inherited = read(locate(base.strip()))
    del inherited["name"]
    return _merge(inherited, document)


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from error
    if len(content) > _MOST_BYTES:
        raise InputError("it is too large to be a profile")
    if content.startswith(b"{\\rtf"):
        raise InputError("it is rich text; save it as plain text")
    # Every value is ASCII, so a legacy code page can only have touched the comments.
    text = content.decode(json.detect_encoding(content), "replace").translate(_INVISIBLE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        curly = any(quote in text for quote in "\u201c\u201d\u2018\u2019")
        hint = '; quotes must be straight, like "this"' if curly else ""
        raise InputError(f"it is not valid TOML: {error}{hint}") from error


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Sections are merged key by key, unless their kind changes. `false` removes one."""
    merged = dict(base)
    for key, value in changes.items():
        old = base.get(key)
        if value is False and key in _REMOVABLE:
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(old, dict) and _same_kind(old, value):
            merged[key] = {**old, **value}
        else:
            merged[key] = value
    return merged


def _same_kind(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return "kind" not in new or str(new["kind"]).strip().lower() == old.get("kind")

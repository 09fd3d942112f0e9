"""Mistakes in a profile that was written on the board. It is unloaded once it has run."""

import os

from uqrs import front_ends
from uqrs.profile import DEFAULTS, SECTIONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection
    from typing import Any

# The keys that have no default, by their table. "" is the top level.
_OTHER_KEYS = {
    "": ("front_end", "led", "trigger", "switches", "dac", "ble", "cpu_mhz", "log"),
    "analyses": ("boundaries", "fibrillation", "compress", "classes"),
    "ble": ("name", "packet_ms", "commands", "raw", "advertise_ms", "connection_ms"),
    "log": ("card",),
    "switches": ("pins", "detectors", "triggers", "rates_hz"),
    "trigger": ("pin",),
}
_CHOICES = {
    "links.kind": ("usb", "uart"),
    "links.format": ("framed", "text", None),
    "dac.kind": ("mcp4725", "pwm", "esp32"),
}
_REQUIRED = {"trigger": "pin", "switches": "pins"}


def check(profile: "Any") -> None:
    """Raises ValueError for what cannot be meant, and warns of keys that nothing reads."""
    _check_table(profile, "", list(DEFAULTS))
    for name, value in profile.items():
        if name == "links":
            if not isinstance(value, (list, tuple)):
                raise ValueError("the profile's links must be a list")
            for link in value:
                _check_table(link, name, SECTIONS[name])
                if "kind" not in link and ("tx" in link or "rx" in link):
                    raise ValueError('links.kind is missing; a link with pins needs "uart"')
        elif name and (name in SECTIONS or name in _OTHER_KEYS):
            _check_table(value, name, SECTIONS.get(name, ()))
    _check_front_end(profile.get("front_end"))


def _check_front_end(section: "Any") -> None:
    if not isinstance(section, dict):
        raise ValueError('the profile needs a front_end, such as {"kind": "adc", "pin": 26}')
    if "kind" not in section:
        for key in section:
            _refuse_near_miss(key, "front_end.", ("kind",))
        raise ValueError("front_end.kind is missing; choose from " + ", ".join(_kinds()))
    kind = section["kind"]
    if kind not in _kinds():
        raise ValueError(f"unknown front_end.kind '{kind}'; choose from " + ", ".join(_kinds()))
    _check_table(section, "front_end", ["kind"] + list(front_ends.load(kind).DEFAULTS))


def _kinds() -> "list[str]":
    path = front_ends.__file__
    names = {name.split(".")[0] for name in os.listdir(path[: path.rfind("__init__") - 1])}
    return sorted(name for name in names if name[:1] not in "_")


def _check_table(table: "Any", name: str, with_defaults: "Collection[str]") -> None:
    if not isinstance(table, dict):
        raise ValueError(name + " must be a dict, not " + repr(table))
    prefix = name + "." if name else ""
    known = list(with_defaults) + list(_OTHER_KEYS.get(name, ()))
    for key, value in table.items():
        place = prefix + str(key)
        if key not in known:
            _refuse_near_miss(key, prefix, known)
            print(f"microqrs: warning: the profile's key '{place}' is unknown, and is ignored")
        elif place in _CHOICES and value not in _CHOICES[place]:
            choices = ", ".join(choice for choice in _CHOICES[place] if choice)
            raise ValueError(f"unknown {place} '{value}'; choose from {choices}")
    if name in _REQUIRED and _REQUIRED[name] not in table:
        raise ValueError(prefix + _REQUIRED[name] + " is missing")


def _refuse_near_miss(key: object, prefix: str, known: "Collection[str]") -> None:
    given = _letters(str(key))
    for meant in known:
        without_unit = meant.startswith(given + "_")
        if without_unit or _is_slip(given, _letters(meant)):
            raise ValueError(f"unknown key '{prefix}{key}' in the profile; did you mean '{meant}'?")


def _letters(key: str) -> str:
    return "".join(letter for letter in key.lower() if letter not in "_- ")


def _is_slip(given: str, meant: str) -> bool:
    """Whether two neighbours are swapped, or a letter is added, left out or wrong."""
    short = len(given) <= 3 and len(meant) <= 3
    while given and meant and given[0] == meant[0]:
        given, meant = given[1:], meant[1:]
    if given == meant[1:2] + meant[:1] + meant[2:]:
        return True
    # One letter makes another word of a short key: "lcd" is no slip for "led".
    return not short and (given[1:] in (meant, meant[1:]) or given == meant[1:])

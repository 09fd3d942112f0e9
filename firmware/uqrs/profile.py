"""What a board's profile may hold, and the defaults. docs/boards.md explains each key."""

from uqrs import front_ends
from uqrs.detectors import DEFAULT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULTS: "dict[str, Any]" = {
    "name": "board",
    "rate_hz": 250,
    "counts_per_mv": 1365,
    "detector": DEFAULT,
    "set": {},
    "analyses": {},
    "timer": -1,
    "watchdog_ms": 0,
    "lead_off": [],
    "i2c": {},
    "links": [{}],
}

# The defaults within each table. Those of "links" apply to each of its entries, and those of
# "front_end" are in its kind's module.
SECTIONS: "dict[str, dict[str, Any]]" = {
    "i2c": {"id": 0, "sda": 4, "scl": 5, "hz": 400_000},
    "trigger": {"method": "flank", "pulse_ms": 20, "pacemaker": False, "premature": True},
    "links": {
        "kind": "usb",
        "format": "framed",
        "raw": False,
        "id": 0,
        "tx": 0,
        "rx": 1,
        "baud": 115_200,
    },
    "dac": {"kind": "mcp4725", "address": 0x62, "pin": 25, "span_mv": 3.0},
}


def complete(given: "dict[str, Any]") -> "dict[str, Any]":
    """A copy with the defaults filled in."""
    profile = merged(DEFAULTS, given)
    front_end = profile["front_end"]
    profile["front_end"] = merged(front_ends.load(front_end["kind"]).DEFAULTS, front_end)
    for name, defaults in SECTIONS.items():
        if name == "links":
            profile[name] = [merged(defaults, link) for link in profile[name]]
        elif name in profile:
            profile[name] = merged(defaults, profile[name])
    return profile


def flashed() -> "dict[str, Any]":
    """The profile that flash left for a user's program, whose console stays free to print on."""
    try:
        from uqrs_profile import PROFILE
    except ImportError:
        raise ValueError("this board has no profile: run 'microqrs flash', or give Sensor one")
    return with_console(PROFILE, None)


def with_console(profile: "dict[str, Any]", form: "str | None") -> "dict[str, Any]":
    """A copy whose console answers a host, or nothing could check the board.

    If the profile names no links, the console sends events unasked in this form.
    """
    links = profile.get("links", [{"format": form}])
    if isinstance(links, (list, tuple)) and all(isinstance(link, dict) for link in links):
        if not any(link.get("kind", "usb") == "usb" for link in links):
            links = list(links) + [{"format": None}]
    return merged(profile, {"links": links})


def merged(below: "dict[str, Any]", above: "dict[str, Any]") -> "dict[str, Any]":
    both = dict(below)
    both.update(above)
    return both

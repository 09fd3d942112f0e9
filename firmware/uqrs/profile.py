"""What a board's profile may hold, and the defaults. docs/boards.md explains each key."""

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
    "front_end": {},
    "i2c": {},
    "links": [{}],
}

# The defaults within each table. Those of "links" apply to each of its entries.
SECTIONS: "dict[str, dict[str, Any]]" = {
    "front_end": {
        "kind": "test",
        "pin": 26,
        "attenuation_db": 11,
        "address": 0x48,
        "channel": 0,
        "range_mv": 4096,
    },
    "i2c": {"id": 0, "sda": 4, "scl": 5, "hz": 400_000},
    "trigger": {"pulse_ms": 20, "pacemaker": False, "premature": True},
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
    for name, defaults in SECTIONS.items():
        if name == "links":
            profile[name] = [merged(defaults, link) for link in profile[name]]
        elif name in profile:
            profile[name] = merged(defaults, profile[name])
    return profile


def merged(below: "dict[str, Any]", above: "dict[str, Any]") -> "dict[str, Any]":
    both = dict(below)
    both.update(above)
    return both

"""The keys of a profile and the values that each takes. docs/boards.md explains them."""

import difflib
import json
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from microqrs.common.errors import InputError
from microqrs.device.profiles.chips import CHIPS
from uqrs import detectors
from uqrs.front_ends.ads1292r import GAINS
from uqrs.pipeline import ANALYSES
from uqrs.sources.paper_trigger import METHODS

FORMAT = 1
OTHER_CHIP = "other"
_HIGHEST_RATE_HZ = 500  # mobd's; each detector checks its own

# Takes a value and its place in the file, and returns the value as the firmware wants it.
Rule = Callable[[Any, str], Any]

_PIN_NUMBER = re.compile(r"(?:GP|GPIO|IO)? ?(\d{1,3})", re.IGNORECASE | re.ASCII)


def _refuse(value: Any, place: str, wanted: str) -> InputError:
    shown = json.dumps(value, default=str, ensure_ascii=not str(value).isprintable())
    if isinstance(value, dict):
        shown = "a table"
    return InputError(f"{place} must be {wanted}, not {shown[:60]}")


def _number(lowest: float, highest: float, whole: bool = True) -> Rule:
    def check(value: Any, place: str) -> Any:
        numeric = type(value) in (int, float)
        if not numeric or not lowest <= value <= highest or (whole and value != int(value)):
            wanted = f"a {'whole ' * whole}number from {lowest} to {highest}"
            raise _refuse(value, place, wanted + ", without quotes" * isinstance(value, str))
        return int(value) if whole else value

    return check


def _one_of(*choices: str | float) -> Rule:
    def check(value: Any, place: str) -> Any:
        given = value.strip().lower() if isinstance(value, str) else value
        if isinstance(given, bool) or given not in choices:
            raise _refuse(value, place, "one of " + ", ".join(map(json.dumps, choices)))
        return choices[choices.index(given)]

    return check


def _text(pattern: str, wanted: str) -> Rule:
    def check(value: Any, place: str) -> Any:
        if not isinstance(value, str) or not re.fullmatch(pattern, value.strip(), re.ASCII):
            raise _refuse(value, place, wanted)
        return value.strip()

    return check


def _flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool):
        raise _refuse(value, place, "true or false, without quotes")
    return value


def _pin(value: Any, place: str) -> int | str:
    if type(value) is int and value >= 0:
        return value
    if isinstance(value, str):
        if numbered := _PIN_NUMBER.fullmatch(value.strip()):
            return int(numbered[1])
        if re.fullmatch(r"[A-Za-z]\w{0,23}", value.strip(), re.ASCII):
            return value.strip()
    raise _refuse(value, place, 'a GPIO number, or a name such as "LED"')


def _watchdog(value: Any, place: str) -> Any:
    return 0 if value == 0 else _number(2000, 8000)(value, f"{place}, unless it is 0 for none,")


def _list(rule: Rule, least: int, most: int) -> Rule:
    def check(value: Any, place: str) -> Any:
        if not isinstance(value, list) or not least <= len(value) <= most:
            raise _refuse(value, place, f"a list of {least} to {most}")
        return [rule(item, f"{place}[{index}]") for index, item in enumerate(value)]

    return check


def _parameters(value: Any, place: str) -> Any:
    """The detector checks the keys."""
    if not isinstance(value, dict):
        raise _refuse(value, place, "a table")
    for key, item in value.items():
        if type(item) not in (int, str):
            raise _refuse(item, f"{place}.{key}", "a whole number or a word")
    return value


def _table(rules: Mapping[str, Rule], required: Collection[str] = ()) -> Rule:
    def check(value: Any, place: str) -> Any:
        if not isinstance(value, dict):
            raise _refuse(value, place, "a table")
        prefix = f"{place}." if place else ""
        for key in value:
            if key not in rules:
                raise InputError(f"unknown key {prefix + key!r}; {_hint(key, rules, place)}")
        for key in required:
            if key not in value:
                raise InputError(f"{prefix}{key} is missing")
        return {key: rules[key](item, prefix + key) for key, item in value.items()}

    return check


def _hint(key: str, known: Collection[str], place: str) -> str:
    if place and key in _TOP_LEVEL:
        return f"move {key} above the first [section]"
    if close := difflib.get_close_matches(key.lower(), known, 1):
        return f"did you mean {close[0]}?"
    return "choose from " + ", ".join(known)


def _kinds(**kinds: tuple[Mapping[str, Rule], Collection[str]]) -> Rule:
    """A table whose `kind` decides its other keys: for each, their rules and the required ones."""
    choice = _one_of(*kinds)

    def check(value: Any, place: str) -> Any:
        if not isinstance(value, dict):
            raise _refuse(value, place, "a table")
        if "kind" not in value:
            raise InputError(f"{place}.kind is missing; choose from {', '.join(kinds)}")
        rules, required = kinds[choice(value["kind"], f"{place}.kind")]
        return _table({"kind": choice, **rules}, required)(value, place)

    return check


_DETECTOR = _one_of(*detectors.NAMES)
_ADS1X15 = {
    "address": _number(0x48, 0x4B),
    "channel": _number(0, 3),
    "range_mv": _one_of(6144, 4096, 2048, 1024, 512, 256),
}
_SPI = dict.fromkeys(("sck", "mosi", "miso", "cs"), _pin)
_ADS1292R = {"drdy": _pin, "reset": _pin, "channel": _number(1, 2), "gain": _one_of(*sorted(GAINS))}
_RATE = _number(detectors.LOWEST_RATE_HZ, _HIGHEST_RATE_HZ)
_TRIGGER_METHOD = _one_of("flank", *METHODS)
_LINK = {"format": _one_of("framed", "text"), "raw": _flag}
_UART = {"id": _number(0, 9), "tx": _pin, "rx": _pin, "baud": _number(1200, 3_000_000)}
_SPAN = {"span_mv": _number(0.5, 20, whole=False)}

# These describe the board to the host. The rest go to the firmware.
HOST_KEYS = ("format", "runtime", "chip", "image")

_TOP_LEVEL: dict[str, Rule] = {
    "format": _number(1, FORMAT),
    "runtime": _one_of("micropython", "circuitpython"),
    "chip": _one_of(*CHIPS, OTHER_CHIP),
    "image": _text(r"\w[\w-]*", 'MicroPython\'s name for the board, such as "RPI_PICO"'),
    "name": _text(r"[ -~]{1,32}", "up to 32 ASCII characters"),
    "rate_hz": _RATE,
    "counts_per_mv": _number(
        detectors.LOWEST_COUNTS_PER_MV, detectors.HIGHEST_COUNTS_PER_MV, whole=False
    ),
    "detector": _DETECTOR,
    "set": _parameters,
    "analyses": _table(dict.fromkeys(ANALYSES, _flag)),
    "timer": _number(-1, 17),
    "watchdog_ms": _watchdog,
    "cpu_mhz": _number(16, 240),
    "lead_off": _list(_pin, 0, 2),
    "led": _pin,
    "front_end": _kinds(
        adc=({"pin": _pin, "attenuation_db": _one_of(0, 2.5, 6, 11)}, ["pin"]),
        ads1115=(_ADS1X15, []),
        ads1015=(_ADS1X15, []),
        ads1292r=(_SPI | _ADS1292R, [*_SPI, "drdy"]),
        max30003=(_SPI, _SPI),
        test=({}, []),
    ),
    "i2c": _table(
        {"id": _number(0, 9), "sda": _pin, "scl": _pin, "hz": _number(100_000, 1_000_000)},
        ["sda", "scl"],
    ),
    "trigger": _table(
        {
            "pin": _pin,
            "method": _TRIGGER_METHOD,
            "pulse_ms": _number(1, 200),
            "pacemaker": _flag,
            "premature": _flag,
        },
        ["pin"],
    ),
    "switches": _table(
        {
            "pins": _list(_pin, 1, 4),
            "detectors": _list(_DETECTOR, 1, 16),
            "triggers": _list(_TRIGGER_METHOD, 1, 16),
            "rates_hz": _list(_RATE, 1, 16),
        },
        ["pins"],
    ),
    "links": _list(_kinds(usb=(_LINK, []), uart=({**_LINK, **_UART}, ["id", "tx", "rx"])), 0, 3),
    "dac": _kinds(
        mcp4725=({"address": _number(0x60, 0x67), **_SPAN}, []),
        pwm=({"pin": _pin, **_SPAN}, ["pin"]),
        esp32=({"pin": _pin, **_SPAN}, ["pin"]),
    ),
    "log": _table({"card": _text(r"/[\w-]+", 'a folder at the top, such as "/sd"')}),
    "ble": _table(
        {
            "name": _text(r"[ -~]{1,20}", "up to 20 ASCII characters"),
            "packet_ms": _number(5, 100),
            "advertise_ms": _number(20, 2000),
            "connection_ms": _number(15, 1000),
            "commands": _flag,
            "raw": _flag,
        }
    ),
}

check_keys = _table(_TOP_LEVEL, ["format", "runtime", "chip", "front_end"])

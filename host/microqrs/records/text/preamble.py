"""What the lines above the data say: column names, the rate and the unit."""

import json
import re
from dataclasses import dataclass
from itertools import pairwise

from microqrs.records.channels import names_ecg
from microqrs.records.limits import is_supported
from microqrs.records.text.cells import is_number
from microqrs.records.text.dialect import Dialect
from microqrs.records.units import unit_in_name, voltage_unit

_VALUE = r"(?<![\d.])(\d+(?:[ \xa0\u202f]\d{3})?(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_HERTZ = r"hz|her[tcz]|гц|герц|ヘルツ|赫兹|赫茲|헤르츠|sps|samples?(?:/| per )s"
_RATE_KEY = (
    r"sampl\w*[ _-]?(?:rate|freq\w*)|sampled at|\b(?:fs|sr|sfreq|srate)(?:_hz)?\b|abtast\w+"
    r"|messrate|chantillonnage|muestreo|campionamento|amostragem|дискретизации|サンプ\w+|采样\w+"
    r"|^\W*(?:rate|frequency|freq)(?:_hz)?\b"
)
_BETWEEN = r"(?:\W|_|in\b|k?hz)*?"
_KEYED_RATE = re.compile(rf"(?:{_RATE_KEY})({_BETWEEN}){_VALUE}\s*(k(?=hz))?")
_BARE_RATE = re.compile(rf"{_VALUE}\s*(k?)(?:{_HERTZ})")
_INTERVAL = re.compile(
    rf"(?:(?:sampl\w*[ _-]?(?:interval|period)|^\W*interval|^\W*dt)\W*{_VALUE}\s*([mµμu]?)s)"
    rf"|{_VALUE}\s*([mµμu]?)sec/sample"
)
_NOT_THE_RATE = re.compile(
    r"filt|pass|pas[oa]|notch|band|cut|mains|netz|power|\b[lh]pf?\b|\d-\d+ ?hz"
)
_UNIT_CELL = re.compile(
    r"\W*([munµμ]?(v|s|sec)|(milli|micro)?(volts?|seconds?)|adu|counts?|raw|bpm|samples?|"
    r"sample interval|h*:?mm:ss\S*.*|)\W*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Preamble:
    names: list[str]  # as many as the header has, which may be none
    fs_hz: float | None
    unit: str | None  # stated apart from any column


def read_preamble(header: list[str], lines: list[str], dialect: Dialect, width: int) -> Preamble:
    """`header` is an instrument's, which names the channels in its own way. `lines` follow it."""
    if dialect.prefixed:
        lines = [Dialect(prefixed=True).split(line)[-1] for line in lines]
    lines = [line for line in lines if line.strip(' \t,;|"-=')]
    if dialect.labels:
        names = list(dialect.labels)
    else:
        width -= dialect.prefixed
        names = _opensignals_names(lines) or _names(lines, Dialect(dialect.separator), width)
    lines = header + lines
    return Preamble([""] * dialect.prefixed + names, stated_rate_hz(lines), _unit(lines))


def _names(lines: list[str], dialect: Dialect, width: int) -> list[str]:
    """From the last line that fits the table, joined with a row of units below it."""
    units: list[str] = []
    for above, line in reversed(list(pairwise(["", *lines]))[-4:]):
        bare = re.sub(r"^\s*(#(?![,;\t])|%|//)\s*", "", line)
        if dialect.separator == " ":  # keep "(s)" with the name before it
            bare = re.sub(r"(?<=\w) (?=[(\[#])", "\xa0", bare)
        cells = [" ".join(cell.split()).strip("\"' ") for cell in dialect.split(bare)]
        named = [cell for cell in cells if cell]
        if not named or (width > 1 and len(named) < width / 2) or any(map(is_number, named[:1])):
            continue
        if (
            stated_rate_hz([line])
            and len(named) < 3
            and not re.search("e[ck]g", line, re.IGNORECASE)
        ):
            continue
        if not units and _are_units(named, dialect.split(above)):
            units = [cell.strip("()[]") for cell in cells]
            continue
        if dialect.separator is None and "," in line:  # a key and its value
            break
        units += [""] * len(cells)
        return [f"{n} ({unit})" if unit else n for n, unit in zip(cells, units, strict=False)]
    return units


def _are_units(cells: list[str], above: list[str]) -> bool:
    """Whether most are known as units, or one is a voltage and the row above names an ECG."""
    if sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in cells) > len(cells) / 2:
        return True
    is_below_names = sum(map(bool, above)) >= len(cells) and any(map(names_ecg, above))
    return is_below_names and any(map(voltage_unit, cells))


def _opensignals_names(lines: list[str]) -> list[str]:
    """OpenSignals describes each device in JSON, and says there which input has which sensor."""
    for line in lines:
        line = re.sub(r'^"|"[,;\t]*$', "", line).replace('""', '"') if line[0] == '"' else line
        try:
            devices = list(json.loads(line.lstrip("# ").rstrip(",;\t ")).values())
            names = []
            for device in sorted(devices, key=lambda device: device.get("position", 0)):
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                names += [
                    f"{c} ({sensors[c]})" if c in sensors else str(c) for c in device["column"]
                ]
        except (ValueError, AttributeError, KeyError, TypeError, RecursionError):
            continue
        return names
    return []


def stated_rate_hz(lines: list[str]) -> float | None:
    lines = [line[:4000].lower() for line in lines]
    for line in lines:
        if match := _KEYED_RATE.search(line):
            return _hertz(match[2], kilo=bool(match[3]) or "khz" in match[1])
    for line in lines:
        if (match := _INTERVAL.search(line)) and (interval := _decimal(match[1] or match[3])):
            return {"": 1, "m": 1e3}.get(match[2] or match[4] or "", 1e6) / interval
    # In a language not listed above, the rate is the only frequency that is not a filter's.
    rates = {
        _hertz(match[1], kilo=bool(match[2]))
        for line in lines
        if not _NOT_THE_RATE.search(line)
        for match in _BARE_RATE.finditer(line)
    }
    supported = list(filter(is_supported, rates))
    return supported[0] if len(supported) == 1 else None


def _hertz(text: str, kilo: bool) -> float:
    """1,000 and 1.000 are a thousand hertz, and 512,422 is a little over 512."""
    if kilo:
        return 1000 * _decimal(text)
    return _decimal(re.sub(r"^([1-9]\d?)\D(000|024|048|\d00)(?!\d)", r"\1\2", text))


def _decimal(text: str) -> float:
    match = re.match(r"\d+(\.\d+)?(e[-+]?\d+)?", text.replace(",", "."))
    return float(match[0]) if match else 0.0


def _unit(lines: list[str]) -> str | None:
    for line in reversed(lines):
        cells = [cell for cell in re.split(r"[,;:=\t]", line) if cell.strip(' "')]
        if len(cells) == 2 and (unit := voltage_unit(cells[1])):
            return unit
        if len(cells) == 1 and (unit := unit_in_name(cells[0])) and unit != "V":
            return unit
    return "µV" if any("openbci raw" in line.lower() for line in lines) else None

"""Headers that list the channels apart from the table, as laboratory programs write them.

Settings, from LabChart and BioSPPy:        AcqKnowledge and Biopac Student Lab:

    Interval=       0.002 s                     2 msec/sample
    ChannelTitle=   CO2         ECG             2 channels
    Range=          50.0 mmHg   2.000 mV        EMG100C / mV / ECG100C / mV, a line each
    # Labels:= ECG                              sec,CH1,CH2
                                                ,6000 samples,6000 samples

Either way the channels are the table's last columns, after any times.
"""

import re
from dataclasses import dataclass, field

from microqrs.common.errors import InputError
from microqrs.records.text.cells import is_missing, is_number, is_time
from microqrs.records.units import voltage_unit

_LINES_SEARCHED = 600
_PADDING = ' \t,;"'  # what a spreadsheet puts around a line's only cell
_SETTING = re.compile(r'[#%" ]*([A-Za-z][A-Za-z ()]{1,30}?) *(?::=|=(?="?(?:[\t,;]|$)))"?(.*)')
_NAMES_KEY = re.compile(r"(channel ?)?(titles?|labels?)|channel ?names?|columns")
_UNITS_KEY = re.compile(r"unit(s| ?names?)?|range")
_FIXED_KEYS = ("interval", "channeltitle")  # which every block of a file must share
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?", re.IGNORECASE)
_INPUT = re.compile(r"CH ?\d+", re.IGNORECASE)
_SAMPLE_COUNT = re.compile(r"(\d[\d.,]*( samples)?)?", re.IGNORECASE)


@dataclass(frozen=True)
class InstrumentHeader:
    length: int = 0  # in lines, from the file's start
    names: list[str] = field(default_factory=list)
    units: list[str | None] = field(default_factory=list)  # of voltage
    settings: dict[str, list[str]] = field(default_factory=dict)
    # Biopac works its times out from the interval, and rounds them to six digits.
    has_computed_times: bool = False

    def describe(
        self, names: list[str], table: list[list[str]]
    ) -> tuple[list[str], list[str | None]]:
        """Each column's name and unit. A row of `names` just above the table takes precedence."""
        used = max((i + 1 for i, column in enumerate(table) if _holds_samples(column)), default=0)

        def aligned(listed: list[str] | list[str | None]) -> list[str | None]:
            return [*[None] * (used - len(listed)), *listed, *[None] * len(table)][: len(table)]

        pairs = zip(names, aligned(self.names), strict=True)
        return [own or listed or "" for own, listed in pairs], aligned(self.units)

    def without_repeats(self, lines: list[str], source: str) -> list[str]:
        """LabChart writes its settings again above each block. They become empty lines."""
        if not self.settings or "=" not in "".join(lines):
            return lines
        kept = []
        for line in lines:
            key, values = _setting(line) if "=" in line else ("", [])
            if key in _FIXED_KEYS and values != self.settings.get(key, values):
                raise InputError(
                    f"{source} has blocks that differ in their rate or channels "
                    f"({line[:40]!r}): export one at a time"
                )
            kept.append("" if key in self.settings else line)
        return kept


def read_instrument_header(lines: list[str]) -> InstrumentHeader:
    """Of no length, if the file has none."""
    lines = lines[:_LINES_SEARCHED]
    return _read_biopac(lines) or _read_settings(lines)


def _holds_samples(column: list[str]) -> bool:
    return any(is_number(c) or is_time(c) or (c.strip() and is_missing(c)) for c in column[:200])


def _cells(text: str) -> list[str]:
    separator = next((mark for mark in "\t;," if mark in text), "\t")
    if separator == ",":  # but not a decimal comma in quotes
        cells = re.findall(r'(?:^|,)("[^"]*"|[^,]*)', text)
    else:
        cells = text.split(separator)
    cells = [cell.strip(' "') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _setting(line: str) -> tuple[str, list[str]]:
    match = _SETTING.match(line)
    if not match:
        return "", []
    values = _cells(match[2])
    return match[1].lower(), values[1:] if values and not values[0] else values


def _read_settings(lines: list[str]) -> InstrumentHeader:
    settings: dict[str, list[str]] = {}
    length = 0
    for number, line in enumerate(lines):
        key, values = _setting(line)
        if key and key not in settings:
            settings[key], length = values, number + 1
        elif key or re.match(r'[ "]*[-+]?\.?\d[^A-DF-Za-df-z]*$', line):
            break
    names = next((values for key, values in settings.items() if _NAMES_KEY.fullmatch(key)), [])
    if not names:
        return InstrumentHeader()
    # LabChart's UnitName is "*" where a channel is in the unit of its Range.
    units: dict[int, str | None] = {}
    for key in sorted(filter(_UNITS_KEY.fullmatch, settings)):
        for index, cell in enumerate(settings[key]):
            if cell not in ("", "*"):
                units[index] = voltage_unit(re.sub(r"^[-+±\d., ]+", "", cell))
    listed = [units.get(index) for index in range(len(names))] if units else []
    return InstrumentHeader(length, names, listed, settings)


def _read_biopac(lines: list[str]) -> InstrumentHeader | None:
    bare = [line.strip(_PADDING) for line in lines]
    filled = [number for number, line in enumerate(bare) if line][:20]
    for before, number in zip(filled, filled[1:], strict=False):  # noqa: RUF007
        counted = _CHANNEL_COUNT.fullmatch(bare[number])
        if counted and "sec/sample" in bare[before].lower():
            break
    else:
        return None
    count, first = int(counted[1]), number + 1
    inputs_at = next(
        (at for at in range(first, len(lines)) if _INPUT.fullmatch(("", *_cells(lines[at]))[-1])
         and at >= first + 2 * count),
        None,
    )  # fmt: skip
    listed = bare[first : inputs_at or first + 2 * count]
    if len(listed) != 2 * count:  # empty lines have been put in, or an empty unit taken out
        listed = list(filter(None, listed))
    if len(listed) != 2 * count or not count:
        return None
    names, units = listed[::2], [voltage_unit(unit) for unit in listed[1::2]]
    if inputs_at is None:
        return InstrumentHeader(first + 2 * count, names, units, has_computed_times=True)

    columns = _cells(lines[inputs_at])
    inputs = [*[""] * count, *columns][-count:]
    names = [f"{name} ({each})" for name, each in zip(names, inputs, strict=True)]
    below = [at for at in range(inputs_at + 1, len(lines)) if bare[at]][:1]
    has_counts = below and _counts_samples(_cells(lines[below[0]]), len(columns) - count)
    length = (below[0] if has_counts else inputs_at) + 1
    times = columns[:-count]
    return InstrumentHeader(length, times + names, [*[None] * len(times), *units], {}, True)


def _counts_samples(cells: list[str], time_columns: int) -> bool:
    """Whether this is the row that gives each channel's length."""
    if time_columns > 0 or not all(map(_SAMPLE_COUNT.fullmatch, cells)):
        return not cells[0]
    return all(re.fullmatch(r"[1-9]\d{2,}|.* samples|", cell) for cell in cells)

"""Headers that list the channels apart from the table, as laboratory programs write them.

Settings, from LabChart and BioSPPy:        AcqKnowledge and Biopac Student Lab:

    Interval=       0.002 s                     2 msec/sample
    ChannelTitle=   CO2         ECG             2 channels
    Range=          50.0 mmHg   2.000 mV        EMG100C / mV / ECG100C / mV, a line each
    # Labels:= ECG                              sec,CH1,CH2
                                                ,6000 samples,6000 samples

Either way the channels follow any columns of times and dates, in the order listed.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.columns import Column
from microqrs.records.units import voltage_unit

_LINES_SEARCHED = 600
_PADDING = ' \t,;"'  # what a spreadsheet puts around a line's only cell
_SETTING = re.compile(r'[#%" ]*([A-Za-z][A-Za-z ()]{1,30}?) *(?::=|=(?= *"?(?:[\t,;]|$)))"?(.*)')
_NAMES_KEY = re.compile(r"(channel ?)?(titles?|labels?)|channel ?names?|columns")
_UNITS_KEY = re.compile(r"unit(s| ?names?)?|range")
_FIXED_KEYS = ("interval", "channeltitle")  # which every block of a file must share
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?", re.IGNORECASE)
_INPUT = re.compile(r"\bCH\d+\b", re.IGNORECASE)


@dataclass(frozen=True)
class InstrumentHeader:
    length: int = 0  # in lines, from the file's start
    names: list[str] = field(default_factory=list)
    units: list[str | None] = field(default_factory=list)  # of voltage
    settings: dict[str, list[str]] = field(default_factory=dict)
    # Biopac works its times out from the interval, and rounds them to six digits.
    has_computed_times: bool = False

    def describe(self, columns: list[Column], source: str) -> list[Column]:
        """The columns, with the names and units that are listed for them."""
        if not self.names:
            return columns
        filled = [column for column in columns if np.isfinite(column.head).any()]
        spare = max(filled[-1].index + 1 - len(self.names), _rises(columns[0])) if filled else 0
        signals = (column.index for column in filled if not _rises(column))
        first = min(next(signals, spare), spare, len(columns) - 1)
        if spare and not _rises(filled[0]) and _rises(filled[-1]):
            raise InputError(f"{source}: the columns are not in the order that its header lists")
        described = [replace(column, name=column.name or "time") for column in columns[:first]]
        units = self.units or [None] * len(self.names)
        for column, name, unit in zip(columns[first:], self.names, units, strict=False):
            described.append(replace(column, name=name or column.name, stated_unit=unit))
        return described + columns[len(described) :]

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


def _rises(column: Column) -> bool:
    """Whether it holds times, however coarsely they are rounded."""
    increments = np.diff(column.head[np.isfinite(column.head)])
    return bool(column.dates or (increments > 0).sum() > 50 * (increments < 0).sum() + 2)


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
    filled = [number for number, line in enumerate(bare) if line]
    for before, number in pairwise(filled[:20]):
        counted = _CHANNEL_COUNT.fullmatch(bare[number])
        if counted and "sec/sample" in bare[before].lower():
            break
    else:
        return None
    count, first = int(counted[1]), number + 1
    listed = bare[first : first + 2 * count]
    end = first + len(listed)
    if not all(listed[::2]):  # empty lines have been put in
        taken = [at for at in filled if at >= first][: 2 * count]
        listed, end = [bare[at] for at in taken], max(taken, default=0) + 1
    if len(listed) != 2 * count or not count:
        return None
    names, units = listed[::2], [voltage_unit(unit) for unit in listed[1::2]]

    # Below come a row of the inputs' numbers, and one of the channels' lengths, which has no time.
    for at in [at for at in filled if at >= end][:8]:
        inputs = _INPUT.findall(bare[at])
        cells = re.findall(r"-?\d[\d.]*", bare[at])
        if len(inputs) == count:
            names = [f"{name} ({each})" for name, each in zip(listed[::2], inputs, strict=True)]
        elif len(cells) == count and all(re.fullmatch(r"[1-9]\d{2,}", cell) for cell in cells):
            end = at + 1 if names != listed[::2] else end
            break
        elif not re.search(r"(?i)[a-df-z]{2}", bare[at].lower().replace("nan", "")):
            break
        end = at + 1
    return InstrumentHeader(end, names, units, has_computed_times=True)

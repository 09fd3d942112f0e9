"""The shape of a text file, worked out from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.columns import Column
from microqrs.records.text import cells
from microqrs.records.text.dialect import ABSENT, Dialect, find_dialect, is_empty, sample_lines
from microqrs.records.text.instruments import InstrumentHeader, read_instrument_header
from microqrs.records.text.preamble import read_preamble

# So many empty lines in a row are missing samples. Fewer are taken for spacing.
EMPTY_LINES_FOR_A_GAP = 4

_HEAD_CELLS = 400_000
_CELLS_FOR_DECIMAL_MARK = 1500
_ROWS_TO_CONFIRM = 3


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    first_row: int  # the index of the first line of data
    columns: list[Column]
    decimal_marks: list[str]
    fs_hz: float | None
    unit: str | None
    header: InstrumentHeader

    def reader(self, column: Column) -> cells.NumberReader | cells.TimeReader:
        return _reader(column.dates, self.decimal_marks[column.index])


def _reader(dates: bool, decimal_mark: str) -> cells.NumberReader | cells.TimeReader:
    return cells.TimeReader() if dates else cells.NumberReader(decimal_mark)


def find_layout(lines: list[str], source: str) -> Layout:
    header = read_instrument_header(lines)
    above, lines = lines[: header.length], header.without_repeats(lines[header.length :], source)
    dialect = find_dialect(lines)
    rows = [dialect.split(line) for line in sample_lines(lines)]
    rows = [row for row in rows if any(map(_is_value, row[dialect.prefixed :]))]
    if not rows:
        raise _no_rows(above + lines, source)
    widths = Counter(map(len, rows))
    width = max(width for width, count in widths.items() if count >= 0.2 * max(widths.values()))
    shares = [sum(i < len(row) and _is_value(row[i]) for row in rows) for i in range(width)]
    filled = [
        i
        for i in range(dialect.prefixed, width)
        if shares[i] >= 0.8 * max(shares[dialect.prefixed :])
    ]
    first_number, first_row = _find_start(lines, dialect, filled)
    if _is_only_a_title(lines[first_number:]):
        raise _no_rows(above + lines, source)

    preamble = read_preamble(above, lines[:first_row], dialect, max(filled) + 1)
    body = [line for line in lines[first_number:] if not is_empty(line)][: _HEAD_CELLS // width]
    table = dialect.columns(body, range(width))
    names = _fit_names(preamble.names, table, dialect, source)
    stride = len(body) // _CELLS_FOR_DECIMAL_MARK + 1
    marks = [cells.find_decimal_mark(column[::stride]) for column in table]
    usual_mark = "," if "," in marks and "." not in marks else "."
    decimal_marks = [mark or usual_mark for mark in marks]

    columns = []
    for index, column in enumerate(table):
        some = [cell for cell in column[::stride] if cell.strip()][:50] or [""]
        dates = sum(map(cells.is_time, some)) > len(some) / 2
        suffix = cells.unit_after_number(some[len(some) // 2])
        name = f"{names[index]} ({suffix})".strip() if suffix else names[index]
        if dialect.labels:  # rows are the lines that carry the most frequent labels
            column = [c for c, lead in zip(column, table[filled[0]], strict=True) if lead != ABSENT]
        head = _reader(dates, decimal_marks[index])(column)
        columns.append(Column(index, name, head, dates))
    columns = header.describe(columns, source)
    fs_hz = preamble.fs_hz or _rate_column(columns)
    unit = None if header.units else preamble.unit
    return Layout(dialect, len(above) + first_row, columns, decimal_marks, fs_hz, unit, header)


def _no_rows(lines: list[str], source: str) -> InputError:
    return InputError(f"{source} has no rows of numbers in its first {len(lines)} lines")


def _is_only_a_title(lines: list[str]) -> bool:
    """Whether the one line with a number is like "Test 1", above the names of an empty table."""
    later = [line for line in lines[1:] if not cells.is_missing(line) and not is_empty(line)]
    return bool(later) and not any(re.search(r"\d", line) for line in later)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_time(cell)


def _find_start(lines: list[str], dialect: Dialect, filled: list[int]) -> tuple[int, int]:
    """The first line of numbers, and the first of the missing samples that lead up to it."""

    def kind(line: str) -> str:
        row = dialect.split(line)
        own = [row[index] for index in filled if index < len(row)]
        if is_empty(line) or all(map(cells.is_missing, row[dialect.prefixed :])):
            return "missing"
        if not all(_is_value(cell) or cells.is_missing(cell) or cell == ABSENT for cell in own):
            like_a_row = _is_value(own[0]) or sum(map(_is_value, own)) > 1  # unlike "Rate,250"
            return "corrupt" if like_a_row and len(own) == len(filled) else "text"
        return "data" if len(own) == len(filled) and any(map(_is_value, own)) else "text"

    start, run, fallback = 0, 0, None
    for number, line in enumerate(lines):
        found = kind(line)
        if found == "data":
            start, run = (start if run else number), run + 1
            fallback = number if fallback is None else fallback
        elif found == "text":
            run = 0
        if run >= _ROWS_TO_CONFIRM or (fallback is not None and number > fallback + 1000):
            break
    first = start = start if run >= _ROWS_TO_CONFIRM else fallback or 0
    while first and kind(lines[first - 1]) in ("missing", "corrupt"):
        first -= 1
    if start - first < EMPTY_LINES_FOR_A_GAP and all(map(is_empty, lines[first:start])):
        first = start
    return start, first


def _fit_names(
    names: list[str], table: list[list[str]], dialect: Dialect, source: str
) -> list[str]:
    used = max((index + 1 for index, column in enumerate(table) if any(column)), default=0)
    whole_numbers = not any("." in cell for column in table for cell in column[:100])
    if dialect.separator == "," and 1 < len(names) < used and whole_numbers:
        fractions = (re.match(r"0\d", cell) for column in table[1:] for cell in column[:2000])
        if any(fractions):
            raise InputError(
                f"{source} has {len(names)} column names but {used} cells a row, as if commas were "
                "both separator and decimal mark: save it with semicolons or with decimal points"
            )
    if len(names) == used - 1 > 0 and [c.strip('"') for c in table[0][:2]] == ["1", "2"]:
        names = ["row", *names]  # R leaves its row names without a heading
    if len(names) < used and len(names) == 1:
        names = []  # a title
    return (names + [""] * len(table))[: len(table)]


def _rate_column(columns: list[Column]) -> float | None:
    for column in columns:
        if re.match(r"fs\b|sampl\w*[ _]?(rate|freq)", column.name, re.IGNORECASE):
            rates = np.unique(column.head[np.isfinite(column.head)])
            if len(rates) == 1:
                return float(rates[0])
    return None

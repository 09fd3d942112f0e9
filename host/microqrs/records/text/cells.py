"""Numbers, dates and times as people write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from microqrs.records.clock import Floats
from microqrs.records.recording import as_samples

_WRAPPING = " \t\xa0\"'()[]="
_NUMBER = re.compile(
    r"(?:b')?(?P<number>[-+]?(?:[1-9]\d{0,2}(?:[ '’.,]\d{3})+(?:[.,]\d+)?|\d+[.,]?\d*|[.,]\d+)"  # noqa: RUF001
    r"(?:[eE][-+]?\d+)?) ?(?P<unit>[munµμ]?[Vs])?(?:\\[rn])*[,;]?"
)
_ACCOUNTANTS_NEGATIVE = re.compile(r'[ "]*(?:\((\d[\d.,]*(?<!,))\)|(\d[\d.,]*)-)[ "]*')
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_MISSING = re.compile(
    r"|!+|-+|[–—?.]|[-+]?(nan|inf\w*)|<?n/?a>?|nat|null|none|nil|missing|ovf|\\n|#[\w/]+[!?]?(?<!\d)"
    r"|(leads?|electrodes?)[ _-]?off\W*",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(?P<before>.*?)(?<![\d:])(?P<first>\d+):(?P<second>\d\d?)(?::(?P<third>\d\d?))?"
    r"(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[AaPp]\.?[Mm]\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
    r"(?P<after> [-/.\d]+| [A-Z]+)?"
)
_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})")
_BEFORE_TIME = re.compile(
    r"((\w{3},? )?(\d{1,4}[-/. ]\w+[-/. ]\d{1,4}|\w{3,9} \d\d?,? \d{4}|\d{8}|\d+ days?),?[ T_]+)?"
)


def _match_number(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if negative := _ACCOUNTANTS_NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    return _NUMBER.fullmatch(cell.strip(_WRAPPING))


def is_number(cell: str) -> bool:
    return bool(_match_number(cell))


def is_time(cell: str) -> bool:
    match = _TIME.fullmatch(cell.strip(_WRAPPING)) if ":" in cell and len(cell) < 64 else None
    return bool(match and _BEFORE_TIME.fullmatch(match["before"]))


def is_missing(cell: str) -> bool:
    """Whether the cell stands for a sample that was not taken."""
    return bool(_MISSING.fullmatch(cell.strip(_WRAPPING)))


def unit_after_number(cell: str) -> str | None:
    match = _match_number(cell)
    return match["unit"] if match else None


def find_decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of a column, or None if it shows none."""
    numbers = [match["number"] for match in map(_match_number, cells) if match]
    marked = [number for number in numbers if "," in number or "." in number]
    if not marked:
        return None
    last_marks = [max(",.", key=number.rfind) for number in marked]
    plain = [
        mark
        for number, mark in zip(marked, last_marks, strict=True)
        if not _GROUPED.fullmatch(number) or ("," in number and "." in number)
    ]
    if len(plain) > 0.01 * len(marked):
        return max(".,", key=plain.count)
    # Every mark is followed by three digits. Beside 995, 1,011 is a thousand and eleven.
    mark = max(".,", key=last_marks.count)
    hundreds = any(re.fullmatch(r"[-+]?\d{3}", number) for number in numbers)
    repeated = any(number.count(mark) > 1 for number in marked)
    return {".": ",", ",": "."}[mark] if hundreds or repeated else mark


class NumberReader:
    def __init__(self, decimal_mark: str) -> None:
        self._decimal_mark = decimal_mark

    def __call__(self, cells: list[str]) -> Floats:
        """NaN for each cell that is not a finite number."""
        plain = cells
        if self._decimal_mark == "," and cells:
            joined = "\n".join(cells)
            plain = joined.replace(".", "?").replace(",", ".").split("\n")
        try:
            return as_samples(plain)
        except ValueError:
            return as_samples(list(map(self._read, plain, cells)))

    def _read(self, plain: str, cell: str) -> float:
        if not cell:
            return math.nan
        try:
            return float(plain)
        except ValueError:
            match = _match_number(cell)
        if not match:
            return math.nan
        number = re.sub(r"[^-+\d.,eE]", "", match["number"])
        other = "." if self._decimal_mark == "," else ","
        if _GROUPED.fullmatch(number.partition(self._decimal_mark)[0]):
            number = number.replace(other, "")
        with suppress(ValueError):
            return float(number.replace(",", "."))
        return math.nan


class TimeReader:
    """Reads dates and times of day as seconds since the first date's midnight."""

    def __init__(self) -> None:
        self._date = ""
        self._day = 0

    def __call__(self, cells: list[str]) -> Floats:
        return np.array(list(map(self._read, cells)), dtype=np.float64)

    def _read(self, cell: str) -> float:
        match = _TIME.fullmatch(cell.strip(_WRAPPING)) if len(cell) < 64 else None
        if not match:
            return math.nan
        before, first, second, third, fraction, half, sign, hours, minutes, after = match.groups()
        written = before or after or ""
        if written != self._date:
            if not _BEFORE_TIME.fullmatch(before):
                return math.nan
            self._day += _days_between(self._date, written) if self._date and written else 0
            self._date = written or self._date
        if third is None and not written and not half:
            first, second, third = "0", first, second  # minutes and seconds
        hour = int(first) % 12 + 12 * (half[0] in "Pp") if half else int(first)
        minute = (self._day * 24 + hour) * 60 + int(second)
        if sign:
            minute -= int(sign + "1") * (int(hours) * 60 + int(minutes or 0))
        return minute * 60 + float(f"{third or 0}.{fraction or 0}")


def _days_between(earlier: str, later: str) -> int:
    """01/02 may be in January or February: take the reading that puts the dates closest."""
    distances = [
        after - before
        for before, after in zip(_ordinals(earlier), _ordinals(later), strict=True)
        if before and after
    ]
    return min(distances, key=abs, default=1)


def _ordinals(text: str) -> list[int | None]:
    """The day's number when read as year-month-day, day-month-year and month-day-year."""
    match = _DATE.search(text)
    a, b, c = map(int, match.groups()) if match else (0, 0, 0)
    ordinals: list[int | None] = []
    for year, month, day in ((a, b, c), (c, b, a), (c, a, b)):
        try:
            ordinals.append(date(year if year > 99 else 2000 + year, month, day).toordinal())
        except ValueError:
            ordinals.append(None)
    return ordinals

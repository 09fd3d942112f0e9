"""How a line divides into cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat

from microqrs.records.text.cells import is_missing, is_number, is_time

ABSENT = "\0"  # the cell of a label that a line does not have

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

# What serial monitors put before each line: "10:00:00.123 -> " or "[10:00:00.123] ".
_PREFIX = re.compile(r"\s*(?:([-\d:.,/ T]+:[\d.,]+) -?> ?|\[([-\d:.,/ T]+:[\d.,]+)\] ?(?![\t,;]))")
_LABELLED = re.compile(
    r"(?<![^\s,;|>{\"'])([^\W\d][\w ()/+-]{0,30}?)[\"']?\s*[:=]\s*"
    r"([-+]?\d+(?:\.\d+|,\d+(?![\d.]))?(?:[eE][-+]?\d+)?(?![\d:])(?: ?[muµ]?[Vs]\b)?|(?i:nan)|!)"
)
_SAMPLE_LINES = 300


@dataclass(frozen=True)
class Dialect:
    separator: str | None = None  # None for one value a line
    prefixed: bool = False  # a terminal's time stamp comes first, and makes the first column
    labels: tuple[str, ...] = ()  # each value follows its name, as in "ecg:512"

    def split(self, line: str) -> list[str]:
        if not self.prefixed:
            return self._split(line)
        match = _PREFIX.match(line)
        if not match:
            return ["", *self._split(line)]
        return [match[1] or match[2], *self._split(line[match.end() :])]

    def _split(self, line: str) -> list[str]:
        if self.labels and (found := dict(_LABELLED.findall(line))):
            return [found.get(label, ABSENT) for label in self.labels]
        if self.separator is None:
            return [line]
        if self.separator == " ":
            line = line.replace("\t", " ").strip(" ")
        if '"' in line and len(line) < csv.field_size_limit():
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        cells = line.split(self.separator)
        return [cell for cell in cells if cell] or [""] if self.separator == " " else cells

    def columns(self, lines: list[str], indices: Sequence[int]) -> list[list[str]]:
        """The cells of these columns, one for every line."""
        if not self.prefixed and not self.labels:
            if self.separator is None:
                return [lines for _ in indices]
            counts = set(map(str.count, lines, repeat(self.separator)))
            joined = self.separator.join(lines)
            width = max(counts, default=0) + 1
            regular = len(counts) == 1 and '"' not in joined and width > max(indices)
            if regular and self.separator != " ":
                cells = joined.split(self.separator)
                return [cells[index::width] for index in indices]
        columns: list[list[str]] = [[] for _ in indices]
        for line in lines:
            row = self.split(line)
            for column, index in zip(columns, indices, strict=True):
                column.append(row[index] if index < len(row) else "")
        return columns

    def describe(self) -> str:
        if self.labels:
            return "labelled values"
        return f"separated by {SEPARATOR_NAMES[self.separator]}" if self.separator else "one column"


def is_empty(line: str) -> bool:
    """Whether a line is blank, or is what a spreadsheet makes of a blank row."""
    return not line.strip(" \t,;|")


def sample_lines(lines: list[str]) -> list[str]:
    """Some lines that are probably data, from all over the later part of `lines`."""
    later = lines[min(len(lines) // 2, 500) :]
    # Runs, since an even stride can keep hitting the same kind of line.
    stride = max(10, len(later) * 10 // _SAMPLE_LINES)
    picked = [line for at in range(0, len(later), stride) for line in later[at : at + 10]]
    has_digit = re.compile(r"\d").search
    return list(filter(has_digit, picked)) or list(filter(has_digit, lines))[-_SAMPLE_LINES:]


def find_dialect(lines: list[str]) -> Dialect:
    sample = sample_lines(lines)
    dialect = Dialect(prefixed=_most([bool(_PREFIX.match(line)) for line in sample]))
    bodies = [dialect.split(line)[-1] for line in sample]

    labelled = [[label for label, _ in _LABELLED.findall(body)] for body in bodies]
    if _most([bool(labels) for labels in labelled]):
        counts = Counter(label for labels in labelled for label in labels)
        common = tuple(label for label, count in counts.items() if count > 0.05 * len(bodies))
        return replace(dialect, labels=common)

    present = [mark for mark in SEPARATOR_NAMES if _most([mark in line for line in bodies], 0.3)]
    separator = max([*present, None], key=lambda mark: _fit(bodies, mark))
    if separator == "," and _commas_are_in_numbers([dialect.split(x)[-1] for x in lines[:20_000]]):
        separator = None
    return replace(dialect, separator=separator)


def _most(flags: list[bool], share: float = 0.5) -> bool:
    return sum(flags) > share * len(flags)


def _fit(lines: list[str], separator: str | None) -> int:
    """How many digits fall into cells that make sense."""
    cells = (cell for line in lines for cell in Dialect(separator).split(line))
    sound = (cell for cell in cells if is_number(cell) or is_time(cell))
    return sum(character.isdigit() for cell in sound for character in cell)


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Whether lines such as "-145,098" are one number, and not two whole ones."""
    matches = [re.fullmatch(r"\s*([-+]?\d+)(?:,(\d+)([eE][-+]?\d+)?)?\s*", line) for line in lines]
    pairs = [match for match in matches if match and match[2]]
    numeric = sum(bool(re.match(r"\s*[-+]?\d", line)) for line in lines)
    if not pairs or sum(map(bool, matches)) < 0.95 * numeric:
        return False
    wholes, fractions = [int(pair[1]) for pair in pairs], [pair[2] for pair in pairs]
    rises = [later > earlier for earlier, later in zip(wholes, wholes[1:], strict=False)]  # noqa: RUF007
    if _most(rises, 0.9):
        return False
    if any(pair[1] == "-0" or pair[3] or re.match(r"0\d", pair[2]) for pair in pairs):
        return True
    above = lines[: next(at for at, match in enumerate(matches) if match)]
    names = next((line for line in reversed(above) if not is_missing(line)), None)
    if names is not None and not re.search(r"[,;] ?\W?\w?V\W?$", names):
        return "," not in names
    tenths = max(map(len, fractions)) == 1 and len(set(fractions)) > 4
    return tenths or len(set(wholes)) <= 8

"""Samples that come in lists: a logger's line for each Bluetooth packet, or a JSON document."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.arrays import Series, read_series
from microqrs.records.clock import FEWEST_STAMPS, Floats
from microqrs.records.columns import FEWEST_IN_A_PACKET, runs_along_rows
from microqrs.records.recording import Recording, Request
from microqrs.records.spool import Scratch
from microqrs.records.text.cells import NumberReader, TimeReader, is_missing, is_number, is_time
from microqrs.records.text.layout import Layout
from microqrs.records.text.preamble import stated_rate_hz
from microqrs.records.text.scanner import LONGEST_PACKET, LONGEST_ROW, Packet, Scanner

# Below up to three lines of title or comment.
_JSON = re.compile(r'(?:[^\n{\[]{0,200}\n){0,3}\s*((\[\s*)?\{\s*"|\[\s*\[)')
# Rows below a header in JSON, or an object a line, which reads as labelled values.
_TABLE_LINES = re.compile(r"([\r\n]+([-\d][^\r\n]{0,200}|\{[^\r\n\[{]{1,200}\})(?=[\r\n])){2}")
_LIST = re.compile(r"\[\s*([-+]?\d[-+\d.eE,\s]*)\]")
_LEAST_SHARE_IN_LISTS = 0.2
_MOST_STREAMS = 1024
_CELLS_IN_MEMORY = 1 << 16


def are_in(head: str) -> bool:
    """Whether text that begins so is for this module, and is not a table."""
    if _JSON.match(head) and not _TABLE_LINES.search(head):
        return True
    lists: dict[tuple[str, int], list[list[str]]] = {}
    sizes: Counter[tuple[str, int]] = Counter()
    for match in _LIST.finditer(head):
        cells = match[1].replace(",", " ").split()
        if len(cells) >= FEWEST_IN_A_PACKET:
            before = head[max(0, match.start() - 40) : match.start()].rpartition("\n")[2]
            kind = "".join(filter(str.isalpha, before)), len(cells)
            lists.setdefault(kind, []).append(cells)
            sizes[kind] += len(match[0])
    if sizes.total() <= _LEAST_SHARE_IN_LISTS * len(head):
        return False
    for (label, length), _ in sizes.most_common(3):
        if length > LONGEST_ROW and (label or length <= LONGEST_PACKET):
            return True
        # A short list may as well be a row of several leads.
        if runs_along_rows(np.array(list(map(NumberReader("."), lists[label, length][:1000])))):
            return True
    return False


def bracketed(blocks: Iterable[list[str]], layout: Layout) -> Iterator[str]:
    """A table whose rows are packets, written as a stamp and a list a line."""
    clocks = [column.index for column in layout.columns if column.keeps_time]
    signals = [c for c in layout.columns if not c.keeps_time and np.isfinite(c.head).any()]
    first, width = signals[0].index, len(layout.columns)
    last = width if clocks and max(clocks) > first else None  # a packet may be longer than most
    point = str.maketrans(",", ".", ".") if layout.decimal_marks[first] == "," else {}
    for lines in blocks:
        for row in map(layout.dialect.split, lines):
            cells = [cell for i, cell in enumerate(row[:last]) if i >= first and i not in clocks]
            cells = [cell.translate(point).strip('[]() "') for cell in cells if cell.strip()]
            if cells and all(is_number(cell) or is_missing(cell) for cell in cells[:2]):
                stamps = " ".join(row[i].replace(",", ".") for i in clocks if i < len(row))
                samples = " ".join(cell if is_number(cell) else "nan" for cell in cells)
                yield f"{stamps} samples [{samples}]\n"


def read(
    pieces: Iterable[str], head: str, path: Path, request: Request, stated_hz: float | None = None
) -> Recording:
    is_json = bool(_JSON.match(head))
    streams, scanner = _Streams(str(path)), Scanner(str(path), is_json)
    for packet in scanner.packets(pieces):
        streams.add(packet)
    stored = [replace(series, unit=scanner.unit) for series in streams.finish()]
    if max((series.length for series in stored), default=0) < FEWEST_STAMPS:
        raise InputError(f"{path} is JSON with no list of samples: export the samples as CSV")
    if not is_json:
        stated_hz = stated_hz or stated_rate_hz(head.partition("[")[0].splitlines()[:100])
    return read_series(stored, path, request, stated_hz)


class _Column:
    """Cells that are turned into numbers, and put on disk, a batch at a time."""

    def __init__(self, scratch: Scratch, first: str) -> None:
        self._scratch = scratch
        self.dates = is_time(first)
        self._read = TimeReader() if self.dates else NumberReader(".")
        self._pieces: list[tuple[int, int]] = []  # offset and length
        self._rows: list[int] = []
        self._cells: list[str] = []
        self._stored = 0
        self.filled = 0

    def add(self, row: int, cells: list[str]) -> None:
        self._rows += range(row, row + len(cells))
        self._cells += cells
        self.filled += len(cells)

    def store(self, length: int) -> None:
        """Up to this length, with NaN in the rows that were given no cell."""
        while self._stored < length:
            count = min(length - self._stored, 4 * _CELLS_IN_MEMORY)
            taken = int(np.searchsorted(self._rows, self._stored + count))
            values = np.full(count, np.nan)
            rows = np.array(self._rows[:taken], int) - self._stored
            values[rows] = self._read(self._cells[:taken])
            del self._rows[:taken], self._cells[:taken]
            self._pieces.append((self._scratch.append(values.tobytes()), count))
            self._stored += count

    def chunks(self, rows: int) -> Iterator[Floats]:
        held = np.empty(0)
        for offset, count in self._pieces:
            held = np.concatenate([held, np.frombuffer(self._scratch.read(offset, 8 * count))])
            while len(held) >= rows:
                yield held[:rows]
                held = held[rows:]
        if len(held):
            yield held


class _Streams:
    """The packets of each name joined into one signal, beside a column for each of their stamps."""

    def __init__(self, source: str) -> None:
        self._source, self._scratch = source, Scratch()
        self._columns: dict[tuple[str, str | None], _Column] = {}  # by signal and stamp
        self._lengths: Counter[str] = Counter()
        self._held = 0

    def add(self, packet: Packet) -> None:
        name, row = packet.name, self._lengths[packet.name]
        for stamp, cell in (packet.stamps or {}).items():
            self._column(name, stamp, cell).add(row, [cell])
        self._column(name, None, packet.cells[0]).add(row, packet.cells)
        self._lengths[name] += len(packet.cells)
        self._held += len(packet.cells)
        if self._held > _CELLS_IN_MEMORY:
            self._store()

    def finish(self) -> list[Series]:
        self._store()
        return [
            Series(_stamp_name(stamp, column) if stamp else name, self._lengths[name],
                   column.chunks, column.dates)
            for (name, stamp), column in self._columns.items()
            if not stamp or column.filled >= FEWEST_STAMPS
        ]  # fmt: skip

    def _column(self, name: str, stamp: str | None, first: str) -> _Column:
        if (name, stamp) not in self._columns:
            if len(self._columns) >= _MOST_STREAMS:
                raise InputError(
                    f"{self._source} has over {_MOST_STREAMS} fields: export it as CSV"
                )
            self._columns[name, stamp] = _Column(self._scratch, first)
        return self._columns[name, stamp]

    def _store(self) -> None:
        for (name, _), column in self._columns.items():
            column.store(self._lengths[name])
        self._held = 0


def _stamp_name(stamp: str, column: _Column) -> str:
    """A bare number that rises by one a packet counts packets, and says nothing of the rate."""
    stamps = next(column.chunks(_CELLS_IN_MEMORY))
    stamps = stamps[np.isfinite(stamps)]
    counts = len(stamps) > 1 and np.median(np.diff(stamps)) == 1 and stamps[0] < 1e9
    return "packet number" if counts and stamp.startswith("stamp ") and not column.dates else stamp

"""Reading the data lines: which are samples, which are missing samples, and which are neither."""

import logging
import re
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import InputError
from microqrs.records.clock import Floats, fill_forward
from microqrs.records.columns import Column
from microqrs.records.tables import Rows
from microqrs.records.text.cells import is_missing, is_number, is_time
from microqrs.records.text.dialect import ABSENT, is_empty
from microqrs.records.text.layout import EMPTY_LINES_FOR_A_GAP, Layout

log = logging.getLogger(__name__)

_MISSING, _EMPTY, _CORRUPT, _MESSAGE, _OTHER_LABEL = range(1, 6)  # 0 is a sample
_MOST_CORRUPT = 0.2
_NEARBY_ROWS = 1024


class RowReader:
    def __init__(self, layout: Layout, signal: Column, clock: Column | None, source: str) -> None:
        self._dialect, self._source, self._label = layout.dialect, source, signal.label
        self._indices = [signal.index, *([clock.index] if clock else [])]
        self._read_values = layout.reader(signal)
        self._read_stamps = layout.reader(clock) if clock else None
        self._line = layout.first_row  # how many lines came before the present block
        self._empty_run = 0
        self._stamp = np.nan
        self._counts = np.zeros(_OTHER_LABEL + 1, np.int64)
        self._examples: dict[int, str] = {}
        self._spacing = 0

    def rows(self, blocks: Iterable[list[str]]) -> Iterator[Rows]:
        held: Rows | None = None
        for lines in blocks:
            stamps, values = self._read(lines)
            if len(values):
                if held is None:
                    self._mend_end(values, "first")
                else:
                    yield held
                held = stamps, values
        if held is not None:
            self._mend_end(held[1][::-1], "last")
            yield held

    def report(self) -> None:
        """Tell the user about the lines that were not plain samples, or that none was."""
        source, counts = self._source, self._counts
        if not counts[0]:
            raise InputError(f"{source} has no samples in {self._label!r}")
        if counts[_MISSING]:
            log.info("%s: %d missing sample(s)", source, counts[_MISSING])
        if self._spacing:
            log.info("%s: skipped %d empty line(s) as spacing", source, self._spacing)
        for kind, what in (
            (_CORRUPT, "%s: took %d unreadable value(s) as missing, the first %s"),
            (_MESSAGE, "%s: skipped %d line(s) of text, the first %s"),
        ):
            if counts[kind]:
                log.warning(what, source, counts[kind], self._examples[kind])

    def _read(self, lines: list[str]) -> Rows:
        cells = self._dialect.columns(lines, self._indices)
        values = self._read_values(cells[0])
        kinds = np.zeros(len(lines), np.int64)
        known: dict[str, int] = {}
        for at in np.flatnonzero(np.isnan(values)).tolist():
            line = lines[at]
            kind = kinds[at] = known.get(line) or self._classify(line, cells[0][at])
            known[line] = kind
            if kind not in self._examples:
                self._examples[kind] = f"on line {self._line + at + 1}: {line[:40]!r}"
        self._line += len(lines)
        self._counts += np.bincount(kinds, minlength=len(self._counts))
        if self._counts[_CORRUPT] > _MOST_CORRUPT * self._counts.sum():
            raise InputError(
                f"{self._source}: many values are not numbers, the first {self._examples[_CORRUPT]}"
            )

        if self._read_stamps is None:
            return None, self._count_out(values, kinds)
        own = self._read_stamps(cells[1])
        stamps = fill_forward(own, self._stamp)
        self._stamp = stamps[-1]
        # The next stamp will show how long a gap was, whatever was printed during it.
        kept = (kinds == 0) | (np.isin(kinds, (_MISSING, _CORRUPT)) & np.isfinite(own))
        return stamps[kept], values[kept]

    def _classify(self, line: str, cell: str) -> int:
        """What a line is that has no number in the ECG's column."""
        row = self._dialect.split(line)[self._dialect.prefixed :]
        if cell == ABSENT:
            return _OTHER_LABEL
        if is_empty("".join(row)) and line.strip() != '""':  # which is how pandas writes NaN
            return _EMPTY
        has_values = any(is_number(other) or is_time(other) for other in row)
        if is_missing(cell) and (has_values or all(map(is_missing, row))):
            return _MISSING
        comment = line.lstrip().startswith(("#", "%", "//"))
        begins_as_number = re.match(r"\W{0,2}\d", cell)
        is_row = len(row) > 1 and (is_number(row[0]) or is_time(row[0]))
        return _CORRUPT if not comment and (is_row or begins_as_number) else _MESSAGE

    def _count_out(self, values: Floats, kinds: NDArray[np.int64]) -> Floats:
        """Without stamps, time is kept by counting. Empty lines count once their run has ended."""
        filled = np.flatnonzero(kinds != _EMPTY)
        if not len(filled):
            self._empty_run += len(kinds)
            return np.empty(0)
        runs = np.diff(filled, prepend=-1 - self._empty_run) - 1
        self._empty_run = len(kinds) - 1 - int(filled[-1])
        is_sample = np.isin(kinds[filled], (0, _MISSING, _CORRUPT))
        gaps = np.where(is_sample & (runs >= EMPTY_LINES_FOR_A_GAP), runs, 0)
        self._spacing += int((runs - gaps).sum())
        self._counts[_MISSING] += gaps.sum()
        ends = np.cumsum(gaps + is_sample)
        counted = np.full(ends[-1], np.nan)
        counted[ends[is_sample] - 1] = values[filled[is_sample]]
        return counted

    def _mend_end(self, values: Floats, which: str) -> None:
        """A log starts and stops in mid-line, and the stump of a number would pass for a beat."""
        if len(values) < 10 or not np.isfinite(values[:10]).all():
            return
        nearby = values[1:_NEARBY_ROWS]
        leap = abs(values[0] - values[1])
        if leap > max(5 * np.ptp(nearby[:9]), (np.nanmax(nearby) - np.nanmin(nearby)) / 4):
            log.info("%s: ignored the %s value, %g, as cut short", self._source, which, values[0])
            values[0] = values[1]

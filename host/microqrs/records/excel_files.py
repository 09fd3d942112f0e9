"""Excel workbooks, through openpyxl. A sheet's rows are read as the lines of a text file are."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from microqrs.common.errors import InputError
from microqrs.records.channels import names_ecg
from microqrs.records.formats import library_errors, require_library
from microqrs.records.limits import check_expansion
from microqrs.records.recording import Recording, Request
from microqrs.records.text import read_lines

_MOST_ROWS = 1 << 20  # as in Excel
_MOST_COLUMNS = 512
_BLOCK_CHARACTERS = 1 << 20
_ROWS_TO_JUDGE = 2000
_MOST_SHEETS_JUDGED = 32
# openpyxl streams a sheet's rows. It loads each row, and every other part, whole.
_MOST_BYTES_LOADED = 1 << 21
_LONGEST_ROW_BYTES = 1 << 17
_MOST_BYTES_OF_TEXTS = 1 << 24
_WHAT = "an Excel workbook"


def read(path: Path, request: Request) -> Recording:
    excel = require_library("openpyxl.reader.excel", path, _WHAT, "save it as CSV")
    with (
        path.open("rb") as file,  # given a path, openpyxl would go by its extension
        library_errors(path, _WHAT, "save it as CSV"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
        if file.read(4) == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} has a password, or is of Excel 97-2003: save it as CSV")
        with zipfile.ZipFile(file) as archive:
            _check_sizes(archive, path)
        reader = excel.ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        reader.read_chartsheet = lambda *_: None  # which load_workbook would load whole
        reader.read()
        with closing(reader.wb) as book:
            sheet = max(book.worksheets[:_MOST_SHEETS_JUDGED], key=_promise)
            return read_lines(_blocks(sheet), path, request, f"sheet {sheet.title!r}")


def _check_sizes(archive: zipfile.ZipFile, path: Path) -> None:
    parts = archive.infolist()
    check_expansion(sum(part.file_size for part in parts), path.stat().st_size, str(path))
    for part in parts:
        if part.file_size <= _MOST_BYTES_LOADED or _is_never_loaded(part.filename):
            continue
        # Whatever its name, a large part must be a list of small rows or texts.
        is_texts = "sharedstrings" in part.filename.lower()
        tags = (b"</si>", b":si>") if is_texts else (b"</row>", b":row>", b"<row ")
        with archive.open(part) as file:
            pieces = iter(lambda: file.read(_LONGEST_ROW_BYTES), b"")
            bare = sum(not any(tag in piece for tag in tags) for piece in pieces)
        is_sheet = "worksheets/" in part.filename
        if bare > 2 or not (is_sheet or (is_texts and part.file_size <= _MOST_BYTES_OF_TEXTS)):
            raise InputError(f"{path} has too much in {part.filename} to load: save it as CSV")


def _is_never_loaded(name: str) -> bool:
    """Charts hold a copy of what they plot, and so are as large as the sheet."""
    return bool(re.match(r"xl/(charts|media|drawings|embeddings|pivotCache)/|xl/calcChain", name))


def _rows(sheet: Any) -> Iterator[list[Any]]:
    """As iter_rows, which would keep each row's height: half a kilobyte, from LibreOffice."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book, done = sheet.parent, 0
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as source:
        parser = WorkSheetParser(source, sheet._shared_strings, True, book.epoch, **formats)
        for number, cells in islice(parser.parse(), _MOST_ROWS):
            parser.row_dimensions.clear()
            yield from repeat([], min(number, _MOST_ROWS) - done - 1)  # empty rows are not stored
            values = {c["column"]: c["value"] for c in cells if c["column"] <= _MOST_COLUMNS}
            yield [values.get(column) for column in range(1, max(values, default=0) + 1)]
            done = max(done, number)


def _promise(sheet: Any) -> tuple[int, bool]:
    """A sheet of samples is long, and among such the ECG's is named so, or has such a column."""
    lines = [_line(row) for row in islice(_rows(sheet), _ROWS_TO_JUDGE)]
    numeric = sum(bool(re.search(r"(^|\t)-?\d", line)) for line in lines)
    names = [sheet.title, *(cell for line in lines[:20] for cell in line.split("\t"))]
    return min(numeric, _ROWS_TO_JUDGE // 2), any(map(names_ecg, names))


def _blocks(sheet: Any) -> Iterator[list[str]]:
    lines: list[str] = []
    size = 0
    for row in _rows(sheet):
        lines.append(_line(row))
        size += len(lines[-1]) + 1
        if size >= _BLOCK_CHARACTERS:
            yield lines
            lines, size = [], 0
    yield lines


def _line(row: list[Any]) -> str:
    return "\t".join(map(_cell, row)).rstrip("\t")


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return re.sub(r"[\r\n]", " ", value[:4000])
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value)

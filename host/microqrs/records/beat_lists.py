"""Lists of beats that were made elsewhere: CSV with a time_s column, or WFDB annotations."""

import csv
import logging
import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import InputError
from microqrs.records import wfdb_files
from microqrs.records.recording import BEAT_SYMBOLS, Recording
from microqrs.records.text.decoding import TextFile
from microqrs.records.wfdb_headers import read_header

log = logging.getLogger(__name__)

_TIME, _REPORTED, _LABEL = "time_s", "reported_s", "label"
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_NOT_BEATS = (".hea", ".dat", ".edf", ".xws", ".html", ".xml", ".json", ".png")


class BeatList(NamedTuple):
    times_s: NDArray[np.float64]
    reported_s: NDArray[np.float64]  # NaN where the list does not say
    symbols: NDArray[np.str_]  # WFDB beat codes


def find_beat_list(place: Path, recording: Recording, annotator: str | None = None) -> Path:
    """`place` itself if it is a file, or else the file in it that has the recording's name."""
    if not place.is_dir():
        if not place.exists():
            raise InputError(f"there is no file or folder {place}")
        return place
    name = recording.name
    found = {path.suffix.lower(): path for path in place.iterdir() if path.stem == name}
    if annotator:
        wanted = "." + annotator.lstrip(".").lower()
        if wanted not in found:
            raise InputError(f"{place} has no {name}{wanted}")
        return found[wanted]
    if recording.path and place.samefile(recording.path.parent):  # not the record's own files
        for suffix in (".atr", recording.path.suffix.lower()):
            found.pop(suffix, None)
    choices = sorted(set(found) - set(_NOT_BEATS))
    if not choices:
        raise InputError(f"{place} has no beats for {name}: give {name}.csv or WFDB annotations")
    if len(choices) > 1 and ".csv" not in choices:
        raise InputError(
            f"{place} has {' and '.join(name + each for each in choices)}: "
            f"choose one with --annotator, such as --annotator {choices[0][1:]}"
        )
    if len(choices) > 1:
        log.info("%s: took %s.csv; --annotator chooses another file", place, name)
    return found.get(".csv") or found[choices[0]]


def read_beat_list(path: Path, recording: Recording) -> BeatList:
    if path.suffix.lower() in _TEXT_SUFFIXES or not path.is_file():  # a pipe is text too
        return _read_text(path)
    # Annotations count frames, and a record may have several samples in each.
    frame_hz = recording.fs_hz
    if recording.path and Path(f"{recording.path}.hea").is_file():
        frame_hz = read_header(recording.path).frame_hz
    labels = wfdb_files.read_labels(path.absolute().with_suffix(""), path.suffix[1:], frame_hz)
    if labels is None:
        raise InputError(f"{path} needs an extension: .csv, or an annotator's, such as .qrs")
    beats = np.isin(labels.symbols, BEAT_SYMBOLS)
    return BeatList(labels.times_s[beats], np.full(beats.sum(), np.nan), labels.symbols[beats])


def _read_text(path: Path) -> BeatList:
    times_s, reported_s, symbols = [], [], []
    for line_number, row in rows(path):
        where = f"{path}, line {line_number}"
        times_s.append(number(row.get(_TIME, ""), _TIME, where))
        reported = row.get(_REPORTED)
        reported_s.append(number(reported, _REPORTED, where) if reported else math.nan)
        symbols.append(row.get(_LABEL, "") if row.get(_LABEL, "") in BEAT_SYMBOLS else "N")
    return BeatList(np.array(times_s), np.array(reported_s), np.array(symbols, np.str_))


def rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """The cells of each line below the header, by their column's name."""
    names: list[str] = []
    with path.open("rb") as file:
        for number, line in enumerate(chain.from_iterable(TextFile(file, path).blocks()), 1):
            if not names:
                names, separator = _header(line)
            elif line.strip(_SEPARATORS + '"') and not _COMMENT.match(line):
                cells = _split(line, separator)
                if any(cells[len(names) :]):
                    raise InputError(f"{path}, line {number}: there are more cells than columns")
                # Joined files repeat the header, and a row of units may follow it.
                if _names(cells) != names and not _is_units_row(cells, names):
                    yield number, dict(zip(names, cells, strict=False))
    if not names:
        raise InputError(f"{path} has no column called {_TIME}, for the beats' times in seconds")


def _header(line: str) -> tuple[list[str], str]:
    """The columns' names and their separator, or no names if this line is no header."""
    line = line.lstrip("#% ")
    for separator in _SEPARATORS:
        names = _names(_split(line, separator))
        if _TIME in names:
            # In a single column, a comma is a decimal mark.
            return names, separator if len(names) > 1 else ";"
    return [], ""


def _names(cells: list[str]) -> list[str]:
    """With "Time (s)" as time_s."""
    return ["_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]


def _is_units_row(cells: list[str], names: list[str]) -> bool:
    return dict(zip(names, _names(cells), strict=False)).get(_TIME) in ("s", "sec", "seconds")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip(" ")[: csv.field_size_limit() - 1]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def number(cell: str, column: str, where: str) -> float:
    plain = unicodedata.normalize("NFKC", cell).removesuffix("s" * column.endswith("_s"))
    try:
        value = float(plain.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        wanted = "a number of seconds" if column.endswith("_s") else "a number"
        raise InputError(f"{where}: {column} must be {wanted}, not {cell[:40]!r}")
    return value

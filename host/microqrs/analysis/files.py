"""Writing beats: CSV, or WFDB annotations."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from microqrs.analysis.table import Beats
from microqrs.common.errors import InputError
from microqrs.common.saving import check_place, written_aside
from microqrs.records import paths_for
from microqrs.records.recording import Recording
from microqrs.records.wfdb_package import quiet_wfdb
from microqrs.records.writer import BEATS_EXTENSION, GAPS_EXTENSION

ANNOTATION_SUFFIXES = (".qrs", ".ann", ".atr", ".det", ".test", ".uqrs", ".wfdb")

# Each column's decimal places; None for text.
_COLUMNS = {
    "time_s": 4,
    "reported_s": 4,
    "rr_ms": 1,
    "onset_s": 4,
    "offset_s": 4,
    "confidence": 0,
    "heart_rate_bpm": 1,
    "status": None,
    "label": None,
}
_NO_ANNOTATIONS = b"\0\0"


def rows(beats: Beats) -> Iterator[dict[str, Any]]:
    """A rounded row for each beat, with None for what is unknown."""
    columns = _columns(beats.labelled)
    for values in zip(*(getattr(beats, name) for name in columns), strict=True):
        yield {
            name: (value or None) if places is None else _rounded(value, places)
            for (name, places), value in zip(columns.items(), values, strict=True)
        }


def write_csv(beats: Beats, file: TextIO, labelled: bool = False) -> None:
    """`labelled` asks for the column of labels even if there are no beats to have any."""
    columns = _columns(labelled or beats.labelled)
    file.write(",".join(columns) + "\n")
    for row in rows(beats):
        file.write(",".join(_cell(row.get(name), columns[name]) for name in columns) + "\n")


def check_outputs(paths: Sequence[Path], inputs: Sequence[str]) -> None:
    # Folded, since some file systems ignore case.
    names = Counter(str(path).casefold() for path in paths)
    for path in paths:
        if names[str(path).casefold()] > 1:
            raise InputError(f"two records would both be written to {path}; run them apart")
        check_output(path, inputs)


def check_output(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before any work is done, a name that cannot be written or that would cost a file."""
    suffix = path.suffix.lower()
    if suffix != ".csv" and suffix not in ANNOTATION_SUFFIXES:
        raise InputError(
            f"cannot tell a format from the name {path}; end it in .csv, "
            f"or in {', '.join(ANNOTATION_SUFFIXES)} for WFDB annotations"
        )
    check_place(path)
    if path.exists():
        sources = (source for given in inputs for source in paths_for(os.fspath(given)))
        if any(source.is_file() and path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input; writing the beats there would destroy it")
        if suffix == ".atr" and path.with_suffix(".hea").exists():
            raise InputError(f"{path} holds a record's own annotations; write to .qrs instead")
        if suffix == f".{BEATS_EXTENSION}" and path.with_suffix(f".{GAPS_EXTENSION}").exists():
            raise InputError(f"{path} holds the beats that a board recorded; write to .det instead")


def write_beats(beats: Beats, path: Path, recording: Recording, labelled: bool = False) -> None:
    """In the format that the extension names, and never over the recording itself."""
    check_output(path, filter(None, [recording.path]))
    # The scratch name is one that wfdb accepts, whatever the user's is.
    with written_aside(path, "beats.qrs") as scratch:
        if path.suffix.lower() == ".csv":
            with scratch.open("w", encoding="ascii", newline="") as file:
                write_csv(beats, file, labelled)
        else:
            _write_annotations(beats, scratch, recording.fs_hz)


def _write_annotations(beats: Beats, path: Path, fs_hz: float) -> None:
    if not len(beats):  # wfdb refuses to write none
        path.write_bytes(_NO_ANNOTATIONS)
        return
    samples = np.rint(beats.time_s * fs_hz).astype(np.int64)
    unlabelled = "Q" if beats.labelled else "N"
    symbols, folder = [label or unlabelled for label in beats.label], os.fspath(path.parent)
    with quiet_wfdb() as wfdb:
        wfdb.wrann(path.stem, path.suffix[1:], samples, symbols, fs=fs_hz, write_dir=folder)


def _columns(labelled: bool) -> dict[str, int | None]:
    return {name: places for name, places in _COLUMNS.items() if labelled or name != "label"}


def _rounded(value: float, places: int) -> float | None:
    return None if math.isnan(value) else round(float(value), places)


def _cell(value: Any, places: int | None) -> str:
    if value is None:
        return ""
    return value if places is None else f"{value:.{places}f}"

"""Beats without their signal, read back: from a beat CSV, or from a file of a board's log."""

import dataclasses
import itertools
import logging
import math
import re
from pathlib import Path

import numpy as np

from microqrs.analysis.table import Beats, Column, tabulate
from microqrs.common.errors import InputError
from microqrs.records import beat_lists
from microqrs.records.board_logs import BoardLog, read_log
from uqrs.outputs.log.layout import SUFFIX
from uqrs.protocol import LABEL_NAMES, STATE_NAMES

_log = logging.getLogger(__name__)

_NUMBERS = ("time_s", "reported_s", "rr_ms", "onset_s", "offset_s", "confidence", "heart_rate_bpm")
_HEADER_BYTES = 4096
_SAME_INTERVAL = 0.1  # times may be rounded, and go by the nominal rate


def holds_beats(record: str | Path) -> bool:
    """Whether it is a log, or a table with the two columns that no recording has together."""
    path = Path(record)
    try:
        if path.suffix.lower() == SUFFIX:
            return True
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            start = file.read(_HEADER_BYTES).replace(b"\0", b"").lower()  # UTF-16 too
    except (OSError, ValueError):
        return False
    lines = (re.sub(rb"[ _()\[\]-]", b"", line) for line in start.splitlines())  # "RR (ms)" too
    names = (re.findall(rb"[a-z]+", line) for line in lines if not re.search(rb"e[ck]g", line))
    return any({b"times", b"rrms"} <= set(each) for each in names)


def read_beats(path: str | Path, *, seconds: float | None = None) -> Beats:
    """The beats in a CSV that `pull` or `--out` wrote, or in a board's own .uql file."""
    path = Path(path)
    try:
        beats = _from_log(path) if path.suffix.lower() == SUFFIX else _from_csv(path)
    except OSError as error:
        raise InputError(f"cannot use {path}: {error.strerror or error}") from error
    if seconds is None:
        return beats
    early = beats.time_s < seconds
    return Beats(**{key: column[early] for key, column in vars(beats).items()})


def beats_in_log(log: BoardLog) -> Beats:
    beats = tabulate(log.events, log.rate_hz or 1, measured_rate_hz=log.measured_rate_hz)
    return dataclasses.replace(beats, reported_s=np.full(len(beats), np.nan))


def _from_log(path: Path) -> Beats:
    log = read_log(path.read_bytes(), str(path))
    if log.losses.damaged_bytes:
        _log.warning("%s: %d bytes are cut off or damaged", path, log.losses.damaged_bytes)
    return beats_in_log(log)


def _from_csv(path: Path) -> Beats:
    numbers, statuses, labels = [], [], []
    named: set[str] = set()
    for line_number, row in beat_lists.rows(path):
        where = f"{path}, line {line_number}"
        numbers.append([_number(row, name, where) for name in _NUMBERS])
        status, label = row.get("status", "").lower(), row.get("label", "").upper()
        statuses.append(status if status in STATE_NAMES else "unknown")
        labels.append(label if label in tuple(LABEL_NAMES) else "")
        named.update(row)
    table = np.array(numbers, float).reshape(-1, len(_NUMBERS))
    order = np.argsort(table[:, 0], kind="stable")  # a spreadsheet may have sorted them
    columns = dict(zip(_NUMBERS, table[order].T, strict=True))
    for earlier, later in itertools.pairwise(columns["time_s"]):
        if earlier == later:
            raise InputError(f"{path} has two beats at {later:g} s; give one run at a time")
    columns["rr_ms"] = _intervals_ms(columns["time_s"], columns["rr_ms"], "rr_ms" in named)
    return Beats(
        **columns,
        status=np.array(statuses, object)[order],
        label=np.array(labels, object)[order],
    )


def _number(row: dict[str, str], name: str, where: str) -> float:
    cell = row.get(name, "")
    if name != "time_s" and cell.lower() in ("", "nan", "na", "null", "none"):
        return math.nan
    return beat_lists.number(cell, name, where)


def _intervals_ms(time_s: Column, listed_ms: Column, are_listed: bool) -> Column:
    """A row whose beat before has been deleted has no interval."""
    between_ms = 1000 * np.diff(time_s, prepend=np.nan)
    if not are_listed:
        return between_ms
    return np.where(np.abs(listed_ms - between_ms) > _SAME_INTERVAL * between_ms, np.nan, listed_ms)

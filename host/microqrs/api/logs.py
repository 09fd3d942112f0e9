"""Copying a board's log to the computer, as files that the other commands open."""

import csv
import itertools
import logging
import re
import tempfile
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath

from microqrs.analysis.beat_files import beats_in_log
from microqrs.analysis.files import write_csv
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.saving import check_place
from microqrs.device.flashing import log_files
from microqrs.device.flashing.ports import move_through, write_through
from microqrs.events import Beat, Label, Status
from microqrs.records.board_logs import BoardLog, Losses, read_log
from microqrs.records.writer import RecordWriter
from uqrs.outputs.log.layout import SUFFIX
from uqrs.protocol import STATE_NAMES

_log = logging.getLogger(__name__)

_BEATS, _STATUS, _ECG = "-beats.csv", "-status.csv", "-ecg"


@dataclass(frozen=True)
class PulledRun:
    """One unbroken run of the board's sampling, and the files that it became."""

    copy: Path  # the board's own file
    beats: Path
    status: Path
    ecg: Path | None  # a WFDB header
    started: datetime | None  # by the board's clock, if that was set
    duration_s: float
    beat_count: int
    ended: str  # "closed", "restarted", "disk full", or "cut off"
    losses: Losses
    label_counts: dict[str, int] | None = None  # if the board labelled its beats


def pull(
    port: str | Path | None = None,
    out: str | Path = "microqrs-log",
    *,
    drive: str | Path | None = None,
    erase: bool = False,
    progress: Progress | None = None,
    timeout_s: float | None = None,
) -> list[PulledRun]:
    """Copy the log into the folder `out`, where nothing is ever overwritten.

    `drive` is a CIRCUITPY drive or a card, in place of a port. `erase` removes from the board what
    has been saved. `timeout_s` is how long the board may be silent.
    """
    out = Path(out)
    check_place(out / f"0001{SUFFIX}")
    if timeout_s is not None and not 0 < timeout_s <= 86_400:
        raise InputError(f"the timeout must be above 0 and at most a day, not {timeout_s:g} s")
    place = log_files.find(str(port) if port else None, Path(drive) if drive else None, timeout_s)
    with closing(place):
        files = place.read(progress or (lambda share: None))
        try:
            runs = [_save(name, content, out) for name, content in files.items()]
        except OSError as error:
            raise InputError(f"cannot write to {out}: {error.strerror}") from error
        if erase and files:
            place.erase({name: len(content) for name, content in files.items()}, out)
        elif place.is_full:
            _log.warning("the board is full, so it logs no more; make room with --erase")
    if not files:
        _log.warning("%s holds no log; a profile's [log] section turns it on", place.name)
    return [run for run in runs if run]


def _save(name: str, content: bytes, out: Path) -> PulledRun | None:
    out.mkdir(parents=True, exist_ok=True)
    stem = _stem_for(name, content, out)
    with tempfile.TemporaryDirectory(dir=out) as folder:
        aside = Path(folder)
        copy = out / f"{stem}{SUFFIX}"
        if not copy.exists():
            write_through(aside / copy.name, content)
            move_through(aside / copy.name, copy)
        try:
            log = read_log(content, str(copy))
        except InputError as error:
            _log.warning("%s", error)
            return None
        if not log.sample_count:
            _log.warning("%s was cut off before its first write was whole", copy)
            return None
        beats = beats_in_log(log)
        with (aside / f"{stem}{_BEATS}").open("w", encoding="ascii", newline="") as file:
            write_csv(beats, file)
        _write_status(log, aside / f"{stem}{_STATUS}")
        has_ecg = bool(log.ecg) and log.counts_per_mv > 0
        if has_ecg:
            _write_ecg(log, aside / f"{stem}{_ECG}")
        for path in sorted(aside.iterdir()):
            if not (out / path.name).exists():  # or else an earlier pull made it
                path.replace(out / path.name)
    return PulledRun(
        copy,
        out / f"{stem}{_BEATS}",
        out / f"{stem}{_STATUS}",
        out / f"{stem}{_ECG}.hea" if has_ecg else None,
        log.started,
        log.duration_s,
        sum(isinstance(event, Beat) for event in log.events),
        log.ended,
        log.losses,
        beats.label_counts() if beats.labelled else None,
    )


def _stem_for(name: str, content: bytes, out: Path) -> str:
    """The board's own, unless another run has it here: numbers start again after an erase."""
    own = re.sub(r"[^A-Za-z0-9_]", "_", PurePosixPath(name).stem)

    def suits(stem: str) -> bool:
        copy = out / f"{stem}{SUFFIX}"
        if copy.exists():
            return copy.is_file() and copy.read_bytes() == content
        return not any(out.glob(f"{stem}-*"))

    stems = itertools.chain([own], (f"{own}_{number}" for number in itertools.count(2)))
    return next(filter(suits, stems))


def _write_status(log: BoardLog, path: Path) -> None:
    """A row at each change, and one for the end."""
    statuses = (event for event in log.events if isinstance(event, Status))
    changes = [(status.sample, STATE_NAMES[status.state]) for status in statuses]
    changes += [(hole.start, "damaged") for hole in log.holes]
    changes.sort(key=lambda change: change[0])
    with path.open("w", encoding="ascii", newline="") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(["time_s", "status"])
        for sample, status in [*changes, (log.sample_count, log.ended)]:
            rows.writerow([f"{sample / log.rate_hz:.3f}", status])


def _write_ecg(log: BoardLog, path: Path) -> None:
    with RecordWriter(path, log.rate_hz, log.counts_per_mv, log.zero_counts) as record:
        record.started = log.started
        for first, samples in log.ecg:
            if first >= record.sample_count:
                record.add_gap(first - record.sample_count, "damaged")
                record.add_samples(samples)
        has_labels = any(isinstance(event, Label) for event in log.events)
        for event in log.events:
            if isinstance(event, Beat) and event.sample < record.sample_count:
                record.add_beat(event.sample, awaits_label=has_labels)
            elif isinstance(event, Label):
                record.add_label(event.sample, event.name)

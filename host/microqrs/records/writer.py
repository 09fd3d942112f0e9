"""Recording a live signal as a WFDB record that is whole after every call.

The wfdb package writes a record only in one go, so the few bytes are laid out here. docs/files.md
describes them.
"""

import errno
import logging
import os
import re
import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from time import monotonic

import numpy as np
from numpy.typing import ArrayLike

from microqrs.common.errors import InputError
from microqrs.records.conditioning import FULL_SCALE
from microqrs.records.recording import CHUNK_SAMPLES
from uqrs.protocol import NO_SAMPLE

log = logging.getLogger(__name__)

BEATS_EXTENSION = "qrs"
GAPS_EXTENSION = "gap"
SYNC_INTERVAL_S = 5.0  # by the wall clock, so that a fast playback syncs no more often

# In the order of syncing. The header is last, since it promises what the signal file holds.
_EXTENSIONS = ("dat", BEATS_EXTENSION, GAPS_EXTENSION, "hea")
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP)  # what a file system without syncing answers
# Codes of the MIT annotation format.
_NORMAL, _NOISE, _SKIP, _SUBTYPE, _TEXT = 1, 14, 59, 61, 63
_LABEL_CODES = {"N": _NORMAL, "V": 5, "S": 9, "Q": 13}
_UNREADABLE = 0xFF  # the subtype of a noise mark at which no signal can be read
_LONGEST_INTERVAL = 1023
_LONGEST_SKIP = 2**31 - 1
_END = b"\0\0"


def check_free(path: str | Path) -> Path:
    """Refuse a name that is taken, or that WFDB cannot hold. Returns it without extension."""
    base = Path(path)
    base = base.with_suffix("") if base.suffix in (".hea", ".dat") else base
    if not re.fullmatch(r"[A-Za-z0-9_-]+", base.name):
        raise InputError(
            f"cannot record to {str(path)!r}: a WFDB record's name has only letters, digits, "
            "'_' and '-', and no extension"
        )
    # Another record's .atr would pass for the truth about this one.
    for extension in (*_EXTENSIONS, "atr"):
        if os.path.lexists(f"{base}.{extension}"):
            raise InputError(f"{base}.{extension} exists already: record under another name")
    return base


class _File:
    """A new file, written without buffering, so that a killed process takes nothing with it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("xb", buffering=0)

    def write_at(self, offset: int, content: bytes) -> None:
        self._file.seek(offset)
        while content:
            content = content[self._file.write(content) :]

    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def cut(self, size: int) -> None:
        self._file.truncate(size)

    def sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            if error.errno not in _CANNOT_SYNC:
                raise

    def close(self) -> None:
        with suppress(OSError):  # nothing is buffered, so there is nothing left to save
            self._file.close()


def _make_folder(folder: Path) -> None:
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in new:
        _sync_names(each.parent)


def _sync_names(folder: Path) -> None:
    """A new file outlasts a power cut only if its folder's entry for it does."""
    with suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class _Marks:
    """An annotation file that always has its end mark."""

    def __init__(self, file: _File) -> None:
        self._file = file
        self._size = 0
        self._latest = 0
        file.write_at(0, _END)

    def add(self, sample: int, code: int, subtype: int = 0, text: str = "") -> None:
        interval, entry = sample - self._latest, b""
        while not 0 <= interval <= _LONGEST_INTERVAL:
            skip = max(-_LONGEST_SKIP, min(interval, _LONGEST_SKIP))
            entry += _word(_SKIP, 0) + struct.pack("<hH", skip >> 16, skip & 0xFFFF)
            interval -= skip
        entry += _word(code, interval)
        if subtype:
            entry += _word(_SUBTYPE, subtype)
        if note := text.encode("ascii", "replace")[:255]:
            entry += _word(_TEXT, len(note)) + note + b"\0" * (len(note) % 2)
        try:
            self._file.write_at(self._size, entry + _END)
        except OSError:
            self._file.cut(self._size + len(_END))
            self._file.write_at(self._size, _END)
            raise
        self._size, self._latest = self._size + len(entry), sample


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


class RecordWriter:
    """Writes NAME.hea and NAME.dat, beats to NAME.qrs and gaps to NAME.gap.

    Raises InputError if the name is taken, or when the disk is full or fails. What was written
    until then stays readable. A recording that is closed without a sample is removed.
    """

    def __init__(
        self, path: str | Path, rate_hz: int, counts_per_mv: float, zero_counts: int = 0
    ) -> None:
        self.path = check_free(path)
        self.sample_count = 0
        self._rate_hz, self._gain, self._zero = rate_hz, counts_per_mv, zero_counts
        self.started: datetime | None = datetime.now()  # to be changed only before any sample
        self._first = self._checksum = 0
        self._gap_reason: str | None = None  # while a gap lasts
        self._unlabelled: list[int] = []  # beats that are written once their labels come
        self._synced_count = 0
        self._sync_due_s = monotonic() + SYNC_INTERVAL_S
        self._files: list[_File] = []
        try:
            _make_folder(self.path.parent)
            for extension in _EXTENSIONS:
                self._files.append(_File(Path(f"{self.path}.{extension}")))
            self._signal, beats, gaps, self._header = self._files
            self._beats, self._gaps = _Marks(beats), _Marks(gaps)
            self._write_header()
            _sync_names(self.path.parent)
        except OSError as error:
            self.close()
            raise InputError(f"cannot record to {self.path}: {error.strerror}") from error

    def add_samples(self, counts: ArrayLike) -> None:
        """Append signed 16-bit counts, among which NO_SAMPLE says that a lead was off."""
        samples = np.asarray(counts).ravel()
        if not len(samples):
            return
        if (
            samples.dtype.kind not in "iu"
            or samples.min() < NO_SAMPLE
            or samples.max() > FULL_SCALE
        ):
            raise InputError("samples to record must be whole counts that fit 16 signed bits")
        self._append(samples.astype("<i2"), "lead off")

    def add_gap(self, sample_count: int, reason: str = "no signal") -> None:
        """Append missing samples, so that what follows keeps its true time."""
        for start in range(0, sample_count, CHUNK_SAMPLES):
            length = min(CHUNK_SAMPLES, sample_count - start)
            self._append(np.full(length, NO_SAMPLE, "<i2"), reason)

    def add_beat(self, sample_index: int, awaits_label: bool = False) -> None:
        """Mark an R peak. The index counts from the start of the recording, gaps included."""
        if sample_index < 0:  # decided on just after the recording began
            return
        if awaits_label:
            self._unlabelled.append(sample_index)
        else:
            self.add_label(sample_index, "Q")
            self._mark_beat(sample_index, "N")

    def add_label(self, sample_index: int, label: str) -> None:
        """Labels come in order, so an earlier beat that still waits has lost its own, and is Q."""
        while self._unlabelled and self._unlabelled[0] <= sample_index:
            oldest = self._unlabelled.pop(0)
            self._mark_beat(oldest, label if oldest == sample_index else "Q")

    def _mark_beat(self, sample_index: int, label: str) -> None:
        try:
            self._beats.add(int(sample_index), _LABEL_CODES[label])
        except OSError as error:
            raise self._stopped(error, self.sample_count) from error

    @property
    def is_synced(self) -> bool:
        """Whether every sample is known to be on the disk."""
        return self._synced_count == self.sample_count

    def close(self) -> None:
        try:
            if self.sample_count:
                self.add_label(max(self._unlabelled, default=0), "Q")
                self._sync()
        except InputError as error:  # raising it would hide whatever ended the recording
            log.warning("%s", error)
        finally:
            files, self._files = self._files, []
            for file in files:
                file.close()
                if not self.sample_count:
                    file.path.unlink(missing_ok=True)

    def __enter__(self) -> "RecordWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _append(self, samples: np.ndarray, reason: str) -> None:
        start = self.sample_count
        try:
            try:
                self._signal.write_at(2 * start, samples.tobytes())
            except OSError:
                samples = samples[: self._signal.size() // 2 - start]  # keep what did fit
                self._signal.cut(2 * (start + len(samples)))
                raise
            finally:
                self._count(samples)
            self._mark_gaps(start, samples == NO_SAMPLE, reason)
        except OSError as error:
            raise self._stopped(error, self.sample_count) from error
        if monotonic() >= self._sync_due_s:
            self._sync()

    def _sync(self) -> None:
        # Not in a thread: a block that came in meanwhile would put the header ahead of the signal.
        try:
            for file in self._files:
                file.sync()
        except OSError as error:
            raise self._stopped(error, self._synced_count) from error
        self._synced_count = self.sample_count
        self._sync_due_s = monotonic() + SYNC_INTERVAL_S  # from now, however slow the disk was

    def _mark_gaps(self, start: int, missing: np.ndarray, reason: str) -> None:
        changes = np.diff(missing, prepend=self._gap_reason is not None)
        changes[0] |= missing[0] and reason != self._gap_reason
        for at in np.flatnonzero(changes).tolist():
            self._gap_reason = reason if missing[at] else None
            self._gaps.add(start + at, _NOISE, *((_UNREADABLE, reason) if missing[at] else ()))

    def _count(self, samples: np.ndarray) -> None:
        """The header follows the signal, so it never promises samples that are not there."""
        if len(samples) and not self.sample_count:
            self._first = int(samples[0])
        self.sample_count += len(samples)
        self._checksum = (self._checksum + int(samples.sum(dtype=np.int64))) & 0xFFFF
        self._write_header()

    def _write_header(self) -> None:
        # Its length never changes, so one write replaces it, and needs no new room on the disk.
        name, checksum = self.path.name, (self._checksum ^ 0x8000) - 0x8000
        started = f"{self.started:%H:%M:%S %d/%m/%Y}" if self.started else ""
        header = (
            f"{name} 1 {self._rate_hz} {self.sample_count:<12} {started:<19}\n"
            f"{name}.dat 16 {self._gain:g}({self._zero})/mV 16 0 {self._first:<6} {checksum:<6} "
            "0 ECG\n"
            f"# Recorded by microqrs. The beats in {name}.{BEATS_EXTENSION} are a detector's.\n"
        )
        self._header.write_at(0, header.encode("ascii"))

    def _stopped(self, error: OSError, saved_count: int) -> InputError:
        saved = f"its first {saved_count / self._rate_hz:.1f} s are saved"
        outcome = saved if saved_count else "none of it is sure to be on the disk"
        return InputError(f"recording to {self.path} stopped ({error.strerror}); {outcome}")

"""Samples that have known positions: keeping them on disk, and filling the gaps between them."""

import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import InputError
from microqrs.records.recording import CHUNK_SAMPLES, Millivolts, gap

Placed = tuple[NDArray[np.int64], Millivolts]  # sample numbers that never fall, and their values

_KEPT_IN_MEMORY_BYTES = 1 << 22


def spread(pieces: Iterable[Placed]) -> Iterator[Millivolts]:
    """The signal from sample 0 on, with NaN where there is no value."""
    done = 0
    for positions, values in pieces:
        first = int(np.searchsorted(positions, done))
        while first < len(positions):
            start = int(positions[first])
            yield from gap(start - done)
            stop = int(np.searchsorted(positions, start + CHUNK_SAMPLES))
            done = int(positions[stop - 1]) + 1
            chunk = np.full(done - start, np.nan)
            chunk[positions[first:stop] - start] = values[first:stop]
            yield chunk
            first = stop


class Scratch:
    """Bytes in a temporary file, which goes when this does."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.size = 0

    def append(self, content: bytes) -> int:
        """Returns its offset."""
        try:
            with self._lock:
                self._file.seek(self.size)
                self._file.write(content)
                self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot keep the samples in {tempfile.gettempdir()} ({error.strerror}): "
                "point $TMPDIR at a folder with more room"
            ) from error
        self.size += len(content)
        return self.size - len(content)

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)


class Spool:
    """Keeps what was slow to parse, so that it can be gone through again in bounded memory."""

    def __init__(self) -> None:
        self._scratch = Scratch()
        self._pieces: list[tuple[int, int, int | None]] = []  # offset, length, start if unbroken
        self.sample_count = 0

    def add(self, positions: NDArray[np.int64], values: Millivolts) -> None:
        if not len(positions):
            return
        unbroken = (np.diff(positions) == 1).all()
        offset = self._scratch.append(values.tobytes() + (b"" if unbroken else positions.tobytes()))
        self._pieces.append((offset, len(values), positions[0] if unbroken else None))
        self.sample_count = int(positions[-1]) + 1

    def chunks(self) -> Iterator[Millivolts]:
        return spread(self._load(*piece) for piece in self._pieces)

    def _load(self, offset: int, length: int, start: int | None) -> Placed:
        values = np.frombuffer(self._scratch.read(offset, 8 * length), np.float64)
        if start is not None:
            return start + np.arange(length), values
        return np.frombuffer(self._scratch.read(offset + 8 * length, 8 * length), np.int64), values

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

_KEPT_IN_MEMORY_BYTES = 1 << 23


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


class Spool:
    """Keeps what was slow to parse, so that it can be gone through again in bounded memory."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._pieces: list[tuple[int, int, int | None]] = []  # offset, length, start if unbroken
        self.sample_count = 0

    def add(self, positions: NDArray[np.int64], values: Millivolts) -> None:
        if not len(positions):
            return
        unbroken = (np.diff(positions) == 1).all()
        self._pieces.append((self._file.tell(), len(values), positions[0] if unbroken else None))
        try:
            self._file.write(values.tobytes() + (b"" if unbroken else positions.tobytes()))
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot keep the samples in {tempfile.gettempdir()} ({error.strerror}): "
                "point $TMPDIR at a folder with more room"
            ) from error
        self.sample_count = int(positions[-1]) + 1

    def chunks(self) -> Iterator[Millivolts]:
        return spread(self._load(*piece) for piece in self._pieces)

    def _load(self, offset: int, length: int, start: int | None) -> Placed:
        with self._lock:
            self._file.seek(offset)
            values = np.frombuffer(self._file.read(8 * length), np.float64)
            if start is None:
                return np.frombuffer(self._file.read(8 * length), np.int64), values
        return start + np.arange(length), values

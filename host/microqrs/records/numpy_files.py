"""NumPy's .npy and .npz files, read piece by piece."""

import logging
import math
import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from microqrs.common.errors import InputError
from microqrs.records.clock import Floats
from microqrs.records.columns import Column, check_order, choose_signal, choose_timing
from microqrs.records.limits import check_extent
from microqrs.records.recording import CHUNK_SAMPLES, Recording, Request, as_samples
from microqrs.records.tables import counts_per_unit, spool_rows
from microqrs.records.units import to_millivolts, unit_in_name

log = logging.getLogger(__name__)

_RATE_NAME = re.compile(r"(fs|sr|sfreq|rate|sampl\w*(rate|freq\w*))(_hz)?", re.IGNORECASE)
_MOST_CHANNELS = 256
_HEAD_ROWS = 1 << 16
_BYTES_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class _Series:
    """One channel of a stored array: `length` items, `stride` bytes apart."""

    path: Path
    member: str | None
    name: str
    dtype: np.dtype[Any]
    offset: int
    stride: int
    length: int

    def chunks(self, rows: int = CHUNK_SAMPLES) -> Iterator[Floats]:
        with _opened(self.path, self.member) as file:
            file.seek(self.offset)
            for start in range(0, self.length, rows):
                count, step = min(rows, self.length - start), _BYTES_AT_ONCE // self.stride + 1
                parts = [self._read(file, min(step, count - at)) for at in range(0, count, step)]
                yield np.concatenate(parts)

    def _read(self, file: IO[bytes], count: int) -> Floats:
        items = np.ndarray(count, self.dtype, file.read(count * self.stride), 0, (self.stride,))
        if self.dtype.kind in "mM":
            return (items - np.zeros(1, self.dtype)) / np.timedelta64(1, "s")
        return as_samples(items)


def read(path: Path, request: Request) -> Recording:
    stored = [series for member in _members(path) for series in _series_in(path, member)]
    rates = [s for s in stored if s.length == 1 and _RATE_NAME.fullmatch(s.name)]
    stated_hz = float(next(rates[0].chunks())[0]) if rates else None
    length = max((series.length for series in stored), default=0)
    if not length:
        raise InputError(f"{path} holds no array of real numbers")
    table = [series for series in stored if series.length == length]
    columns = [
        Column(index, series.name, next(series.chunks(_HEAD_ROWS)), series.dtype.kind in "mM")
        for index, series in enumerate(table)
    ]
    check_order(columns, str(path))
    timing = choose_timing(columns, stated_hz, request.fs_hz, str(path))
    check_extent(timing.fs_hz, length, request.seconds, str(path))
    signal = choose_signal(columns, request.channel, timing.fs_hz, str(path))
    if len(stored) > 1:
        log.info("%s: ECG in %r; %g Hz %s", path.name, signal.label, timing.fs_hz, timing.basis)

    chunks: Any = table[signal.index].chunks
    if timing.clock:
        stamps = table[timing.clock.index].chunks()
        spool = spool_rows(zip(stamps, chunks(), strict=False), timing, request.seconds, str(path))
        chunks, length = spool.chunks, spool.sample_count
    raw = Recording(
        path.stem, signal.label, timing.fs_hz, length, chunks, counts_per_unit(signal.head)
    )
    return to_millivolts(raw.first(request.seconds), unit_in_name(signal.name))


def _members(path: Path) -> list[str | None]:
    with _opened(path, None) as file:
        if file.read(2) != b"PK":
            return [None]
        with zipfile.ZipFile(file) as archive:
            return [name for name in archive.namelist() if name.endswith(".npy")]


def _series_in(path: Path, member: str | None) -> list[_Series]:
    with _opened(path, member) as file:
        version = npy.read_magic(file)
        reader = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        stored_shape, fortran, dtype = reader(file)
        start = file.tell()
    name = (member or "").removesuffix(".npy")
    shape = [size for size in stored_shape if size != 1] or [1]
    if dtype.hasobject and not member:
        raise InputError(f"{path} holds Python objects, which are not safe to load: save numbers")
    if not member and path.stat().st_size < start + math.prod(shape) * dtype.itemsize:
        raise InputError(f"{path} is truncated: copy it again")
    length, width, item = max(shape), math.prod(shape) // max(*shape, 1), dtype.itemsize

    if dtype.fields and len(shape) == 1:
        layouts = [(field, info[0], start + info[1], item) for field, info in dtype.fields.items()]
    elif len(shape) > 2 or width > _MOST_CHANNELS:
        if member:
            return []
        raise InputError(f"{path} has the shape {stored_shape}: save one signal, or one a column")
    else:
        interleaved = (shape[0] == length) != fortran
        apart, stride = (item, item * width) if interleaved else (item * length, item)
        names = [f"{name}[{i}]" if name and width > 1 else name for i in range(width)]
        layouts = [(names[i], dtype, start + i * apart, stride) for i in range(width)]
    return [
        _Series(path, member, name, kind, offset, stride, length)
        for name, kind, offset, stride in layouts
        if kind.kind in "iufmM"
    ]


@contextmanager
def _opened(path: Path, member: str | None) -> Iterator[IO[bytes]]:
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        tokenize.TokenError,
        EOFError,
        RuntimeError,
        TypeError,
        ValueError,
    )
    try:
        if member is None:
            with path.open("rb") as file:
                yield file
        else:
            with zipfile.ZipFile(path) as archive, archive.open(member) as file:
                yield file
    except damage as error:
        raise InputError(f"{path} is truncated, or is not a NumPy file") from error

"""NumPy's .npy and .npz files, read piece by piece."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from microqrs.common.errors import InputError
from microqrs.records.arrays import Opener, ReadAt, Series, read_series, stored_series
from microqrs.records.recording import Recording, Request


def read(path: Path, request: Request) -> Recording:
    stored = [series for member in _members(path) for series in _series_in(path, member)]
    return read_series(stored, path, request)


def _members(path: Path) -> list[str | None]:
    with _opened(path, None) as file:
        if file.read(2) != b"PK":
            return [None]
        with zipfile.ZipFile(file) as archive:
            return [name for name in archive.namelist() if name.endswith(".npy")]


def _series_in(path: Path, member: str | None) -> list[Series]:
    with _opened(path, member) as file:
        version = npy.read_magic(file)
        reader = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, fortran, dtype = reader(file)
        start = file.tell()
    if dtype.hasobject and not member:
        raise InputError(f"{path} holds Python objects, which are not safe to load: save numbers")
    if not member and path.stat().st_size < start + math.prod(shape) * dtype.itemsize:
        raise InputError(f"{path} is truncated: copy it again")
    name = (member or "").removesuffix(".npy")
    found = stored_series(_opener(path, member), name, dtype, shape, fortran, start)
    if not found and not member and dtype.kind in "iuf" and all(shape):
        raise InputError(f"{path} has the shape {shape}: save one signal, or one a column")
    return found


def _opener(path: Path, member: str | None) -> Opener:
    @contextmanager
    def opened() -> Iterator[ReadAt]:
        with _opened(path, member) as file:

            def read_at(offset: int, size: int) -> bytes:
                file.seek(offset)
                return file.read(size)

            yield read_at

    return opened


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

"""The variables of a MATLAB file, in bounded memory: through SciPy, or h5py for version 7.3."""

import io
import math
import struct
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.arrays import MOST_CHANNELS, ReadAt, Series, stored_series
from microqrs.records.clock import Floats
from microqrs.records.formats import library_errors, require_library
from microqrs.records.inflating import inflated
from microqrs.records.limits import check_expansion
from microqrs.records.recording import as_samples
from microqrs.records.spool import Scratch

_WHAT, _ADVICE = "a MATLAB file", "save the signal as a plain array"
_HEADER_BYTES = 128
_MOST_BYTES_LOADED = 1 << 25
_MOST_ITEMS = 20_000  # arrays in cells and structures
_MOST_IN_A_SMALL_MATRIX = 1 << 16
# From the MAT-file format's tables of data types and array classes.
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_CONTAINER_CLASSES, _TEXT_CLASS, _NUMBER_CLASSES = (1, 2), 4, range(6, 16)
_SPARSE_CLASS, _TEXT_TYPES = 5, (16, 17, 18)
_COMPLEX = 0x800


@dataclass
class Variables:
    """Fields of structures are named as in MATLAB: "record.ecg"."""

    arrays: dict[str, list[Series]] = field(default_factory=dict)  # each one's channels
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    has_objects: bool = False
    scratch: Scratch = field(default_factory=Scratch)

    def matrix(self, name: str) -> Floats:
        """A small array of two dimensions, whole."""
        rows, columns = self.shapes[name]
        if not 0 < rows * columns <= _MOST_IN_A_SMALL_MATRIX:
            raise ValueError(f"{name} is not a small matrix")
        channels = np.array([next(each.chunks(each.length)) for each in self.arrays[name]])
        return channels.T if rows >= columns else channels

    def add_stored(self, name: str, dtype: np.dtype[Any], shape: tuple[int, ...], at: int) -> None:
        opened = nullcontext(self.scratch.read)
        self.arrays[name] = stored_series(lambda: opened, name, dtype, shape, True, at)
        self.shapes[name] = shape

    def add_loaded(self, name: str, value: Any) -> None:
        """Take in what SciPy has loaded."""
        if not isinstance(value, np.ndarray) or not value.size:
            return
        if value.dtype.names:
            for index, item in enumerate(value.flat):
                own = name if value.size == 1 else f"{name}({index + 1})"
                for key in value.dtype.names:
                    self.add_loaded(f"{own}.{key}", item[key])
        elif value.dtype.kind == "U":
            self.texts[name] = [str(text).strip() for text in value.flat]
        elif value.dtype.kind == "O":
            if all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
                self.texts[name] = ["".join(cell.flat).strip() for cell in value.flat]
                return
            for index, cell in enumerate(value.flat):
                self.add_loaded(f"{name}{{{index + 1}}}", cell)
        elif value.dtype.kind in "iuf":
            self.add_stored(name, value.dtype, value.shape, self.scratch.append(value.tobytes("F")))


def read_variables(path: Path) -> Variables:
    variables = Variables()
    with path.open("rb") as file, library_errors(path, _WHAT, _ADVICE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header = file.read(_HEADER_BYTES)
        if header[124:] in (b"\0\2IM", b"\2\0MI"):  # the version that MATLAB calls 7.3
            _read_hdf5(path, variables)
        elif header[126:] in (b"IM", b"MI"):
            _read_version_5(file, header, path, variables)
        else:
            _read_version_4(file, path, variables)
    if variables.has_objects and not any(
        series.length > MOST_CHANNELS for each in variables.arrays.values() for series in each
    ):
        raise InputError(
            f"{path} holds a table or another object that only MATLAB reads: {_ADVICE}"
        )
    return variables


def _load(content: bytes, variables: Variables) -> None:
    from scipy.io import loadmat

    for name, value in loadmat(io.BytesIO(content)).items():
        if not name.startswith("__"):
            variables.add_loaded(name, value)


def _read_version_4(file: IO[bytes], path: Path, variables: Variables) -> None:
    """As PhysioNet writes them. Each matrix follows five numbers that describe it, and its name."""
    file.seek(0)
    while len(fields := file.read(20)) == 20 or file.tell() < 20:
        order = "<" if struct.unpack("<I", fields[:4])[0] < 1000 else ">"
        kind, rows, columns, is_complex, name_bytes = struct.unpack(f"{order}5I", fields)
        if kind % 1000 > 52 or name_bytes > 256:
            raise ValueError("it has no MAT-file's header")
        dtype = np.dtype(order + ("f8", "f4", "i4", "i2", "u2", "u1")[kind % 100 // 10])
        name, size = file.read(name_bytes), rows * columns * dtype.itemsize * (1 + bool(is_complex))
        start = _keep(_pieces(file, size), variables.scratch, path)
        if kind % 10 == 1 and size < _MOST_IN_A_SMALL_MATRIX:
            _load(fields + name + variables.scratch.read(start, size), variables)
        elif kind % 10 == 0 and not is_complex:
            variables.add_stored(name.rstrip(b"\0").decode(), dtype, (rows, columns), start)


def _read_version_5(file: IO[bytes], header: bytes, path: Path, variables: Variables) -> None:
    """SciPy expands and loads a variable whole, so it is given only those that are small.

    A plain array, however long, is read from where it lies.
    """
    order, scratch = "<" if header[126:] == b"IM" else ">", variables.scratch
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        following = file.tell() + size
        if kind == _COMPRESSED:
            start = _keep(inflated(file, size), scratch, path)
        else:
            start = scratch.append(tag)
            _keep(_pieces(file, size), scratch, path)
        end = scratch.size
        file.seek(following)

        (_, at, size), *_ = _elements(scratch.read, start, end, order)
        parts = _elements(scratch.read, at, at + size, order)
        flags, shape = _describe(scratch.read, parts, order)
        if flags & 0xFF in _NUMBER_CLASSES and not flags & _COMPLEX:
            (_, name_at, name_bytes), (kind, values_at, size) = next(parts), next(parts)
            dtype = np.dtype(order + _NUMBER_TYPES[kind])
            if math.prod(shape) * dtype.itemsize != size:
                raise ValueError("an array is not as long as it says")
            if name := scratch.read(name_at, min(name_bytes, 256)).decode():
                variables.add_stored(name, dtype, shape, values_at)
        elif flags & 0xFF in (*_CONTAINER_CLASSES, _TEXT_CLASS):
            is_small = end - start <= _MOST_BYTES_LOADED
            if not is_small or _count_items(scratch.read, start, end, order) > _MOST_ITEMS:
                raise InputError(
                    f"{path} has a structure too large to load: {_ADVICE}, or as -v7.3"
                )
            _load(header + scratch.read(start, end - start), variables)
        else:
            variables.has_objects = True


def _pieces(file: IO[bytes], size: int) -> Iterator[bytes]:
    while size:
        if not (piece := file.read(min(size, 1 << 20))):
            raise EOFError("it ends early")
        size -= len(piece)
        yield piece


def _keep(pieces: Iterator[bytes], scratch: Scratch, path: Path) -> int:
    """Returns where they begin."""
    start, stored_bytes = scratch.size, path.stat().st_size
    for piece in pieces:
        scratch.append(piece)
        check_expansion(scratch.size, stored_bytes, str(path))
    return start


_Elements = Iterator[tuple[int, int, int]]


def _elements(read_at: ReadAt, at: int, end: int, order: str) -> _Elements:
    """The type, place and size of each data element between two offsets."""
    while at + 8 <= end:
        kind, size = struct.unpack(f"{order}II", read_at(at, 8))
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, at + 4, min(4, kind >> 16)
            at += 8
        elif at + 8 + size > end:
            raise EOFError("it ends early")
        else:
            yield kind, at + 8, size
            at += 8 + size + -size % 8


def _describe(read_at: ReadAt, parts: _Elements, order: str) -> tuple[int, tuple[int, ...]]:
    """An array's flags and shape, which are its first two parts."""
    (_, flags_at, flags_size), (kind, shape_at, size) = next(parts), next(parts)
    if flags_size != 8:
        raise ValueError("an array has no flags")
    count = min(size, 128) // 4 if kind in (5, 6) else 0  # an object has a name here
    shape = struct.unpack(f"{order}{count}I", read_at(shape_at, 4 * count))
    return struct.unpack(f"{order}I", read_at(flags_at, 4))[0], shape


def _count_items(read_at: ReadAt, start: int, end: int, order: str) -> int:
    """How many arrays are nested here, each of which is checked on the way."""
    count, spans = 0, [(start, end)]
    while spans and count <= _MOST_ITEMS:
        for kind, at, size in _elements(read_at, *spans.pop(), order):
            count += kind == _MATRIX
            if kind == _MATRIX and size and count <= _MOST_ITEMS:
                _check_array(read_at, at, size, order)
                spans.append((at, at + size))
    return count


def _check_array(read_at: ReadAt, at: int, size: int, order: str) -> None:
    """SciPy allocates whatever a shape claims, and crashes Python on a part of the wrong type."""
    parts = _elements(read_at, at, at + size, order)
    flags, shape = _describe(read_at, parts, order)
    array_class, kinds = flags & 0xFF, [kind for kind, *_ in islice(parts, 6)][1:]  # less the name
    if array_class <= _TEXT_CLASS and math.prod(shape) > size:
        raise ValueError("an array is not as long as it says")
    if _TEXT_CLASS <= array_class < _NUMBER_CLASSES.stop:
        expected = (3 if array_class == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX)
        if len(kinds) != expected or not {*kinds} <= {*_NUMBER_TYPES, *_TEXT_TYPES}:
            raise ValueError("an array's parts are not those of its class")
    if len(shape) < 2 and array_class < _NUMBER_CLASSES.stop:
        raise ValueError("an array has no shape")


def _read_hdf5(path: Path, variables: Variables) -> None:
    h5py = require_library("h5py", path, "a MATLAB 7.3 file", "save it with -v7")

    def text_of(dataset: Any) -> list[str]:
        is_text = dataset.attrs.get("MATLAB_class") == b"char" and dataset.ndim == 2
        rows = dataset[()].T.tolist() if is_text and dataset.size < _MOST_IN_A_SMALL_MATRIX else []
        return ["".join(map(chr, row)).strip() for row in rows]

    def take(key: str, dataset: Any) -> None:
        if not isinstance(dataset, h5py.Dataset) or key.startswith("#"):
            return
        if dataset.external or dataset.is_virtual:  # which would read other files
            return
        name = key.replace("/", ".")
        variables.has_objects |= "MATLAB_object_decode" in dataset.attrs
        if texts := text_of(dataset):
            variables.texts[name] = texts
        elif dataset.dtype.kind == "O" and dataset.size <= MOST_CHANNELS:
            variables.texts[name] = ["".join(text_of(file[cell])) for cell in dataset[()].flat]
        elif dataset.dtype.kind in "iuf" and dataset.ndim == 2 and dataset.size:
            check_expansion(dataset.nbytes, path.stat().st_size, str(path))
            if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _MOST_BYTES_LOADED:
                raise InputError(f"{path} is compressed in pieces too large to load: {_ADVICE}")
            width, length = sorted(dataset.shape)
            names = [
                f"{name}[{i}]" if width > 1 else name for i in range(min(width, MOST_CHANNELS))
            ]
            variables.shapes[name] = dataset.shape[::-1]  # MATLAB stores it transposed
            variables.arrays[name] = [
                Series(own, length, partial(chunks, key, index)) for index, own in enumerate(names)
            ]

    def chunks(key: str, channel: int, rows: int) -> Iterator[Floats]:
        with library_errors(path, _WHAT, _ADVICE), h5py.File(path, "r") as again:
            dataset = again[key]
            along_rows = dataset.shape[1] >= dataset.shape[0]
            for start in range(0, max(dataset.shape), rows):
                span = slice(start, start + rows)
                yield as_samples(dataset[channel, span] if along_rows else dataset[span, channel])

    with h5py.File(path, "r") as file:
        file.visititems(take)

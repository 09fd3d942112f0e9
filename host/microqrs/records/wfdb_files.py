"""WFDB records, through the wfdb package."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from numpy.typing import NDArray

from microqrs.common.errors import InputError, MicroqrsError
from microqrs.records.channels import choose_channel
from microqrs.records.limits import check_extent, check_whole
from microqrs.records.recording import (
    CHUNK_SAMPLES,
    Annotations,
    Millivolts,
    Recording,
    Request,
    gap,
)
from microqrs.records.units import millivolts_per, to_millivolts, voltage_unit

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_NOTHING = "~"  # in place of a segment's or a signal file's name
_DIFFERENCES = "8"
_FLAC = ("508", "516", "524")
_BYTES_A_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BYTES_A_SAMPLE_PACKED = {"212": 3 / 2, "310": 4 / 3, "311": 4 / 3}
_MOST_SAMPLES_AT_ONCE = 1 << 21
_MOST_SAMPLES_UNCOUNTED = 1 << 24


@dataclass(frozen=True)
class Labels:
    """All of an annotation file, in order of time."""

    times_s: NDArray[np.float64]
    symbols: NDArray[np.str_]
    notes: list[str]


@dataclass(frozen=True)
class _Segment:
    """One signal of a single-segment record."""

    base: Path
    header: Any
    index: int
    frames: int

    @property
    def unit(self) -> str | None:
        return voltage_unit(self.header.units[self.index])

    def chunks(self) -> Iterator[Millivolts]:
        if self.header.sig_len is None:  # wfdb reads such a record only as a whole
            whole = self._read(0, None)
            yield from np.array_split(whole, len(whole) // CHUNK_SAMPLES + 1)
            return
        per_frame = self.header.samps_per_frame
        step = min(CHUNK_SAMPLES // per_frame[self.index], _MOST_SAMPLES_AT_ONCE // sum(per_frame))
        last = None
        for start in range(0, self.frames, max(1, step)):
            stop = min(start + max(1, step), self.frames)
            if last is not None and self.header.fmt[self.index] == _DIFFERENCES:
                # wfdb sums the differences from wherever it starts, so each piece is joined on.
                overlapping = self._read(start - 1, stop)[per_frame[self.index] - 1 :]
                chunk = overlapping[1:] + (last - overlapping[0])
            else:
                chunk = self._read(start, stop)
            last = chunk[-1]
            yield chunk

    def _read(self, start: int, stop: int | None) -> Millivolts:
        with _reading(self.base.with_name(self.header.file_name[self.index])):
            record = wfdb.rdrecord(str(self.base), start, stop, [self.index], smooth_frames=False)
        return record.e_p_signal[0]


def read(base: Path, request: Request) -> Recording:
    """Open the record whose header is `base` + ".hea"."""
    base = base.absolute()
    header = read_header(base)
    parts = _parts(base, header)
    layout = next((part for _, part, _ in parts if part is not None), None)
    names = [name or "" for name in layout.sig_name] if layout else []

    def first_voltage(indices: list[int]) -> list[int]:
        return [i for i in indices if layout and voltage_unit(layout.units[i])][:1] or indices[:1]

    index = choose_channel(names, request.channel, base.name, first_voltage)
    by_name = getattr(header, "layout", None) == "variable"
    pieces = _pieces(parts, names[index] if by_name else index, header.fs, request.seconds)
    segments = [piece for piece in pieces if isinstance(piece, _Segment)]
    if not segments:
        raise InputError(f"{base}.hea describes no samples of channel {names[index] or index}")
    first = segments[0]
    per_frame = first.header.samps_per_frame[first.index]
    if any(s.header.samps_per_frame[s.index] != per_frame for s in segments):
        raise InputError(f"{base}.hea: the segments differ in their sampling rate")
    frames = sum(piece.frames if isinstance(piece, _Segment) else piece for piece in pieces)
    check_extent(header.fs * per_frame, frames * per_frame, request.seconds, base.name)

    def chunks() -> Iterator[Millivolts]:
        for piece in pieces:
            if isinstance(piece, _Segment):
                factor = millivolts_per(piece.unit or "mV") / millivolts_per(first.unit or "mV")
                yield from (chunk * factor for chunk in piece.chunks())
            else:
                yield from gap(piece * per_frame)

    scales = {(s.header.adc_gain[s.index], s.header.baseline[s.index], s.unit) for s in segments}
    gain, zero, _ = scales.pop() if len(scales) == 1 else (None, 0, None)
    raw = Recording(
        name=base.name,
        channel=names[index] or str(index),
        fs_hz=header.fs * per_frame,
        sample_count=frames * per_frame,
        chunks_mv=chunks,
        counts_per_mv=gain and abs(gain),
        zero_counts=zero,
        annotations=_read_annotations(base, header.fs, frames / header.fs),
    )
    return to_millivolts(raw.first(request.seconds), first.unit)


def read_header(base: Path) -> Any:
    path = Path(f"{base}.hea")
    if "::" in str(path):
        raise InputError(f"{path}: the wfdb package takes a path with '::' for a URL; rename it")
    with _reading(path):
        content = path.read_bytes()
        if not content.strip():
            raise InputError(f"{path} is empty")
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError(f"{path} is in UTF-16: save it as ASCII or UTF-8")
        header = wfdb.rdheader(str(base))
    if not header.fs:
        raise InputError(f"{path} gives a sampling rate of 0 Hz")
    if isinstance(header, wfdb.Record):
        described = len(header.file_name or ())
        if not described or described != header.n_sig:
            raise InputError(f"{path} announces {header.n_sig} signals and describes {described}")
    elif header.n_seg != len(header.seg_name):
        raise InputError(f"{path} announces {header.n_seg} segments and lists another number")
    return header


def files_named_in(base: Path) -> list[str]:
    """The signal files, or the segments' headers, that a header refers to."""
    header = read_header(base)
    if isinstance(header, wfdb.Record):
        return [name for name in dict.fromkeys(header.file_name) if name != _NOTHING]
    return [f"{name}.hea" for name in dict.fromkeys(header.seg_name) if name != _NOTHING]


_Part = tuple[Path, Any, int | None]  # base, header (None for a gap) and stated frames


def _parts(base: Path, header: Any) -> list[_Part]:
    if isinstance(header, wfdb.Record):
        return [(base, header, header.sig_len)]
    parts: list[_Part] = []
    for name, frames in zip(header.seg_name, header.seg_len, strict=True):
        part = None if name == _NOTHING else read_header(base.parent / name)
        if isinstance(part, wfdb.MultiRecord):
            raise InputError(f"{base}.hea: its segment {name} has segments of its own")
        parts.append((base.parent / name, part, frames))
    return parts


def _pieces(
    parts: list[_Part], signal: str | int, frame_hz: float, seconds: float | None
) -> list[_Segment | int]:
    """The signal's segments in order, with a count of frames wherever it is absent."""
    pieces: list[_Segment | int] = []
    elapsed_s = 0.0
    for base, header, stated in parts:
        names = [name or "" for name in header.sig_name] if header else []
        if stated == 0 or signal not in (names if isinstance(signal, str) else range(len(names))):
            frames = stated or 0
            pieces.append(frames)
        else:
            index = names.index(signal) if isinstance(signal, str) else signal
            frames = _count_frames(base, header, index, stated, seconds, elapsed_s)
            pieces.append(_Segment(base, header, index, frames) if frames else 0)
        elapsed_s += frames / frame_hz
        if seconds and elapsed_s >= seconds:
            break
    return pieces


def _count_frames(
    base: Path, header: Any, index: int, stated: int | None, seconds: float | None, start_s: float
) -> int:
    """How many frames can be read, judging by the size of the signal file."""
    name, storage = header.file_name[index], header.fmt[index]
    path = base.parent / name
    if not path.is_file():
        raise InputError(f"{path} is missing: {base.name}.hea names it as the signal file")
    if storage in _FLAC and stated:
        return stated
    sample_bytes = _BYTES_A_SAMPLE.get(storage) or _BYTES_A_SAMPLE_PACKED.get(storage)
    if not sample_bytes or not all(header.samps_per_frame):
        raise InputError(f"{base}.hea: signal format {storage} cannot be read as described")
    in_file = zip(header.samps_per_frame, header.file_name, strict=True)
    per_frame = sum(count for count, file in in_file if file == name)
    size = max(0, path.stat().st_size - (header.byte_offset[index] or 0))
    present = int(size / (sample_bytes * per_frame) + 1e-6)
    if stated is not None:
        check_whole(present / header.fs, stated / header.fs, seconds, str(path), start_s)
        return min(stated, present)
    if present * per_frame > _MOST_SAMPLES_UNCOUNTED:
        raise InputError(
            f"{base}.hea gives no length, which so long a record needs: "
            f"add {present} after the rate on its first line"
        )
    return present


def read_labels(base: Path, extension: str, frame_hz: float) -> Labels | None:
    path = Path(f"{base}.{extension}")
    if not path.is_file():
        return None
    content = path.read_bytes()
    if len(content) % 2 or not content.endswith(b"\0\0"):
        raise InputError(f"{path} is truncated: copy it again, or remove it")
    # wfdb 4.3 never returns from an opening note that starts with "## " and that it does not know.
    if re.match(rb"(?s)\0\x58.\xfc## (?!time resolution: \d|annotation type)", content):
        raise InputError(f"{path} opens with a definition that the wfdb package cannot read")
    with _reading(path):
        marks = wfdb.rdann(str(base), extension)
    order = np.argsort(marks.sample, kind="stable")
    times_s = marks.sample[order] / (marks.fs or frame_hz)
    notes = [marks.aux_note[at].rstrip("\0") for at in order]
    return Labels(times_s, np.array(marks.symbol, dtype=np.str_)[order], notes)


def _read_annotations(base: Path, frame_hz: float, duration_s: float) -> Annotations | None:
    labels = read_labels(base, "atr", frame_hz)
    # A file of rhythm labels alone, as in vfdb, does not say that there are no beats.
    if labels is None or set(labels.symbols) == {"+"}:
        return None
    times_s, symbols = labels.times_s, labels.symbols
    flutter_s, start_s = [], None
    for at in np.flatnonzero(np.isin(symbols, ["[", "]"])):
        if symbols[at] == "[" and start_s is None:
            start_s = float(times_s[at])
        elif symbols[at] == "]" and start_s is not None:
            flutter_s.append((start_s, float(times_s[at])))
            start_s = None
    if start_s is not None:
        flutter_s.append((start_s, duration_s))
    beats = np.isin(symbols, _BEAT_SYMBOLS)
    return Annotations(times_s[beats], symbols[beats], tuple(flutter_s)).before(duration_s)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """wfdb meets a damaged file with almost any kind of exception."""
    try:
        yield
    except MicroqrsError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except Exception as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path} is damaged, or is not a WFDB file ({cause})") from error

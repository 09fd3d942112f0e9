"""WFDB records. The wfdb package decodes their samples and annotations."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import InputError
from microqrs.records.channels import choose_channel
from microqrs.records.formats import library_errors
from microqrs.records.limits import check_extent, check_whole
from microqrs.records.recording import (
    CHUNK_SAMPLES,
    Annotations,
    Millivolts,
    Recording,
    Request,
    as_samples,
    gap,
)
from microqrs.records.units import millivolts_per, to_millivolts, voltage_unit
from microqrs.records.wfdb_headers import NOTHING, Header, Signal, read_header
from microqrs.records.wfdb_package import quiet_wfdb

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_DIFFERENCES = "8"
_FLAC = ("508", "516", "524")
_BYTES_A_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BYTES_A_SAMPLE_PACKED = {"212": 3 / 2, "310": 4 / 3, "311": 4 / 3}
_MOST_SAMPLES_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Labels:
    """All of an annotation file, in order of time."""

    times_s: NDArray[np.float64]
    symbols: NDArray[np.str_]
    notes: list[str]


@dataclass(frozen=True)
class _Segment:
    """One signal of a single-segment record."""

    folder: Path
    signals: tuple[Signal, ...]
    index: int
    frames: int

    @property
    def signal(self) -> Signal:
        return self.signals[self.index]

    @property
    def unit(self) -> str | None:
        return voltage_unit(self.signal.unit)

    def chunks(self) -> Iterator[Millivolts]:
        per_frame, in_all = self.signal.per_frame, sum(each.per_frame for each in self.signals)
        at_once = max(1, min(CHUNK_SAMPLES // per_frame, _MOST_SAMPLES_AT_ONCE // in_all))
        last = None
        for start in range(0, self.frames, at_once):
            stop = min(start + at_once, self.frames)
            if last is not None and self.signal.storage == _DIFFERENCES:
                # wfdb sums the differences from wherever it starts, so each piece is joined on.
                overlapping = self._read(start - 1, stop)[per_frame - 1 :]
                chunk = overlapping[1:] + (last - overlapping[0])
            else:
                chunk = self._read(start, stop)
            last = chunk[-1]
            yield chunk

    def _read(self, start: int, stop: int) -> Millivolts:
        own, signals = self.signal, self.signals
        with _reading(self.folder / own.file_name) as wfdb:
            # What rdrecord calls. rdrecord itself would parse the header again, and more strictly.
            counts = wfdb.io._signal._rd_segment(
                file_name=[each.file_name for each in signals],
                dir_name=str(self.folder),
                pn_dir=None,
                fmt=[each.storage for each in signals],
                n_sig=len(signals),
                sig_len=self.frames,
                byte_offset=[each.offset_bytes for each in signals],
                samps_per_frame=[each.per_frame for each in signals],
                skew=[each.skew_frames for each in signals],
                init_value=[each.first_count for each in signals],
                sampfrom=start,
                sampto=stop,
                channels=[self.index],
                ignore_skew=False,
            )
            scale = {"fmt": [own.storage], "adc_gain": [own.gain], "baseline": [own.zero_counts]}
            return as_samples(wfdb.Record(n_sig=1, e_d_signal=counts, **scale).dac(True)[0])


def read(base: Path, request: Request) -> Recording:
    """Open the record whose header is `base` + ".hea"."""
    base = base.absolute()
    if "::" in str(base):
        raise InputError(
            f"{base}.hea: the wfdb package takes a path with '::' for a URL; rename it"
        )
    header = read_header(base)
    parts = _parts(base, header)
    layout = next((part.signals for _, part, _ in parts if part), ())
    names = [signal.name for signal in layout]

    def first_voltage(indices: list[int]) -> list[int]:
        return [i for i in indices if voltage_unit(layout[i].unit)][:1] or indices[:1]

    index = choose_channel(names, request.channel, base.name, first_voltage)
    # A first segment of no length lists the signals, and later ones may have any of them.
    by_name = bool(header.segments) and header.segments[0][1] == 0
    pieces = _pieces(parts, names[index] if by_name else index, header.frame_hz, request.seconds)
    segments = [piece for piece in pieces if isinstance(piece, _Segment)]
    if not segments:
        raise InputError(f"{base}.hea describes no samples of channel {names[index] or index}")
    first = segments[0]
    per_frame = first.signal.per_frame
    if any(segment.signal.per_frame != per_frame for segment in segments):
        raise InputError(f"{base}.hea: the segments differ in their sampling rate")
    frames = sum(piece.frames if isinstance(piece, _Segment) else piece for piece in pieces)
    check_extent(header.frame_hz * per_frame, frames * per_frame, request.seconds, base.name)

    def chunks() -> Iterator[Millivolts]:
        for piece in pieces:
            if isinstance(piece, _Segment):
                factor = millivolts_per(piece.unit or "mV") / millivolts_per(first.unit or "mV")
                yield from (chunk * factor for chunk in piece.chunks())
            else:
                yield from gap(piece * per_frame)

    scales = {(each.signal.gain, each.signal.zero_counts, each.unit) for each in segments}
    gain, zero, _ = scales.pop() if len(scales) == 1 else (None, 0, None)
    raw = Recording(
        name=base.name,
        channel=names[index] or str(index),
        fs_hz=header.frame_hz * per_frame,
        sample_count=frames * per_frame,
        chunks_mv=chunks,
        counts_per_mv=gain and abs(gain),
        zero_counts=zero,
        annotations=_read_annotations(base, header.frame_hz, frames / header.frame_hz),
    )
    return to_millivolts(raw.first(request.seconds), first.unit)


_Part = tuple[Path, Header | None, int | None]  # base, header (None for a gap) and stated frames


def _parts(base: Path, header: Header) -> list[_Part]:
    if not header.segments:
        return [(base, header, header.frames)]
    parts: list[_Part] = []
    for name, frames in header.segments:
        part = None if name == NOTHING else read_header(base.parent / name)
        if part and part.segments:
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
        names = [each.name for each in header.signals] if header else []
        is_present = signal in (names if isinstance(signal, str) else range(len(names)))
        if not header or stated == 0 or not is_present:
            frames = stated or 0
            pieces.append(frames)
        else:
            index = names.index(signal) if isinstance(signal, str) else signal
            frames = _count_frames(base, header, index, stated, seconds, elapsed_s)
            pieces.append(_Segment(base.parent, header.signals, index, frames) if frames else 0)
        elapsed_s += frames / frame_hz
        if seconds and elapsed_s >= seconds:
            break
    return pieces


def _count_frames(
    base: Path,
    header: Header,
    index: int,
    stated: int | None,
    seconds: float | None,
    start_s: float,
) -> int:
    """How many frames can be read, judging by the size of the signal file."""
    signal = header.signals[index]
    path, storage = base.parent / signal.file_name, signal.storage
    if not path.is_file():
        raise InputError(f"{path} is missing: {base.name}.hea names it as the signal file")
    in_file = [each for each in header.signals if each.file_name == signal.file_name]
    per_frame = sum(each.per_frame for each in in_file)
    skewed = max(each.skew_frames for each in in_file) * per_frame
    sample_bytes = _BYTES_A_SAMPLE.get(storage) or _BYTES_A_SAMPLE_PACKED.get(storage)
    is_known = sample_bytes or (storage in _FLAC and stated)
    if not is_known or storage != in_file[0].storage or per_frame + skewed > _MOST_SAMPLES_AT_ONCE:
        raise InputError(f"{base}.hea: signal format {storage} cannot be read as described")
    if not sample_bytes:
        return stated or 0
    size = max(0, path.stat().st_size - in_file[0].offset_bytes)
    present = int(size / (sample_bytes * per_frame) + 1e-6)
    if stated is None:
        return present
    check_whole(present / header.frame_hz, stated / header.frame_hz, seconds, str(path), start_s)
    return min(stated, present)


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
    with _reading(path) as wfdb:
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
def _reading(path: Path) -> Iterator[ModuleType]:
    with library_errors(path, "a WFDB file", "copy it again"), quiet_wfdb() as wfdb:
        yield wfdb

"""Files of named arrays, such as NumPy's, MATLAB's and JSON: finding the ECG and its rate."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.channels import Channel, find_channel, names_ecg, names_other_signal
from microqrs.records.clock import Floats
from microqrs.records.columns import Column, check_order, choose_signal, choose_timing
from microqrs.records.limits import check_extent
from microqrs.records.recording import CHUNK_SAMPLES, Recording, Request, as_samples
from microqrs.records.tables import counts_per_unit, spool_rows
from microqrs.records.units import to_millivolts

log = logging.getLogger(__name__)

ReadAt = Callable[[int, int], bytes]  # from an offset, so many bytes
Opener = Callable[[], AbstractContextManager[ReadAt]]

MOST_CHANNELS = 256

_RATE_NAME = re.compile(
    r"(.*[._])?(f_?s|sr|sfreq|srate|sampl\w*(rate|freq\w*))(_?(hz|ecg))?|(.*\.)?(rate|freq\w*)(_hz)?",
    re.IGNORECASE,
)
_HEAD_ROWS = 1 << 16
_HEAD_CELLS = 1 << 21
_BYTES_AT_ONCE = 1 << 22
_LEAST_SHARE_OF_LONGEST = 0.01  # a shorter array is no signal, whatever its name


@dataclass(frozen=True)
class Series:
    """A one-dimensional array that is read piece by piece."""

    name: str
    length: int
    chunks: Callable[[int], Iterator[Floats]]  # of so many items, except the last
    dates: bool = False  # given in seconds
    unit: str | None = None  # of voltage


def stored_series(
    opener: Opener, name: str, dtype: np.dtype[Any], shape: Sequence[int], fortran: bool, start: int
) -> list[Series]:
    """The channels of an array whose bytes begin at `start`. Time runs along its longer side."""
    sides = [size for size in shape if size != 1] or [1]
    length, width, item = max(sides), math.prod(sides) // max(*sides, 1), dtype.itemsize
    if dtype.fields and len(sides) == 1:
        layouts = [(field, info[0], start + info[1], item) for field, info in dtype.fields.items()]
    elif len(sides) > 2 or width > MOST_CHANNELS:
        return []
    else:
        interleaved = (sides[0] == length) != fortran
        apart, stride = (item, item * width) if interleaved else (item * length, item)
        names = [f"{name}[{i}]" if name and width > 1 else name for i in range(width)]
        layouts = [(names[i], dtype, start + i * apart, stride) for i in range(width)]
    return [
        Series(name, length, partial(_strided, opener, kind, at, stride, length), kind.kind in "mM")
        for name, kind, at, stride in layouts
        if kind.kind in "iufmM"
    ]


def _strided(
    opener: Opener, dtype: np.dtype[Any], offset: int, stride: int, length: int, rows: int
) -> Iterator[Floats]:
    def items(first: int, count: int) -> Floats:
        content = read_at(offset + first * stride, count * stride)
        stored = np.ndarray(count, dtype, content, 0, (stride,))
        if dtype.kind in "mM":
            return (stored - np.zeros(1, dtype)) / np.timedelta64(1, "s")
        return as_samples(stored)

    at_once = _BYTES_AT_ONCE // stride + 1
    with opener() as read_at:
        for start in range(0, length, rows):
            stop = min(start + rows, length)
            yield np.concatenate(
                [items(at, min(at_once, stop - at)) for at in range(start, stop, at_once)]
            )


def read_series(
    stored: Sequence[Series], path: Path, request: Request, stated_hz: float | None = None
) -> Recording:
    """The arrays as long as the ECG make a table, whose columns are judged as those of text are."""
    source = str(path)
    length = _ecg_length(stored, request.channel)
    if not length:
        raise InputError(f"{path} holds no array of real numbers")
    table = [series for series in stored if series.length == length][:MOST_CHANNELS]
    head_rows = min(_HEAD_ROWS, _HEAD_CELLS // len(table))
    columns = [
        Column(index, series.name, next(series.chunks(head_rows)), series.dates, series.unit)
        for index, series in enumerate(table)
    ]
    check_order(columns, source)
    timing = choose_timing(columns, stated_hz or _stated_rate_hz(stored), request.fs_hz, source)
    check_extent(timing.fs_hz, length, request.seconds, source)
    signal = choose_signal(columns, request.channel, timing.fs_hz, source)

    chunks: Callable[[], Iterator[Floats]] = partial(table[signal.index].chunks, CHUNK_SAMPLES)
    if timing.clock:
        stamps, values = (table[c.index].chunks(_HEAD_ROWS) for c in (timing.clock, signal))
        rows = zip(stamps, values, strict=False)
        spool, timing = spool_rows(rows, timing, request.seconds, source)
        chunks, length = spool.chunks, spool.sample_count
    if len(stored) > 1:
        log.info("%s: ECG in %r; %g Hz %s", path.name, signal.label, timing.fs_hz, timing.basis)
    gain = counts_per_unit(signal.head)
    raw = Recording(path.stem, signal.label, timing.fs_hz, length, chunks, gain)
    return to_millivolts(raw.first(request.seconds), signal.voltage_unit)


def _ecg_length(stored: Sequence[Series], wanted: Channel) -> int:
    """That of the wanted array, or else of the longest among the likeliest."""
    by_length = sorted(stored, key=lambda series: -series.length)
    if not by_length:
        return 0
    if isinstance(wanted, str) and not wanted.isdecimal():
        try:
            return by_length[find_channel([each.name for each in by_length], wanted, "")].length
        except InputError:  # choose_signal will list the channels
            pass
    long = [s for s in by_length if s.length >= _LEAST_SHARE_OF_LONGEST * by_length[0].length]
    signals = [s for s in long if not Column(0, s.name, np.empty(0), s.dates).named_as_time] or long
    return min(signals, key=lambda s: (not names_ecg(s.name), names_other_signal(s.name))).length


def _stated_rate_hz(stored: Sequence[Series]) -> float | None:
    """An array such as `fs` that holds one value. The ECG's own comes before any other signal's."""
    named = [series for series in stored if series.length and _RATE_NAME.fullmatch(series.name)]
    for series in sorted(named, key=lambda series: "ecg" not in series.name.lower()):
        rates_hz = np.unique(next(series.chunks(_HEAD_ROWS)))
        is_others = names_other_signal(re.sub(r"(?i)rate", "", series.name))
        if len(rates_hz) == 1 and rates_hz[0] > 0 and not is_others:
            return float(rates_hz[0])
    return None

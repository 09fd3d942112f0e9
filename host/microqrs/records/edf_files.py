"""EDF, EDF+ and BDF files, through edfio."""

import logging
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.channels import choose_channel
from microqrs.records.limits import check_extent, check_whole
from microqrs.records.recording import CHUNK_SAMPLES, Millivolts, Recording, Request
from microqrs.records.spool import Placed, spread
from microqrs.records.units import to_millivolts, voltage_unit

log = logging.getLogger(__name__)

# Fields of the header, as the EDF specification places them.
_FIXED_BYTES = 256
_HEADER_BYTES = slice(184, 192)
_RESERVED = slice(192, 236)
_RECORD_COUNT = slice(236, 244)
_SIGNAL_COUNT = slice(252, 256)
_LABEL_BYTES = 16
_BYTES_BEFORE_SAMPLE_COUNTS = 216  # for each signal
_BYTES_AT_ONCE = 1 << 22


class _File:
    """Hands edfio a few data records at a time, since it would load a BDF file whole."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            fixed = file.read(_FIXED_BYTES)
            count = int(fixed[_SIGNAL_COUNT])
            self._header = fixed + file.read(_FIXED_BYTES * max(0, count))
        if int(fixed[_HEADER_BYTES]) != len(self._header):
            raise ValueError("the header is not as long as it says")
        self._is_bdf = fixed.startswith(b"\xff")
        self.discontinuous = fixed[_RESERVED].startswith((b"EDF+D", b"BDF+D"))
        self.stated_records = int(fixed[_RECORD_COUNT])

        sizes = self._header[_FIXED_BYTES + _BYTES_BEFORE_SAMPLE_COUNTS * count :]
        sample_bytes = 3 if self._is_bdf else 2
        ends = np.cumsum([0, *(int(sizes[8 * i : 8 * i + 8]) * sample_bytes for i in range(count))])
        self.record_bytes = int(ends[-1])
        self.present_records = (path.stat().st_size - len(self._header)) // self.record_bytes
        labels = self._header[_FIXED_BYTES : _FIXED_BYTES + _LABEL_BYTES * count]
        timekeeper = labels.find(b"DF Annotations") // _LABEL_BYTES
        self._onset_at = int(ends[timekeeper]) if timekeeper >= 0 else None

    def load(self, first: int, count: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(len(self._header) + first * self.record_bytes)
            return file.read(count * self.record_bytes)

    def parse(self, records: bytes) -> Any:
        reader = edfio.read_bdf if self._is_bdf else edfio.read_edf
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the header counts more records than these
            return reader(self._header + records, header_encoding="latin-1")

    def onsets_s(self, records: bytes) -> Millivolts:
        """When each data record starts. edfio keeps this to itself."""
        pattern = re.compile(rb"[+-]\d+(\.\d*)?(?=\x14)")
        starts = range(self._onset_at or 0, len(records), self.record_bytes)
        found = [match[0] for start in starts if (match := pattern.match(records, start))]
        if len(found) != len(starts):
            raise InputError(f"{self.path} is damaged: a data record does not say when it starts")
        return np.array([float(onset) for onset in found])


def read(path: Path, request: Request) -> Recording:
    try:
        file = _File(path)
        edf = file.parse(file.load(0, 1))
        record_s = edf.data_record_duration
        names = [signal.label for signal in edf.signals]
        scales = [_scale(signal) for signal in edf.signals]
    except (ValueError, ArithmeticError, LookupError, UnboundLocalError) as error:
        raise InputError(f"{path} is truncated, or is not an EDF or BDF file") from error
    index = choose_channel(names, request.channel, str(path), lambda unnamed: unnamed)
    signal = edf.signals[index]
    fs_hz, per_record = round(signal.sampling_frequency, 9), signal.samples_per_data_record
    gain, zero, calibrated = scales[index]

    records = file.present_records
    if file.stated_records > 0:  # a recorder that was cut off leaves -1
        check_whole(records * record_s, file.stated_records * record_s, request.seconds, str(path))
        records = min(records, file.stated_records)
    check_extent(fs_hz, records * per_record, request.seconds, str(path))
    at_once = max(1, min(_BYTES_AT_ONCE // file.record_bytes, CHUNK_SAMPLES // per_record))
    origin_s, sample_count = 0.0, records * per_record
    if file.discontinuous:
        origin_s, last_s = file.onsets_s(file.load(0, 1) + file.load(records - 1, 1))
        sample_count = max(0, round((last_s - origin_s) * fs_hz)) + per_record
        check_extent(fs_hz, sample_count, request.seconds, str(path))

    def placed() -> Iterator[Placed]:
        end = 0
        for first in range(0, records, at_once):
            content = file.load(first, min(at_once, records - first))
            # A whole zero keeps the counts whole, at the cost of under half a count of offset.
            values = (file.parse(content).signals[index].digital - float(round(zero))) / gain
            positions = first * per_record + np.arange(len(values))
            if file.discontinuous:
                starts = np.rint((file.onsets_s(content) - origin_s) * fs_hz).astype(np.int64)
                positions = (starts[:, None] + np.arange(per_record)).ravel()
                if (np.diff(positions, prepend=end - 1) < 0).any() or positions[-1] >= sample_count:
                    raise InputError(f"{path} is damaged: its data records are out of order")
            end = positions[-1] + 1
            yield positions, values

    if len(names) > 1 and request.channel is None:
        log.info("%s: reading channel %d (%s)", path.name, index, names[index])
    raw = Recording(
        path.stem,
        names[index],
        fs_hz,
        sample_count,
        lambda: spread(placed()),
        counts_per_mv=abs(gain),
    )
    dimension = signal.physical_dimension.replace("\x83\xca", "µ")  # its Shift-JIS form
    return to_millivolts(
        raw.first(request.seconds), voltage_unit(dimension) if calibrated else None
    )


def _scale(signal: Any) -> tuple[float, float, bool]:
    """Counts to the physical unit, the count at zero, and whether the file really gives them."""
    physical = signal.physical_max - signal.physical_min
    digital = signal.digital_max - signal.digital_min
    if not physical or not digital:
        return 1.0, 0.0, False
    gain = digital / physical
    return gain, signal.digital_min - signal.physical_min * gain, True

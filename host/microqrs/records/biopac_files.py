"""Biopac's AcqKnowledge and Student Lab files, through bioread."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.channels import choose_channel
from microqrs.records.columns import ecg_like
from microqrs.records.formats import library_errors, require_library
from microqrs.records.inflating import inflated
from microqrs.records.limits import check_expansion, check_extent, check_whole
from microqrs.records.recording import Millivolts, Recording, Request, as_samples
from microqrs.records.units import to_millivolts, voltage_unit

log = logging.getLogger(__name__)

_WHAT, _ADVICE = "a Biopac file", "export it as text from AcqKnowledge"
_LONGEST_PATTERN = 1 << 18  # of interleaved samples, which bioread lays out in memory


def read(path: Path, request: Request) -> Recording:
    with _opened(path) as (reader, _):
        channels = reader.datafile.channels
        dividers = [channel.frequency_divider for channel in channels]
        if min(dividers) < 1 or math.lcm(*dividers) * len(dividers) > _LONGEST_PATTERN:
            raise ValueError("its channels' rates make no sense")
        if min(channel.point_count for channel in channels) < 0:
            raise ValueError("a channel has a negative length")

    def likely(indices: list[int]) -> list[int]:
        def is_like_ecg(index: int) -> bool:
            head = next(_samples(path, index), np.empty(0))
            return bool(ecg_like({index: head}, channels[index].samples_per_second))

        return [i for i in indices if voltage_unit(channels[i].units) and is_like_ecg(i)]

    names = [channel.name for channel in channels]
    index = choose_channel(names, request.channel, str(path), likely)
    channel = channels[index]
    fs_hz, count = round(channel.samples_per_second, 6), channel.point_count
    check_extent(fs_hz, count, request.seconds, str(path))
    size = path.stat().st_size
    check_expansion(channel.data_length if reader.is_compressed else 0, size, str(path))
    if not reader.is_compressed:
        present = max(0, size - reader.data_start_offset) / reader.data_length
        check_whole(present * count / fs_hz, count / fs_hz, None, str(path))
    if len(names) > 1 and request.channel is None:
        log.info("%s: reading channel %d (%s)", path.name, index, names[index])

    scale, offset = channel.raw_scale_factor, channel.raw_offset
    has_counts = channel.dtype.kind == "i" and 0 < abs(scale) < math.inf
    raw = Recording(
        path.stem,
        names[index],
        fs_hz,
        count,
        lambda: (as_samples(chunk * scale + offset) for chunk in _samples(path, index)),
        counts_per_mv=1 / abs(scale) if has_counts else None,
    )
    return to_millivolts(raw.first(request.seconds), voltage_unit(channel.units))


def _samples(path: Path, index: int) -> Iterator[Millivolts]:
    """A channel's stored values."""
    with _opened(path) as (reader, file):
        channel = reader.datafile.channels[index]
        if not reader.is_compressed:
            for buffers in reader.stream([index]):
                if len(buffers[index].buffer):
                    yield as_samples(buffers[index].buffer)
            return
        # bioread would expand the channel all at once.
        header, left = reader.channel_compression_headers[index], channel.data_length
        file.seek(header.compressed_data_offset)
        for content in inflated(file, header.compressed_data_len):
            yield as_samples(np.frombuffer(content[:left], channel.dtype))
            left -= len(content)
            if left <= 0:
                return
        raise EOFError("a channel is shorter than its header says")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, IO[bytes]]]:
    bioread = require_library("bioread.reader", path, _WHAT, _ADVICE)
    logging.getLogger("bioread").disabled = True  # it prints errors that are reported here
    with path.open("rb") as file, library_errors(path, _WHAT, _ADVICE):
        reader = bioread.Reader.read_headers(file)
        if reader.datafile is None:
            raise InputError(f"{path} is {_WHAT} whose header cannot be read: {_ADVICE}")
        yield reader, file

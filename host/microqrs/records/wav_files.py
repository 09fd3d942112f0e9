"""WAV and FLAC files, through soundfile."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import soundfile

from microqrs.common.errors import InputError
from microqrs.records.channels import choose_channel
from microqrs.records.columns import ecg_like
from microqrs.records.limits import check_extent, check_whole
from microqrs.records.recording import CHUNK_SAMPLES, Millivolts, Recording, Request, as_samples
from microqrs.records.units import to_millivolts

log = logging.getLogger(__name__)

_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_UNKNOWN_SIZE = 0x7FFF0000  # and above: what a recorder writes before it knows


def read(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        try:
            info = soundfile.info(file)
        except RuntimeError as error:
            raise InputError(f"{path} is truncated, or is not a WAV or FLAC file") from error
    fs_hz = info.samplerate
    check_extent(fs_hz, info.frames, request.seconds, str(path))
    # libsndfile mentions a short file only in its log.
    sizes = re.search(r"^data : (\d+) \(should be (\d+)\)", info.extra_info, re.MULTILINE)
    if sizes and int(sizes[2]) < int(sizes[1]) < _UNKNOWN_SIZE:
        stated_s = info.duration * int(sizes[1]) / int(sizes[2])
        check_whole(info.duration, stated_s, request.seconds, str(path))
    bits = _BITS.get(info.subtype)

    def blocks() -> Iterator[Millivolts]:
        with path.open("rb") as file:
            try:
                for block in soundfile.blocks(file, CHUNK_SAMPLES // info.channels, always_2d=True):
                    yield block * 2.0 ** (bits - 1) if bits else as_samples(block)
            except RuntimeError as error:
                raise InputError(f"{path} is damaged ({error})") from error

    def likely(indices: list[int]) -> list[int]:
        head = next(blocks())
        if (head == head[:, :1]).all():  # one signal saved as stereo
            return [0]
        return ecg_like({index: head[:, index] for index in indices}, fs_hz)

    names = ["left", "right"] if info.channels == 2 else [""] * info.channels
    index = choose_channel(names, request.channel, str(path), likely)
    if info.channels > 1 and request.channel is None:
        log.info("%s: reading channel %d", path.name, index)
    raw = Recording(
        path.stem,
        names[index] or str(index),
        fs_hz,
        info.frames,
        lambda: (block[:, index] for block in blocks()),
        counts_per_mv=1 if bits else None,
    )
    return to_millivolts(raw.first(request.seconds), None)

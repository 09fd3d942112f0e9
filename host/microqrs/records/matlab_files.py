"""MATLAB files: what their variables mean. matlab_variables.py gets them out of the file."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from microqrs.common.errors import InputError
from microqrs.records.arrays import MOST_CHANNELS, Series, read_series
from microqrs.records.channels import choose_channel
from microqrs.records.clock import Floats
from microqrs.records.matlab_variables import Variables, read_variables
from microqrs.records.recording import Recording, Request
from microqrs.records.units import voltage_unit

log = logging.getLogger(__name__)

_NAME_LISTS = ("labels", "label", "titles", "channels", "channel_names", "names", "leads")
_UNIT_LISTS = ("units", "unit")
_SECONDS_PER_UNIT = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}


def read(path: Path, request: Request) -> Recording:
    variables = read_variables(path)
    if {"data", "datastart", "dataend", "samplerate"} <= variables.arrays.keys():
        return _read_labchart(variables, path, request)
    stored = [series for name in variables.arrays for series in _named(variables, name)]
    return read_series(stored, path, request, _biopac_rate_hz(variables))


def _named(variables: Variables, name: str) -> list[Series]:
    """A matrix's channels, with the names and units of any list of texts that is as long."""
    channels = variables.arrays[name]
    if not channels or channels[0].length <= MOST_CHANNELS:
        return channels

    def listed(keys: tuple[str, ...], counts: tuple[int, ...]) -> list[str]:
        found = (t for key, t in variables.texts.items() if key.rpartition(".")[2].lower() in keys)
        return next((texts for texts in found if len(texts) in counts), [])

    is_only_signal = sum(bool(c) and c[0].length > MOST_CHANNELS for c in variables.arrays.values())
    names = (
        listed(_NAME_LISTS, (len(channels),)) if len(channels) > 1 or is_only_signal == 1 else []
    )
    units = listed(_UNIT_LISTS, (len(channels), 1)) * len(channels)
    return [
        replace(
            series,
            name=names[index] if names else series.name,
            unit=voltage_unit(units[index]) if units else None,
        )
        for index, series in enumerate(channels)
    ]


def _biopac_rate_hz(variables: Variables) -> float | None:
    """AcqKnowledge exports the interval between samples as `isi`."""
    unit = _SECONDS_PER_UNIT.get("".join(variables.texts.get("isi_units", [])))
    if not unit or not variables.arrays.get("isi"):
        return None
    interval = float(next(variables.arrays["isi"][0].chunks(1))[0])
    return round(1 / (interval * unit), 6) if interval * unit > 0 else None


def _read_labchart(variables: Variables, path: Path, request: Request) -> Recording:
    """LabChart puts every block of every channel into one vector, and says where each lies."""
    try:
        starts, ends, rates_hz = map(variables.matrix, ("datastart", "dataend", "samplerate"))
        (vector,) = variables.arrays["data"]
        names = [*variables.texts.get("titles", []), *[""] * len(starts)][: len(starts)]
        index = choose_channel(names, request.channel, str(path), lambda unnamed: unnamed)
        held = np.flatnonzero(starts[index] > 0)  # -1 marks a block in which it was off
        spans = [(int(starts[index, at]) - 1, int(ends[index, at])) for at in held]
        rates = set(rates_hz[index, held].tolist())
    except (KeyError, ValueError, IndexError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is a LabChart export that is damaged: export it again") from error
    if len(rates) > 1:
        raise InputError(f"{path} has blocks that differ in their rate: export one at a time")
    if not all(start < end <= vector.length for start, end in spans):
        raise InputError(f"{path} is a LabChart export that is damaged: export it again")
    if len(spans) > 1:
        log.warning("%s: its %d blocks were taken to follow on without a break", path, len(spans))

    def chunks(rows: int) -> Iterator[Floats]:
        done = 0
        for chunk in vector.chunks(rows):
            for start, end in spans:
                if len(part := chunk[max(0, start - done) : max(0, end - done)]):
                    yield part
            done += len(chunk)

    length = sum(end - start for start, end in spans)
    series = Series(names[index], length, chunks, unit=_labchart_unit(variables, index, held))
    return read_series([series], path, replace(request, channel=0), next(iter(rates), None))


def _labchart_unit(variables: Variables, index: int, blocks: np.ndarray) -> str | None:
    try:
        number = int(variables.matrix("unittextmap")[index, blocks[0]])
        return voltage_unit(variables.texts["unittext"][number - 1])
    except (KeyError, ValueError, IndexError, OverflowError):
        return None

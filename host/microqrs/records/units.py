"""From a file's values to millivolts: by its stated unit, or else by the size of its beats."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from microqrs.records.recording import Millivolts, Recording, present_in

log = logging.getLogger(__name__)

TYPICAL_QRS_MV = 1.5

_UNITS = {
    "mV": (1.0, r"mv|milli ?volts?|мв|毫伏"),
    # "Âµ" and "Î¼" are what a second, wrong decoding makes of the micro sign.
    "µV": (1e-3, r"(u|[âî]?[µμ¼])v|mi[ck]ro ?volts?|мкв|微伏"),
    "nV": (1e-6, r"nv|nano ?volts?"),
    "V": (1e3, r"v|volts?"),
}
_CREDIBLE_QRS_MV = (0.01, 20.0)
# Counts about zero look like microvolts, so that guess must fit more closely.
_USUAL_QRS_MV = {"mV": (0.4, 4.0), "µV": (0.6, 2.5), "V": (0.4, 4.0)}
_FEWEST_COUNTS_PER_MV = 20
_SLICE_S = 0.1  # about one QRS
_SLICES_A_WINDOW = 20  # long enough to hold a beat
_SPIKY = 2.5
_MOST_WINDOWS_A_CHUNK = 32


def voltage_unit(text: str) -> str | None:
    """The usual spelling of the unit that `text` is, if it is one of voltage."""
    bare = text.strip(" ()[]'\"").lower()
    return next((unit for unit, (_, forms) in _UNITS.items() if re.fullmatch(forms, bare)), None)


def unit_in_name(name: str) -> str | None:
    """The unit in a name such as "EKG (mV)" or "ecg_uV"."""
    return next(filter(None, map(voltage_unit, reversed(re.split(r"[ _/,.()\[\]-]+", name)))), None)


def millivolts_per(unit: str) -> float:
    return _UNITS[unit][0]


class BeatLook(NamedTuple):
    """The look of a signal, in its own unit."""

    height: float
    level: float
    spiky: bool  # most of it has brief swings far above the rest, as an ECG has


def measure_beats(chunks: Iterable[Millivolts], fs_hz: float) -> BeatLook | None:
    """None if the signal is flat, missing or too short to tell."""
    windows = np.concatenate([np.empty((0, 3)), *(_windows(chunk, fs_hz) for chunk in chunks)])
    if not len(windows):
        return None
    spiky = windows[:, 0] > _SPIKY * windows[:, 1]
    # Stretches of hum or noise, while the electrodes were off, say nothing about the beats.
    height, _, level = np.median(windows[spiky] if spiky.mean() > 0.1 else windows, axis=0)
    return BeatLook(float(height), float(level), bool(spiky.mean() > 0.5))


def _windows(chunk: Millivolts, fs_hz: float) -> Millivolts:
    """For some windows of the chunk: the largest swing, the usual swing and the level."""
    present = present_in(chunk)
    width = round(_SLICE_S * fs_hz)
    slices = min(_SLICES_A_WINDOW, len(present) // width)
    if not slices:
        return np.empty((0, 3))
    count = len(present) // (slices * width)
    windows = present[: count * slices * width].reshape(count, slices, width)
    alive = np.flatnonzero((windows != windows[:, :, :1]).any(axis=(1, 2)))
    if not len(alive):
        return np.empty((0, 3))
    alive = alive[:: -(-len(alive) // _MOST_WINDOWS_A_CHUNK)]
    swings, levels = np.ptp(windows[alive], axis=2), windows[alive, :, 0]
    return np.column_stack([swings.max(axis=1), np.median(swings, axis=1), np.median(levels, 1)])


def to_millivolts(raw: Recording, unit: str | None) -> Recording:
    """Scale a recording whose values, and whose counts_per_mv, are still in the file's unit."""
    if unit and _is_credible(measure_beats(islice(raw.chunks_mv(), 1), raw.fs_hz), unit):
        return _scaled(raw, millivolts_per(unit))
    beats = measure_beats(raw.chunks_mv(), raw.fs_hz)
    if beats is None or (unit and _is_credible(beats, unit)):
        return _scaled(raw, millivolts_per(unit or "mV"))

    doubt = f"beats of {beats.height:.3g} {unit} are not at skin level" if unit else "no unit given"
    is_amplified = unit == "V" and beats.height * millivolts_per(unit) > _CREDIBLE_QRS_MV[1]
    level = logging.WARNING if unit and not is_amplified else logging.INFO
    coarsest = (raw.counts_per_mv or np.inf) / _FEWEST_COUNTS_PER_MV
    if -1 < beats.level / beats.height < 0.25:  # an amplifier's output stands well above zero
        for guess, (lowest_mv, highest_mv) in _USUAL_QRS_MV.items():
            factor = millivolts_per(guess)
            if lowest_mv <= beats.height * factor <= highest_mv and factor <= coarsest:
                log.log(level, "%s: %s; assuming %s, by the beats' size", raw.name, doubt, guess)
                return _scaled(raw, factor)
    per_mv = float(f"{max(beats.height / TYPICAL_QRS_MV, 1 / coarsest):.2g}")
    log.log(
        level,
        "%s: %s; assuming %g to the millivolt, which makes the beats %.2g mV tall",
        *(raw.name, doubt, per_mv, beats.height / per_mv),
    )
    return _scaled(raw, 1 / per_mv)


def _is_credible(beats: BeatLook | None, unit: str) -> bool:
    if beats is None:
        return True
    height_mv = beats.height * millivolts_per(unit)
    # Faint noise is what an idle input gives, and must not be blown up into beats.
    too_faint = height_mv < _CREDIBLE_QRS_MV[0] and beats.spiky
    return not too_faint and height_mv <= _CREDIBLE_QRS_MV[1]


def _scaled(raw: Recording, factor: float) -> Recording:
    if factor == 1:
        return raw

    def chunks() -> Iterator[Millivolts]:
        return (chunk * factor for chunk in raw.chunks_mv())

    gain = raw.counts_per_mv and raw.counts_per_mv / factor
    return replace(raw, chunks_mv=chunks, counts_per_mv=gain)

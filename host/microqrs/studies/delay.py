"""The embedding delay of the phase portrait, by fill factor and mutual information (Lee 2002)."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, find_peaks, sosfiltfilt

from microqrs.common.errors import InputError
from microqrs.common.values import plain_number
from microqrs.records.recording import Millivolts
from microqrs.studies.excerpts import Excerpt
from microqrs.studies.material import Material, as_material
from microqrs.studies.results import Result, Row, line_styles

log = logging.getLogger(__name__)

Curve = NDArray[np.float64]

DIMENSIONS = (2, 3, 4, 5)
BAND_HZ = (5, 20)  # in a raw ECG, P, T and the baseline fill the portrait at any long delay
SECONDS = 600
SETTLING_S = 180  # the paper leaves this out; so do we, where as much again remains
LONGEST_DELAY_MS = 80
PORTRAIT_DELAY_MS = 20

_SHORTEST_S = 5
_HIGHEST_DIMENSION = 8
_SIMPLICES = 4000
_BINS = 32
_LEAST_PROMINENCE = 0.01  # anything less is the estimate's own noise
_PORTRAIT_S = 10
_INFORMATION = "mutual information"


def fill_factors(signal: Millivolts, dimension: int, longest_lag: int) -> Curve:
    """For lags from 1: log10 of the mean volume that random points span, over the whole box's."""
    starts = len(signal) - (dimension - 1) * longest_lag
    corners = np.random.default_rng(0).integers(starts, size=(_SIMPLICES, dimension + 1, 1))
    unit = signal / np.ptp(signal)
    volumes = []
    for lag in range(1, longest_lag + 1):
        points = unit[corners + lag * np.arange(dimension)]
        volumes.append(np.abs(np.linalg.det(points[:, 1:] - points[:, :1])).mean())
    return np.log10(np.maximum(volumes, np.finfo(float).tiny))


def mutual_information(signal: Millivolts, longest_lag: int) -> Curve:
    """For lags from 1: what a sample tells of a later one, in bits."""
    cells = np.minimum((signal - signal.min()) / np.ptp(signal) * _BINS, _BINS - 1).astype(np.int64)
    information = []
    for lag in range(1, longest_lag + 1):
        pairs = np.bincount(cells[:-lag] * _BINS + cells[lag:], minlength=_BINS**2)
        joint = pairs.reshape(_BINS, _BINS) / pairs.sum()
        independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
        seen = joint > 0
        information.append(np.sum(joint[seen] * np.log2(joint[seen] / independent[seen])))
    return np.array(information)


def first_crest(curve: Curve) -> int | None:
    """The lag of the first local maximum, for a curve that starts at lag 1."""
    crests, _ = find_peaks(curve, prominence=_LEAST_PROMINENCE)
    return int(crests[0]) + 1 if len(crests) else None


def run(
    material: Material | str, dimensions: Sequence[int] = DIMENSIONS, raw: bool = False
) -> Result:
    """Unless `raw`, the ECG is first filtered to BAND_HZ."""
    dimensions = list(map(plain_number, dimensions))
    if not dimensions or not all(each in range(2, _HIGHEST_DIMENSION + 1) for each in dimensions):
        raise InputError(f"give at least one dimension, from 2 to {_HIGHEST_DIMENSION}")
    fills = {f"fill factor {each}-D": each for each in sorted(set(dimensions))}
    curves: dict[str, list[tuple[Curve, Curve]]] = {name: [] for name in [*fills, _INFORMATION]}
    records, portrait = [], None
    for excerpt in as_material(material).excerpts(SECONDS):
        signal = _settled(excerpt)
        if len(signal) < _SHORTEST_S * excerpt.rate_hz or not np.ptp(signal):
            log.info("left out, as flat or shorter than %d s: %s", _SHORTEST_S, excerpt.record)
            continue
        if not raw:
            band = butter(2, BAND_HZ, "bandpass", fs=excerpt.rate_hz, output="sos")
            signal = sosfiltfilt(band, signal)
        records.append(excerpt.record)
        portrait = portrait or (excerpt.record, signal, excerpt.rate_hz)
        longest = -(-LONGEST_DELAY_MS * excerpt.rate_hz // 1000)
        delays_ms = np.arange(1, longest + 1) * 1000 / excerpt.rate_hz
        for name, dimension in fills.items():
            curves[name].append((delays_ms, fill_factors(signal, dimension, longest)))
        curves[_INFORMATION].append((delays_ms, mutual_information(signal, longest)))
    if portrait is None:
        raise InputError(f"this study needs {_SHORTEST_S} s of unbroken signal that is not flat")

    def draw(figure: Any) -> None:
        fill, information, phase = figure.subplots(1, 3)
        _draw_curves(fill, information, curves)
        _draw_portrait(phase, *portrait)

    rows = [_row(name, each) for name, each in curves.items()]
    return Result("delay", records, {"delay": rows}, draw)


def _settled(excerpt: Excerpt) -> Millivolts:
    """The longest stretch without a gap."""
    counts = max((counts for _, counts in excerpt.stretches()), key=len, default=np.empty(0))
    settling = SETTLING_S * excerpt.rate_hz
    return counts[settling if len(counts) >= 2 * settling else 0 :] / excerpt.counts_per_mv


def _row(method: str, curves: list[tuple[Curve, Curve]]) -> Row:
    sign = -1 if method == _INFORMATION else 1
    found = [
        delays_ms[lag - 1] for delays_ms, curve in curves if (lag := first_crest(sign * curve))
    ]
    low, median, high = np.percentile(found, [25, 50, 75]).tolist() if found else [None] * 3
    return {
        "method": method,
        "records_with_optimum": len(found),
        "median_ms": median,
        "p25_ms": low,
        "p75_ms": high,
    }


def _draw_curves(fill: Any, information: Any, curves: dict[str, list[tuple[Curve, Curve]]]) -> None:
    for (name, each), style in zip(curves.items(), line_styles(), strict=False):
        delays_ms = each[0][0]
        mean = np.mean([np.interp(delays_ms, *curve) for curve in each], axis=0)
        if name == _INFORMATION:
            information.plot(delays_ms, mean, **style)
        else:
            fill.plot(delays_ms, mean - mean.max(), label=name, **style)
    fill.set(xlabel="delay (ms)", ylabel="mean fill factor (log10), less its maximum")
    information.set(xlabel="delay (ms)", ylabel="mean mutual information (bits)")
    fill.set_ylim(-1.5, 0.05)  # the shortest delays lie far below, and would flatten the crests
    fill.legend()
    fill.grid(alpha=0.3)
    information.grid(alpha=0.3)


def _draw_portrait(axes: Any, record: str, signal: Millivolts, rate_hz: int) -> None:
    lag = round(PORTRAIT_DELAY_MS * rate_hz / 1000)
    shown = signal[: _PORTRAIT_S * rate_hz] - np.median(signal[: _PORTRAIT_S * rate_hz])
    axes.plot(shown[:-lag], shown[lag:], linewidth=0.5)
    axes.set(xlabel="ECG (mV)", ylabel=f"ECG {1000 * lag / rate_hz:.0f} ms later (mV)", aspect=1)
    axes.set_title(record, parse_math=False)

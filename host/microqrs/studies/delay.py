"""The best delay for a phase portrait, by the three methods of Lee et al. (2002)."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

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
FILTERS = ("paper", "slope", "band")
BAND_HZ = (5, 20)
SECONDS = 600
SETTLING_S = 180  # the paper leaves this out; so do we, where as much again remains
LONGEST_DELAY_MS = 80
PORTRAIT_DELAY_MS = 20

_SHORTEST_S = 5
_HIGHEST_DIMENSION = 8
_SIMPLICES = 12_000
_LOW_PASS_S = 6 / 360  # each of the two moving sums of the paper's equation 2
_BINS = 32
_LEAST_PROMINENCE = 0.01
_STANDARD_ERRORS = 2  # a crest that stands out less is the estimate's own noise
_PORTRAIT_S = 10
_INFORMATION = "mutual information"
_CORRELATION = "autocorrelation"


class Estimate(NamedTuple):
    curve: Curve  # for lags from 1
    best_lag: int | None


def fill_factor(signal: Millivolts, dimension: int, longest_lag: int) -> Estimate:
    """log10 of the mean volume that random points span, over the whole box's; its first crest."""
    starts = len(signal) - (dimension - 1) * longest_lag
    corners = np.random.default_rng(0).integers(starts, size=(_SIMPLICES, dimension + 1, 1))
    unit = signal / np.ptp(signal)
    means, errors = [], []
    for lag in range(1, longest_lag + 1):
        points = unit[corners + lag * np.arange(dimension)]
        volumes = np.abs(np.linalg.det(points[:, 1:] - points[:, :1]))
        means.append(max(volumes.mean(), np.finfo(float).tiny))
        errors.append(volumes.std() / means[-1] / np.sqrt(_SIMPLICES) / np.log(10))
    curve = np.log10(means)
    return Estimate(curve, first_crest(curve, _STANDARD_ERRORS * float(np.median(errors))))


def mutual_information(signal: Millivolts, longest_lag: int) -> Estimate:
    """What a sample tells of a later one, in bits; its first trough."""
    cells = np.minimum((signal - signal.min()) / np.ptp(signal) * _BINS, _BINS - 1).astype(np.int64)
    information = []
    for lag in range(1, longest_lag + 1):
        pairs = np.bincount(cells[:-lag] * _BINS + cells[lag:], minlength=_BINS**2)
        joint = pairs.reshape(_BINS, _BINS) / pairs.sum()
        independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
        seen = joint > 0
        information.append(np.sum(joint[seen] * np.log2(joint[seen] / independent[seen])))
    curve = np.array(information)
    return Estimate(curve, first_crest(-curve))


def autocorrelation(signal: Millivolts, longest_lag: int) -> Estimate:
    """The correlation of a sample with a later one; its first zero."""
    centred = signal - signal.mean()
    products = [centred[:-lag] @ centred[lag:] for lag in range(1, longest_lag + 1)]
    curve = np.array(products) / (centred @ centred)
    return Estimate(curve, int(np.argmax(curve <= 0)) + 1 if (curve <= 0).any() else None)


def first_crest(curve: Curve, noise: float = 0) -> int | None:
    """The lag of the first local maximum, for a curve that starts at lag 1."""
    crests, _ = find_peaks(curve, prominence=max(_LEAST_PROMINENCE, noise))
    return int(crests[0]) + 1 if len(crests) else None


def run(
    material: Material | str,
    dimensions: Sequence[int] = DIMENSIONS,
    raw: bool = False,
    filter: str = "paper",
) -> Result:
    """Unless `raw`, the signal is the paper's low-passed ECG, its slope, or the ECG in BAND_HZ."""
    dimensions = list(map(plain_number, dimensions))
    if not dimensions or not all(each in range(2, _HIGHEST_DIMENSION + 1) for each in dimensions):
        raise InputError(f"give at least one dimension, from 2 to {_HIGHEST_DIMENSION}")
    if filter not in FILTERS:
        raise InputError(f"the filters are {', '.join(FILTERS)}, not {filter!r}")
    fills = {f"fill factor {each}-D": each for each in sorted(set(dimensions))}
    estimates: dict[str, list[tuple[Curve, Estimate]]] = defaultdict(list)
    records, portrait = [], None
    for excerpt in as_material(material).excerpts(SECONDS):
        signal = _settled(excerpt)
        if len(signal) < _SHORTEST_S * excerpt.rate_hz or not np.ptp(signal):
            log.info("left out, as flat or shorter than %d s: %s", _SHORTEST_S, excerpt.record)
            continue
        if not raw:
            signal = _filtered(signal, excerpt.rate_hz, filter)
        records.append(excerpt.record)
        portrait = portrait or (excerpt.record, signal, excerpt.rate_hz)
        longest = -(-LONGEST_DELAY_MS * excerpt.rate_hz // 1000)
        delays_ms = np.arange(1, longest + 1) * 1000 / excerpt.rate_hz
        for name, dimension in fills.items():
            estimates[name].append((delays_ms, fill_factor(signal, dimension, longest)))
        estimates[_INFORMATION].append((delays_ms, mutual_information(signal, longest)))
        estimates[_CORRELATION].append((delays_ms, autocorrelation(signal, longest)))
    if portrait is None:
        raise InputError(f"this study needs {_SHORTEST_S} s of unbroken signal that is not flat")

    def draw(figure: Any) -> None:
        (fill, information), (correlation, phase) = figure.subplots(2, 2)
        _draw_curves(fill, {_INFORMATION: information, _CORRELATION: correlation}, estimates)
        _draw_portrait(phase, *portrait)

    rows = [_row(name, each) for name, each in estimates.items()]
    return Result("delay", records, {"delay": rows}, draw)


def _filtered(signal: Millivolts, rate_hz: int, filter: str) -> Millivolts:
    if filter == "band":
        return sosfiltfilt(butter(2, BAND_HZ, "bandpass", fs=rate_hz, output="sos"), signal)
    length = round(_LOW_PASS_S * rate_hz)
    window = np.full(length, 1 / length)
    smooth = np.convolve(signal, np.convolve(window, window), "valid")
    return np.diff(smooth) if filter == "slope" else smooth


def _settled(excerpt: Excerpt) -> Millivolts:
    """The longest stretch without a gap."""
    counts = max((counts for _, counts in excerpt.stretches()), key=len, default=np.empty(0))
    settling = SETTLING_S * excerpt.rate_hz
    return counts[settling if len(counts) >= 2 * settling else 0 :] / excerpt.counts_per_mv


def _row(method: str, estimates: list[tuple[Curve, Estimate]]) -> Row:
    found = [delays_ms[each.best_lag - 1] for delays_ms, each in estimates if each.best_lag]
    low, median, high = np.percentile(found, [25, 50, 75]).tolist() if found else [None] * 3
    usual = [np.interp(PORTRAIT_DELAY_MS, delays_ms, each.curve) for delays_ms, each in estimates]
    return {
        "method": method,
        "records_with_optimum": len(found),
        "median_ms": median,
        "p25_ms": low,
        "p75_ms": high,
        "mean_ms": float(np.mean(found)) if found else None,
        "sd_ms": float(np.std(found, ddof=1)) if len(found) > 1 else None,
        f"value_at_{PORTRAIT_DELAY_MS}_ms": float(np.median(usual)),
    }


def _draw_curves(
    fill: Any, others: dict[str, Any], estimates: dict[str, list[tuple[Curve, Estimate]]]
) -> None:
    for (name, each), style in zip(estimates.items(), line_styles(), strict=False):
        delays_ms = each[0][0]
        mean = np.mean([np.interp(delays_ms, own_ms, one.curve) for own_ms, one in each], axis=0)
        if name in others:
            others[name].plot(delays_ms, mean, **style)
            others[name].set_ylabel(f"mean {name}")
        else:
            fill.plot(delays_ms, mean - mean.max(), label=name, **style)
    fill.set_ylabel("mean fill factor (log10), less its maximum")
    fill.set_ylim(-1.5, 0.05)  # the shortest delays lie far below, and would flatten the crests
    fill.legend()
    for axes in (fill, *others.values()):
        axes.set_xlabel("delay (ms)")
        axes.grid(alpha=0.3)


def _draw_portrait(axes: Any, record: str, signal: Millivolts, rate_hz: int) -> None:
    lag = round(PORTRAIT_DELAY_MS * rate_hz / 1000)
    shown = signal[: _PORTRAIT_S * rate_hz] - np.median(signal[: _PORTRAIT_S * rate_hz])
    axes.plot(shown[:-lag], shown[lag:], linewidth=0.5)
    axes.set(xlabel="ECG (mV)", ylabel=f"ECG {1000 * lag / rate_hz:.0f} ms later (mV)", aspect=1)
    axes.set_title(record, parse_math=False)

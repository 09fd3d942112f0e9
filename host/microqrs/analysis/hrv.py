"""Heart rate variability, over the intervals between normal beats in a clean signal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter
from scipy.signal import welch

from microqrs.analysis.account import Account
from microqrs.analysis.table import Beats, Column
from uqrs.protocol import NO_SIGNAL, NOISY, STATE_NAMES

Mask = NDArray[np.bool_]

LF_HZ = (0.04, 0.15)
HF_HZ = (0.15, 0.40)

_USUAL_INTERVALS = 11
_USUAL_WIDTHS = 61
_EARLY = 0.85  # of the intervals on both sides
_SHORTEST, _LONGEST = 0.7, 1.4  # of the usual interval
_ODD_WIDTH = 0.25  # off the usual QRS width

_SHORTEST_RUN = 3  # of intervals beside a stretch with no signal
_FEW_INTERVALS = 20
_LEAST_SHARE = 0.25  # of the signal, for so few intervals to stand for it

_EVEN_RATE_HZ = 4
_LONGEST_HOLE_S = 5  # between kept intervals, for the spectrum to bridge
_SHORTEST_STRETCH_S = 100  # four turns of the slowest LF wave
_SEGMENT_S = 128


@dataclass(frozen=True)
class Variability:
    """The arrays are the tachogram, an entry an interval. A figure that needs more is None."""

    time_s: Column  # when the interval ended
    rr_ms: Column  # NaN across a gap, or a stretch with no signal
    kept: Mask
    left_out: NDArray[Any]  # "gap", "no_signal", "noisy", "ectopic", or "" where kept
    mean_rr_ms: float | None
    heart_rate_bpm: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None
    pnn50_percent: float | None
    lf_ms2: float | None
    hf_ms2: float | None
    lf_hf: float | None
    kept_s: float
    ectopic_s: float
    noisy_s: float
    gap_s: float
    left_out_percent: float | None  # of the time from the first beat to the last
    no_signal_s: float = 0.0

    def figures(self) -> dict[str, float | None]:
        """Everything but the tachogram."""
        return {key: value for key, value in vars(self).items() if not np.ndim(value)}


def variability(beats: Beats, account: Account | None = None) -> Variability:
    """Ectopic beats are told by their labels; without those, by their timing and any widths.

    The recording's `account` knows where the gaps are. Without it, an unknown interval is a gap
    unless the beat that ends it was reported while there was no signal.
    """
    time_s, rr_ms, lengths_s = beats.time_s[1:], beats.rr_ms[1:], np.diff(beats.time_s)
    if account:
        gap = np.isnan(rr_ms) & (np.diff(account.missing_before_s(beats.time_s)) > 0)
    else:
        gap = np.isnan(rr_ms) & (beats.status[1:] != STATE_NAMES[NO_SIGNAL])
    no_signal = np.isnan(rr_ms) & ~gap
    no_signal |= _are_stray(np.isnan(rr_ms), no_signal) | bool(account and account.no_ecg)
    noisy = _at_either_end(beats.status == STATE_NAMES[NOISY])
    ectopic = _oddly_timed(rr_ms) | _at_either_end(_oddly_shaped(beats))
    if beats.labelled:
        noisy |= _at_either_end(np.isin(beats.label, ("Q", "")))
        # A label cannot tell of a beat that was missed or blocked.
        is_pause = rr_ms > _LONGEST * _usual(rr_ms, _USUAL_INTERVALS)
        ectopic = _at_either_end(beats.label != "N") | is_pause
    reasons = ["gap", "no_signal", "noisy", "ectopic"]
    left_out = np.select([gap, no_signal, noisy, ectopic], reasons, "")
    kept = left_out == ""
    gap_s, no_signal_s, noisy_s, ectopic_s = (
        float(lengths_s[left_out == each].sum()) for each in reasons
    )

    signal_s = account.duration_s - account.missing_s if account else lengths_s.sum() - gap_s
    is_enough = kept.sum() >= _FEW_INTERVALS or lengths_s[kept].sum() >= _LEAST_SHARE * signal_s
    used = kept & is_enough
    normal_ms = rr_ms[used]
    changes_ms = np.diff(rr_ms)[used[1:] & used[:-1]]  # never across what was left out
    lf_ms2, hf_ms2 = _band_powers(time_s[used], normal_ms)
    return Variability(
        time_s=time_s,
        rr_ms=rr_ms,
        kept=kept,
        left_out=left_out,
        mean_rr_ms=float(normal_ms.mean()) if len(normal_ms) else None,
        heart_rate_bpm=60_000 / float(normal_ms.mean()) if len(normal_ms) else None,
        sdnn_ms=float(normal_ms.std(ddof=1)) if len(normal_ms) > 1 else None,
        rmssd_ms=float(np.sqrt(np.mean(changes_ms**2))) if len(changes_ms) else None,
        pnn50_percent=100 * float(np.mean(np.abs(changes_ms) > 50)) if len(changes_ms) else None,
        lf_ms2=lf_ms2,
        hf_ms2=hf_ms2,
        lf_hf=lf_ms2 / hf_ms2 if lf_ms2 is not None and hf_ms2 else None,
        kept_s=float(lengths_s[kept].sum()),
        ectopic_s=ectopic_s,
        noisy_s=noisy_s,
        gap_s=gap_s,
        left_out_percent=100 * float(np.average(~kept, weights=lengths_s)) if len(kept) else None,
        no_signal_s=no_signal_s,
    )


def _are_stray(unknown: Mask, no_signal: Mask) -> Mask:
    """The intervals in short runs that begin or end where there is no signal."""
    runs = np.cumsum(unknown)  # an unknown interval has the number of the run that follows it
    is_short = np.bincount(runs[~unknown], minlength=len(runs) + 1) < _SHORTEST_RUN
    borders = np.isin(runs, runs[no_signal]) | np.isin(runs + 1, runs[no_signal])
    return ~unknown & is_short[runs] & borders


def _at_either_end(beats: Mask) -> Mask:
    """The intervals that start or end at one of these beats."""
    return beats[:-1] | beats[1:]


def _usual(values: Column, count: int) -> Column:
    """The running median of those that are known."""
    known, usual = ~np.isnan(values), np.full(len(values), np.nan)
    if known.any():
        # Mirrored here: SciPy 1.15 does it wrongly for input shorter than half the window.
        reach = count // 2
        usual[known] = median_filter(np.pad(values[known], reach, "reflect"), count)[reach:-reach]
    return usual


def _oddly_timed(rr_ms: Column) -> Mask:
    """Breathing changes the interval by degrees; a premature beat dips below both neighbours."""
    shares = rr_ms / _usual(rr_ms, _USUAL_INTERVALS)
    padded = np.pad(rr_ms, 1, constant_values=np.nan)
    early = (rr_ms < _EARLY * np.fmin(padded[:-2], padded[2:])) | (shares < _SHORTEST)
    return _at_either_end(np.concatenate([[False], early])) | (shares > _LONGEST)


def _oddly_shaped(beats: Beats) -> Mask:
    widths_s = beats.offset_s - beats.onset_s
    if np.isnan(widths_s).all():
        return np.zeros(len(beats), bool)
    return ~(np.abs(widths_s / _usual(widths_s, _USUAL_WIDTHS) - 1) <= _ODD_WIDTH)


def _band_powers(time_s: Column, rr_ms: Column) -> tuple[float, float] | tuple[None, None]:
    """Welch's estimate over each unbroken stretch that is long enough, weighted by length."""
    powers, weights = [], []
    breaks = np.flatnonzero(np.diff(time_s) > _LONGEST_HOLE_S) + 1
    for times, intervals in zip(np.split(time_s, breaks), np.split(rr_ms, breaks), strict=True):
        if not len(times) or np.ptp(times) < _SHORTEST_STRETCH_S:
            continue
        even = CubicSpline(times, intervals)(np.arange(times[0], times[-1], 1 / _EVEN_RATE_HZ))
        length = min(len(even), _SEGMENT_S * _EVEN_RATE_HZ)
        hz, density = welch(even, _EVEN_RATE_HZ, nperseg=length, nfft=4096, detrend="linear")
        powers.append([density[(hz >= a) & (hz < b)].sum() * hz[1] for a, b in (LF_HZ, HF_HZ)])
        weights.append(len(even))
    if not powers:
        return None, None
    # Rounded, so that a perfectly steady rhythm has no power rather than a ratio of two errors.
    lf_ms2, hf_ms2 = np.average(powers, axis=0, weights=weights).round(6).tolist()
    return lf_ms2, hf_ms2

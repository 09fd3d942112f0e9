"""The data behind each plot, cut down to what a page can hold."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from microqrs.analysis.hrv import Variability
from microqrs.records.conditioning import Conditioned, Counts
from microqrs.views.pages.series import Json, numbers
from microqrs.views.report.findings import spread
from uqrs.protocol import NO_SAMPLE

_DELAY_BINS = 40


def tachogram(hrv: Variability, most: int) -> Json:
    """Every interval; or, if they are too many, the median and extremes of equal spans of time."""
    if len(hrv.time_s) <= most:
        return {
            "time_s": numbers(hrv.time_s, 2),
            "rr_ms": numbers(hrv.rr_ms, 1),
            "left_out": np.flatnonzero(~hrv.kept).tolist(),
        }
    edges_s = np.linspace(hrv.time_s[0], hrv.time_s[-1], most // 4 + 1)
    groups = np.split(hrv.rr_ms, np.searchsorted(hrv.time_s, edges_s[1:-1]))
    known = (group[np.isfinite(group)] for group in groups)
    lowest, median, highest = np.transpose(
        [np.percentile(group, [0, 50, 100]) if len(group) else [np.nan] * 3 for group in known]
    )
    return {
        "time_s": numbers((edges_s[:-1] + edges_s[1:]) / 2, 2),
        "rr_ms": numbers(median, 1),
        "lowest_ms": numbers(lowest, 1),
        "highest_ms": numbers(highest, 1),
        "span_s": float(edges_s[1] - edges_s[0]),
    }


def poincare(hrv: Variability, most: int) -> Json:
    """Each interval against the next."""
    pairs = np.column_stack([hrv.rr_ms[:-1], hrv.rr_ms[1:]])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    this, following = pairs[spread(len(pairs), most)].T
    return {"rr_ms": numbers(this, 1), "next_ms": numbers(following, 1), "of": len(pairs)}


def delays(delays_ms: NDArray[np.float64], rate_hz: int | None = None) -> Json:
    """A histogram. Given the rate, a bar is a whole number of samples wide, or it would ripple."""
    if not len(delays_ms):
        return {"delay_ms": [], "beats": [], "width_ms": 1}
    step_ms = 1000 / rate_hz if rate_hz else 10
    width_ms = step_ms * max(1, round(np.ptp(delays_ms) / _DELAY_BINS / step_ms))
    bins, beats = np.unique(np.floor((delays_ms + step_ms / 2) / width_ms), return_counts=True)
    middles_ms = (bins + 0.5) * width_ms - step_ms / 2
    return {"delay_ms": numbers(middles_ms, 1), "beats": beats.tolist(), "width_ms": width_ms}


def overlay(excerpts: Sequence[Counts], signal: Conditioned, start_ms: float) -> Json:
    """The beats that have no gap in them, each about its own median, and the median beat."""
    whole = [each for each in excerpts if (each != NO_SAMPLE).all()]
    beats_mv = [(each - np.median(each)) / signal.counts_per_mv for each in whole]
    return {
        "start_ms": start_ms,
        "step_ms": 1000 / signal.rate_hz,
        "beats_mv": [numbers(each, 3) for each in beats_mv],
        "median_mv": numbers(np.median(beats_mv, axis=0), 3) if whole else [],
    }

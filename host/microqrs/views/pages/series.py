"""Numbers in the forms that plots.js reads."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from microqrs.records.conditioning import Counts

Json = dict[str, Any]


def numbers(values: ArrayLike, places: int) -> list[float | None]:
    """Rounded, with None for NaN, which JSON lacks."""
    rounded = np.round(np.asarray(values, dtype=np.float64), places)
    return [value if np.isfinite(value) else None for value in rounded.tolist()]


def strip(
    counts: Counts, first_sample: int, rate_hz: int, counts_per_mv: float, **marks_s: ArrayLike
) -> Json:
    """A stretch of ECG, with those of each kind of mark that fall in it.

    A mark is a time, or a row of a start and an end.
    """
    start_s, end_s = first_sample / rate_hz, (first_sample + len(counts)) / rate_hz
    marks = {}
    for kind, given in marks_s.items():
        times_s = np.asarray(given, dtype=np.float64)
        begins_s, ends_s = times_s.T if times_s.ndim == 2 else (times_s, times_s)
        marks[kind] = np.round(times_s[(ends_s >= start_s) & (begins_s < end_s)], 4).tolist()
    return {
        "start_s": start_s,
        "end_s": end_s,
        "rate_hz": rate_hz,
        "counts_per_mv": counts_per_mv,
        "counts": base64.b64encode(counts.astype("<i2").tobytes()).decode(),
        "marks": marks,
    }

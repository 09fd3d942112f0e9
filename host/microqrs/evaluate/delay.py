"""A constant delay between the R peaks and someone's marks, such as a pulse at a beat pin."""

import numpy as np

from microqrs.analysis.table import Column

EARLIEST_S = -0.2
LATEST_S = 5.0

_JITTER_S = 0.04
# In a steady rhythm, a delay that is longer by whole beats fits about as well as the true one.
_AS_GOOD = 0.85
_LONGEST_LIKELY_S = 1.0


def find_delay_s(annotated_s: Column, marks_s: Column) -> float | None:
    """The delay that lines up the most marks. None if no mark is near a beat."""
    firsts = np.searchsorted(annotated_s, marks_s - LATEST_S)
    ends = np.searchsorted(annotated_s, marks_s - EARLIEST_S, side="right")
    pieces = (mark - annotated_s[a:b] for mark, a, b in zip(marks_s, firsts, ends, strict=True))
    lags_s = np.sort(np.concatenate([np.empty(0), *pieces]))
    if not len(lags_s):
        return None

    starts = np.searchsorted(lags_s, lags_s - _JITTER_S)
    stops = np.searchsorted(lags_s, lags_s + _JITTER_S, side="right")
    crowds = stops - starts
    likely = (crowds >= _AS_GOOD * crowds.max()) & (lags_s <= _LONGEST_LIKELY_S)
    best = int(np.argmax(crowds * likely if likely.any() else crowds))
    return float(np.median(lags_s[starts[best] : stops[best]]))

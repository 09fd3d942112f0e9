"""Where in a played signal each sample of its recording lies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from uqrs.protocol import NO_SAMPLE

_WINDOW_S = 8
_LONGEST_LAG_S = 5
_WANDER_S = 0.05  # how far the lag may move between windows: 50 times the drift of two crystals
_SLOPE_S = 0.016
_LEAST_CORRELATION = 0.6

Floats = NDArray[np.float64]


class Alignment(NamedTuple):
    """Played sample k is recorded sample `lag + k * stretch`."""

    lag: float
    stretch: float
    correlation: float  # of the slopes, the median over the windows; negative if inverted
    gain: float  # recorded counts for each played one


def align(played: NDArray[np.int16], recorded: NDArray[np.int16], rate_hz: int) -> Alignment | None:
    """None if the recording does not show the signal.

    Windows are matched by their slopes, which ignores offset and wander. A line through their lags
    gives the difference between two boards' clocks.
    """
    source, copy = _slopes(played, rate_hz), _slopes(recorded, rate_hz)
    windows = np.array_split(np.arange(len(source)), max(1, len(source) // (_WINDOW_S * rate_hz)))
    matches = []
    lag, reach = 0.0, _LONGEST_LAG_S * rate_hz
    for window in windows:
        match = _match(source[window], copy, int(window[0]), round(lag), reach)
        if match and abs(match[1]) >= _LEAST_CORRELATION:
            matches.append((window.mean(), *match))
            lag, reach = match[0], round(_WANDER_S * rate_hz)
        else:
            reach += round(_WANDER_S * rate_hz)
    not_flat = sum(bool(source[window].any()) for window in windows)
    if not matches or 2 * len(matches) < not_flat:
        return None
    middles, lags, correlations, gains = np.array(matches).T
    drift, lag = np.polyfit(middles, lags, 1) if len(matches) > 1 else (0.0, lags[0])
    return Alignment(
        float(lag), 1 + float(drift), float(np.median(correlations)), float(np.median(gains))
    )


def _slopes(counts: NDArray[np.int16], rate_hz: int) -> Floats:
    values = np.where(counts == NO_SAMPLE, np.nan, counts)
    span = round(_SLOPE_S * rate_hz)
    return np.nan_to_num(np.append(values[span:] - values[:-span], np.zeros(span)))[: len(counts)]


def _match(
    piece: Floats, copy: Floats, start: int, lag: int, reach: int
) -> tuple[float, float, float] | None:
    """The lag within `reach` of `lag` at which `piece` fits best, its correlation and its gain."""
    places = np.arange(start + lag - reach, start + lag + reach + len(piece))
    region = np.where((places >= 0) & (places < len(copy)), copy.take(places, mode="clip"), 0)
    products = signal.correlate(region, piece, "valid")
    fits = np.abs(products)
    best = int(fits.argmax())
    energy, found = piece @ piece, region[best : best + len(piece)]
    if not energy or not found.any():
        return None
    fraction = 0.0
    if 0 < best < len(fits) - 1:  # the top of a parabola through three points
        before, top, after = fits[best - 1 : best + 2]
        fraction = (before - after) / (2 * (before - 2 * top + after))
    correlation = products[best] / np.sqrt(energy * (found @ found))
    return lag - reach + best + fraction, correlation, products[best] / energy

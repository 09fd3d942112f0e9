"""Two faults of wiring that the board's own status does not name: mains hum and clipping."""

from typing import NamedTuple

import numpy as np

from microqrs.records.conditioning import Counts
from uqrs.protocol import NO_SAMPLE

MAINS_HZ = (50, 60)

_HUM_WINDOW_S = 2
_HUM_HALF_BAND_HZ = 1.6  # the window's main lobe, and a mains or a clock that is 1% off
_NEIGHBOURS_HZ = 5

_CLIPPING_WINDOW_S = 4
_PLATEAU_S = 0.016
_LONG_PLATEAU_S = 0.2
_PLATEAU_SHARE = 0.008  # of the signal's span: the noise of a converter behind a saturated stage
_EDGE_S = 0.008
_EDGE_SHARE = 0.1
_LEAST_SPAN_MV = 0.3


class Hum(NamedTuple):
    frequency_hz: int
    amplitude_uv: float  # peak


def measure_hum(counts: Counts, rate_hz: float, counts_per_mv: float) -> Hum | None:
    """The stronger of the mains frequencies in the latest two seconds, if those are whole."""
    length = round(_HUM_WINDOW_S * rate_hz)
    latest = counts[-length:]
    if len(latest) < length or (latest == NO_SAMPLE).any():
        return None
    window = np.hanning(length)
    power = np.abs(np.fft.rfft((latest - latest.mean()) * window)) ** 2
    squared_amplitudes = 4 * power / (length * np.sum(window**2))
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)

    def hum_at(mains_hz: int) -> Hum:
        apart_hz = np.abs(frequencies_hz - mains_hz)
        in_band = apart_hz <= _HUM_HALF_BAND_HZ
        # Muscle noise and the QRS are broad, so they are as strong beside the band as in it.
        floor = squared_amplitudes[~in_band & (apart_hz <= _NEIGHBOURS_HZ)].mean()
        excess = max(0.0, float(np.sum(squared_amplitudes[in_band] - floor)))
        return Hum(mains_hz, 1000 * excess**0.5 / counts_per_mv)

    return max(map(hum_at, MAINS_HZ), key=lambda hum: hum.amplitude_uv)


def is_clipping(counts: Counts, rate_hz: float, counts_per_mv: float) -> bool:
    """Whether the latest seconds run steeply into a flat top or bottom.

    The shape decides and not the level, since an amplifier saturates short of the converter's ends.
    """
    latest = counts[-round(_CLIPPING_WINDOW_S * rate_hz) :]
    present = latest[latest != NO_SAMPLE].astype(np.int32)
    if not len(present) or np.ptp(present) < _LEAST_SPAN_MV * counts_per_mv:
        return False
    return _has_flat_top(present, rate_hz) or _has_flat_top(-present, rate_hz)


def _has_flat_top(signal: np.ndarray, rate_hz: float) -> bool:
    depths = (signal.max() - signal) / np.ptp(signal)
    at_top = depths <= _PLATEAU_SHARE
    starts, stops = np.flatnonzero(np.diff(at_top, prepend=False, append=False)).reshape(-1, 2).T
    edge = round(_EDGE_S * rate_hz)
    before = depths[np.maximum(starts - edge, 0)]
    after = depths[np.minimum(stops - 1 + edge, len(signal) - 1)]
    lengths_s = ((stops - starts) / rate_hz)[np.maximum(before, after) >= _EDGE_SHARE]
    return bool((lengths_s >= _PLATEAU_S).sum() >= 2 or (lengths_s >= _LONG_PLATEAU_S).any())

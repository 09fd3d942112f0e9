"""Faults of a signal that a detector's status does not name: hum, clipping and wrapping.

The monitor and the account of a recording both judge by these. NaN is a missing sample.
"""

import math
from typing import NamedTuple

import numpy as np

from microqrs.records.recording import Millivolts
from uqrs.analysis.status import FLAT_UV

WINDOW_S = 4  # long enough to hold a beat
HUM_LIMIT_UV = 100
MAINS_HZ = (50, 60)

_HUM_WINDOW_S = 2
_HUM_HALF_BAND_HZ = 1.6  # the window's main lobe, and a mains or a clock that is 1% off
_NEIGHBOURS_HZ = 5

_PLATEAU_S = 0.016
_LONG_PLATEAU_S = 0.2
_PLATEAU_SHARE = 0.008  # of the signal's span: the noise of a converter behind a saturated stage
_EDGE_S = 0.008
_EDGE_SHARE = 0.1
_LEAST_SPAN_MV = 0.3

_WRAP_SHARE = 0.6  # of the signal's span, in one sample
_WRAP_MISFIT = 0.2  # of the span, between the slope across a wrap and those beside it
_ROUGHEST = 0.1  # of the span: noise that bends this much crosses its range by chance
_RAIL_SHARE = 0.03

_LOWEST_TONE_HZ = 2
_TONE_HALF_BAND_HZ = 0.75
_TONE_SHARE = 0.5  # of the power
_SLOPE_S = 0.02
_SLICE_S = 0.1  # about one QRS
_SPIKY = 3  # the largest swing in a slice, over the lower quartile
_FEWEST_LEVELS = 4  # of the converter, in a spike


class Hum(NamedTuple):
    frequency_hz: int
    amplitude_uv: float  # peak


def measure_hum(signal: Millivolts, rate_hz: float) -> Hum | None:
    """The stronger of the mains frequencies in the latest two seconds, if those are whole."""
    length = round(_HUM_WINDOW_S * rate_hz)
    latest = signal[-length:]
    if len(latest) < length or np.isnan(latest).any():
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
        return Hum(mains_hz, 1000 * excess**0.5)

    visible = (hum_at(mains_hz) for mains_hz in MAINS_HZ if mains_hz <= rate_hz / 2)
    return max(visible, key=lambda hum: hum.amplitude_uv, default=None)


def is_clipping(signal: Millivolts, rate_hz: float) -> bool:
    """Whether the latest window runs steeply into a flat top or bottom.

    The shape decides and not the level, since an amplifier saturates short of the converter's ends.
    """
    latest = signal[-round(WINDOW_S * rate_hz) :]
    present = latest[~np.isnan(latest)]
    if not len(present) or np.ptp(present) < _LEAST_SPAN_MV:
        return False
    return _has_flat_top(present, rate_hz) or _has_flat_top(-present, rate_hz)


def count_clipping(windows: Millivolts, rate_hz: float) -> int:
    """How many of these rows clip. Those with no plateau at all are passed over together."""
    highest, lowest = np.fmax.reduce(windows, 1)[:, None], np.fmin.reduce(windows, 1)[:, None]
    margin, reach = _PLATEAU_SHARE * (highest - lowest), math.ceil(_PLATEAU_S * rate_hz) - 1
    suspect = np.zeros(len(windows), bool)
    for at_end in (windows >= highest - margin, windows <= lowest + margin):
        suspect |= (at_end[:, reach:] & at_end[:, :-reach]).any(axis=1)
    return sum(is_clipping(window, rate_hz) for window in windows[suspect])


def _has_flat_top(signal: Millivolts, rate_hz: float) -> bool:
    depths = (signal.max() - signal) / np.ptp(signal)
    at_top = depths <= _PLATEAU_SHARE
    starts, stops = np.flatnonzero(np.diff(at_top, prepend=False, append=False)).reshape(-1, 2).T
    edge = round(_EDGE_S * rate_hz)
    before = depths[np.maximum(starts - edge, 0)]
    after = depths[np.minimum(stops - 1 + edge, len(signal) - 1)]
    lengths_s = (stops - starts) / rate_hz
    # A sawtooth also has one steep side, but on the other it only drifts away.
    has_two_sides = np.minimum(before, after) > 2 * _PLATEAU_SHARE
    is_steep = np.maximum(before, after) >= _EDGE_SHARE
    lengths_s = lengths_s[is_steep & (has_two_sides | (lengths_s >= _LONG_PLATEAU_S))]
    if len(lengths_s) > 2 and at_top.mean() > 0.3 and np.mean(depths > 0.5) < 0.15:
        return False  # the level baseline of a simulator, with beats standing on it
    return bool((lengths_s >= _PLATEAU_S).sum() >= 2 or (lengths_s >= _LONG_PLATEAU_S).any())


def count_wraps(signal: Millivolts) -> int:
    """How often the signal leaves one end of its range and comes in at the other.

    Unlike a spike or a steep QRS, it keeps its slope as it does so, and later goes back that way.
    """
    present = signal[~np.isnan(signal)]
    if len(present) < 4:
        return 0
    slopes, span = np.diff(signal), np.ptp(present)
    at = 1 + np.flatnonzero(np.abs(slopes[1:-1]) > _WRAP_SHARE * span)
    if len(at) < 2 or np.nanmedian(np.abs(np.diff(slopes))) > _ROUGHEST * span:
        return 0
    direction = -np.sign(slopes[at])  # in which the signal itself moves
    before, across, after = slopes[at - 1], slopes[at] + direction * span, slopes[at + 1]
    keeps_slope = np.abs(across - (before + after) / 2) < _WRAP_MISFIT * span
    wraps = direction[keeps_slope & (direction * (before + after) > 0)]
    at_rails = np.abs(2 * (present - present.min()) / span - 1) > 1 - 2 * _RAIL_SHARE
    up, down = int((wraps > 0).sum()), int((wraps < 0).sum())
    are_paired = min(up, down) >= max(1, (up + down) / 4) and len(wraps) > len(at) / 3
    return len(wraps) if are_paired and at_rails.mean() < 0.5 else 0


class Content(NamedTuple):
    """What a window holds."""

    is_flat: bool
    tone_hz: float | None  # of a steady wave that has most of its power
    has_spikes: bool  # as an ECG has, once any such wave is taken out


def inspect_window(window: Millivolts, rate_hz: float) -> Content:
    """Of a window with no sample missing."""
    if np.ptp(window) <= FLAT_UV / 1000:
        return Content(True, None, False)
    least_mv = max(FLAT_UV / 1000, _FEWEST_LEVELS * np.diff(np.unique(window)).min())
    tone_hz = _tone_hz(window, rate_hz)
    # Less the signal of one period before, a tone and all its harmonics cancel.
    lag = rate_hz / tone_hz if tone_hz else _SLOPE_S * rate_hz
    places = np.arange(math.ceil(lag), len(window))
    rest = window[places] - np.interp(places - lag, np.arange(len(window)), window)
    width = round(_SLICE_S * rate_hz)
    swings = np.ptp(rest[: len(rest) // width * width].reshape(-1, width), axis=1)
    has_spikes = swings.max() > max(least_mv, _SPIKY * np.quantile(swings, 0.25))
    return Content(False, tone_hz, bool(has_spikes))


def _tone_hz(window: Millivolts, rate_hz: float) -> float | None:
    length = 1 << (4 * len(window)).bit_length()  # padded, to place the peak finely
    power = np.abs(np.fft.rfft((window - window.mean()) * np.hanning(len(window)), length)) ** 2
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    power[frequencies_hz < _LOWEST_TONE_HZ / 2] = 0  # wander
    peak_hz = float(frequencies_hz[power.argmax()])
    in_band = power[np.abs(frequencies_hz - peak_hz) <= _TONE_HALF_BAND_HZ].sum()
    return peak_hz if peak_hz > _LOWEST_TONE_HZ and in_band > _TONE_SHARE * power.sum() else None

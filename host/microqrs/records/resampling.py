"""Bridging and resampling, piece by piece. No result depends on where the pieces are cut."""

import math
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from microqrs.records.recording import Millivolts

LONGEST_BRIDGE_S = 0.050

# The filter of scipy.signal.resample_poly, which can neither stream nor take any ratio.
_ZERO_CROSSINGS = 10
_KAISER_BETA = 5.0
_PHASES = 1024
_PRODUCTS_AT_ONCE = 1 << 17


def longest_bridged(fs_hz: float) -> int:
    """In missing samples."""
    return math.floor(LONGEST_BRIDGE_S * fs_hz + 1e-6)


class Bridge:
    """Draws a straight line across each short gap that has signal on both sides."""

    def __init__(self, fs_hz: float) -> None:
        self._longest = longest_bridged(fs_hz)
        self._previous = math.nan  # the last sample given out
        self._held = 0  # missing samples since, which may yet be bridged

    def push(self, samples: Millivolts) -> Millivolts:
        if not len(samples):
            return samples
        if not self._held and np.isfinite(samples).all():
            self._previous = samples[-1]
            return samples
        joined = np.concatenate([[self._previous], np.full(self._held, np.nan), samples])
        present = np.isfinite(joined)
        joined[~present] = np.nan
        known = np.flatnonzero(present)
        self._held = 0
        if len(known):
            missing = known[0] + np.flatnonzero(~present[known[0] : known[-1]])
            after = np.searchsorted(known, missing)
            short = missing[known[after] - known[after - 1] - 1 <= self._longest]
            joined[short] = np.interp(short, known, joined[known])
            trailing = len(joined) - 1 - int(known[-1])
            self._held = trailing if trailing <= self._longest else 0
        ready = joined[: len(joined) - self._held]
        self._previous = ready[-1]
        return ready[1:]

    def finish(self) -> Millivolts:
        return np.full(self._held, np.nan)


def resampled_count(sample_count: int, fs_hz: float, rate_hz: int) -> int:
    """How many samples at `rate_hz` fall within the duration of the original."""
    return math.ceil(sample_count * rate_hz / Fraction(fs_hz))


class Resampler:
    """A windowed-sinc resampler whose output k lies at k / rate_hz seconds.

    Each position is worked out from k, so nothing drifts. The signal is held level beyond its ends
    and at the edges of gaps, so that an offset does not ring there.
    """

    def __init__(self, fs_hz: float, rate_hz: int) -> None:
        self._fs_hz, self._rate_hz = fs_hz, rate_hz
        stretch = max(1.0, fs_hz / rate_hz)
        self._reach = math.ceil(_ZERO_CROSSINGS * stretch)
        self._weights = _phase_weights(self._reach, stretch)
        self._buffer = np.full(self._reach, np.nan)
        self._buffer_start = -self._reach
        self._received = 0
        self._produced = 0

    def push(self, samples: Millivolts) -> Millivolts:
        self._buffer = np.concatenate([self._buffer, samples])
        self._received += len(samples)
        covered = self._received - self._reach - 1
        return self._produce(math.floor(covered * self._rate_hz / self._fs_hz))

    def finish(self) -> Millivolts:
        self._buffer = np.concatenate([self._buffer, np.full(self._reach + 1, np.nan)])
        return self._produce(resampled_count(self._received, self._fs_hz, self._rate_hz))

    def _produce(self, stop: int) -> Millivolts:
        if stop <= self._produced:
            return np.empty(0)
        positions = np.arange(self._produced, stop) * self._fs_hz / self._rate_hz
        centres = np.minimum(positions.astype(np.int64), self._received - 1)
        phases = np.rint((positions - centres) * _PHASES).astype(np.int64)
        starts = centres - self._reach - self._buffer_start
        windows = sliding_window_view(self._buffer, 2 * self._reach + 1)

        result = np.full(len(positions), np.nan)
        outside_gaps = np.flatnonzero(~np.isnan(self._buffer[starts + self._reach]))
        at_once = max(1, _PRODUCTS_AT_ONCE // windows.shape[1])
        for first in range(0, len(outside_gaps), at_once):
            rows = outside_gaps[first : first + at_once]
            result[rows] = _weigh(windows[starts[rows]], self._weights[phases[rows]])

        self._buffer = self._buffer[starts[-1] :].copy()
        self._buffer_start += int(starts[-1])
        self._produced = stop
        return result


def _phase_weights(reach: int, stretch: float) -> Millivolts:
    """One row of taps for each fraction of a sample. Rows sum to one, so offsets pass unchanged."""
    distance = np.arange(-reach, reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    inside = np.clip(1 - (distance / reach) ** 2, 0, None)
    weights = np.sinc(distance / stretch) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _weigh(windows: Millivolts, weights: Millivolts) -> Millivolts:
    sums = np.einsum("ij,ij->i", windows, weights)
    at_edge = np.isnan(sums)
    if at_edge.any():
        sums[at_edge] = np.einsum("ij,ij->i", _hold_edges(windows[at_edge]), weights[at_edge])
    return sums


def _hold_edges(windows: Millivolts) -> Millivolts:
    """Going outward from each window's centre, repeat the last sample before a gap."""
    centre = windows.shape[1] // 2
    unbroken_before = np.cumprod(~np.isnan(windows[:, centre - 1 :: -1]), axis=1).sum(axis=1)
    unbroken_after = np.cumprod(~np.isnan(windows[:, centre + 1 :]), axis=1).sum(axis=1)
    columns = np.clip(
        np.arange(windows.shape[1]),
        centre - unbroken_before[:, None],
        centre + unbroken_after[:, None],
    )
    return np.take_along_axis(windows, columns, axis=1)

"""Time stamps and sample counters: the pace that they keep, and where they put each row.

Rows are taken to be evenly spaced, as a converter makes them, until the stamps disagree by more
than their own noise. So rounded, jittery and batched stamps leave the samples as they are, while
a jump opens a gap, and a drifting clock is followed a sample at a time.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microqrs.records.spool import Placed

Floats = NDArray[np.float64]

FEWEST_STAMPS = 4  # that show a pace

# Counters of 16, 30 and 32 bits, and clocks that show only minutes, 12 hours or 24 hours.
_WRAPS = (2.0**16, 2.0**30, 2.0**32, 3600.0, 43_200.0, 86_400.0)
_LONGEST_GAP_AT_WRAP_ROWS = 1 << 20
_SLIP_SAMPLES = 0.75
_BURSTS_AHEAD = 8
_CATCH_UP_ROWS = 3
_STALL_ROWS = 256
_FARTHEST_SAMPLE = 2.0**53


@dataclass(frozen=True)
class Pace:
    """All in the unit of the stamps, except where named."""

    period: float  # from row to row
    precision: float  # of the period, as a fraction
    noise: float  # of a stamp
    burst_rows: int  # that come with one stamp, or all at once
    catch_up_rows: int  # within which a late stamp is made up for
    modulus: float | None  # of a counter that wraps again and again


def measure_pace(stamps: Floats) -> Pace | None:
    """None if the stamps do not advance."""
    stamps = _mend_strays(fill_forward(stamps, math.nan))
    stamps = stamps[np.isfinite(stamps)]
    steps = np.diff(stamps)
    falls = steps < -0.5 * np.ptp(stamps) if len(steps) else np.zeros(0, bool)
    modulus = None
    if falls.sum() > 2 and (stamps == np.rint(stamps)).all():
        modulus = float(np.ptp(stamps) + np.median(steps[steps > 0]))
        steps[falls] += modulus
    if (steps > 0).sum() < FEWEST_STAMPS - 1 or (steps < 0).sum() > 0.25 * (steps > 0).sum():
        return None

    # A burst ends at a step that is not small beside the mean step, leaps aside.
    usual = np.clip(steps, 0, np.quantile(steps[steps > 0], 0.99, method="lower"))
    ends = np.flatnonzero(steps > 0.5 * usual.mean())
    rows = np.diff(ends)
    spans = np.diff(np.concatenate([[0], np.cumsum(steps)])[ends])
    period = float(np.median(spans / rows)) if len(rows) else 0.0
    if not period > 0:
        return None
    burst_rows = int(np.quantile(rows, 0.9, method="lower"))
    grain = 0.5 if burst_rows == 1 else 1.25  # a burst may well be a row shorter than the last
    for _ in range(2):
        misfit = np.abs(spans - rows * period)
        noise = float(np.quantile(misfit, 0.9, method="lower"))
        steady = misfit <= max(1.2 * grain * abs(period), 3 * noise)
        period = float(spans[steady].sum() / rows[steady].sum())
    if not period > 0:
        return None
    stretches = 1 + np.count_nonzero(~steady)
    precision = max(2 * noise, 0.5 * grain * period) * math.sqrt(stretches) / spans[steady].sum()
    # A computer that stamps rows as they arrive stalls now and then, and gets the backlog at once.
    stalls = rows.max() > _CATCH_UP_ROWS
    catch_up_rows = max(_BURSTS_AHEAD * burst_rows, 2 * int(rows.max()), _STALL_ROWS)
    return Pace(
        period,
        precision,
        noise,
        burst_rows,
        catch_up_rows if stalls or burst_rows > 1 else _CATCH_UP_ROWS,
        modulus,
    )


def fill_forward(stamps: Floats, previous: float) -> Floats:
    """Give each row without a stamp that of the row before, as in a packet."""
    known = np.isfinite(stamps)
    if known.all():
        return stamps
    latest = np.maximum.accumulate(np.where(known, np.arange(1, len(stamps) + 1), 0))
    return np.concatenate([[previous], stamps])[latest]


def _mend_strays(stamps: Floats) -> Floats:
    """Replace each stamp that is out of order with two neighbours that are in order."""
    before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
    stray = (before <= after) & ((own < before) | (own > after))
    mended = stamps.copy()
    mended[1:-1][stray] = (before[stray] + after[stray]) / 2
    return mended


class Placer:
    """Gives rows their sample numbers. It holds a few back, to see what follows them."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._ahead = pace.catch_up_rows
        self._tolerance = max(_SLIP_SAMPLES, 1.5 * pace.noise / pace.period)
        self._stamps = self._values = np.empty(0)
        self._rows = 0  # given out so far
        self._previous: float | None = None  # the stamp of the last of them
        self._lag = 0.0  # samples by which that stamp ran ahead of its row number
        self._origin: float | None = None
        self._offset = 0  # sample number less row number
        self._end = 0
        self.restarts = 0

    def push(self, stamps: Floats, values: Floats, last: bool = False) -> Placed:
        self._stamps = np.concatenate([self._stamps, stamps])
        self._values = np.concatenate([self._values, values])
        ready = len(self._stamps) - (0 if last else self._ahead + 1)
        if ready <= 0:
            return np.empty(0, np.int64), np.empty(0)
        previous = self._start() if self._previous is None else self._previous
        mended = _mend_strays(fill_forward(np.concatenate([[previous], self._stamps]), previous))
        steps, restarts = self._steps(mended)
        lags = self._lag + np.cumsum(steps - 1)
        positions = self._rows + np.arange(ready) + self._offsets(self._floor(lags, last)[:ready])

        # Where the stamps fall behind, rows give way to those already placed.
        reached = np.maximum.accumulate(np.concatenate([[self._end - 1], positions]))
        kept = positions > reached[:-1]
        placed = positions[kept], self._values[:ready][kept]
        self.restarts += int(restarts[:ready].sum())
        self._end, self._rows = int(reached[-1]) + 1, self._rows + ready
        self._previous, self._lag = mended[ready], lags[ready - 1]
        self._stamps, self._values = self._stamps[ready:], self._values[ready:]
        return placed

    def _start(self) -> float:
        """The stamp that a row before the first would have had."""
        known = np.flatnonzero(np.isfinite(self._stamps))[:2]
        first, second = self._stamps[known[0]], self._stamps[known[-1]]
        # A log that begins in mid-line has lost the leading digits of its first stamp.
        if abs(second - first) > 100 * self._pace.burst_rows * self._pace.period:
            first = self._stamps[known[0]] = second - self._pace.period
        return first - self._pace.period

    def _steps(self, stamps: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The steps in samples, with wraps undone, and which of them were restarts."""
        pace, steps = self._pace, np.diff(stamps)
        if pace.modulus:
            steps[steps < 0] += pace.modulus
        slack = (self._ahead + self._tolerance) * pace.period
        for wrap in _WRAPS:
            longest_gap = min(wrap / 20, _LONGEST_GAP_AT_WRAP_ROWS * pace.period)
            steps[(steps + wrap >= -min(slack, wrap / 20)) & (steps + wrap <= longest_gap)] += wrap
        restarts = steps < -slack
        steps[restarts] = pace.period * pace.burst_rows
        return np.minimum(steps / pace.period, _FARTHEST_SAMPLE), restarts

    def _floor(self, lags: Floats, last: bool) -> Floats:
        """The least lag among each row and the next few: a stamp can be late, but not early."""
        floor, reach = lags.copy(), 1
        while reach < self._ahead:
            shift = min(reach, self._ahead - reach)
            floor[:-shift] = np.minimum(floor[:-shift], floor[shift:])
            reach += shift
        if last and self._pace.burst_rows > 1:  # the final burst may be cut short
            tail = floor[-self._pace.burst_rows - 1 :]
            tail[:] = tail[0]
        if self._origin is None:
            self._origin = floor[0]
        return np.clip(floor - self._origin, -_FARTHEST_SAMPLE, _FARTHEST_SAMPLE)

    def _offsets(self, lags: Floats) -> NDArray[np.int64]:
        offsets = np.full(len(lags), self._offset)
        astray = np.flatnonzero(np.abs(lags - self._offset) > self._tolerance)
        if len(astray):
            offset, tolerance, followed = self._offset, self._tolerance, []
            for lag in lags[astray[0] :].tolist():
                if abs(lag - offset) > tolerance:
                    offset = round(lag)
                followed.append(offset)
            offsets[astray[0] :], self._offset = followed, offset
        return offsets

"""Time stamps and sample counters: the pace that they keep, and where they put each row.

Rows are taken to be evenly spaced, as a converter makes them, until the stamps disagree by more
than their own noise. So rounded, jittery and batched stamps leave the samples as they are, while
a jump opens a gap, and a drifting clock is followed a sample at a time. An increment is the
difference between two stamps, and a burst is the rows that share a stamp or arrive together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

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
_FEWEST_CARRIES = 5
_SAME_PERIOD = 0.05


@dataclass(frozen=True)
class Pace:
    """All in the unit of the stamps, except where named."""

    period: float  # from row to row
    precision: float  # of the period, as a fraction
    noise: float  # of a stamp
    burst_rows: int  # that come with one stamp, or all at once
    catch_up_rows: int  # within which a late stamp is made up for
    modulus: float | None  # of a counter that wraps again and again
    steady_rows: int  # over which the period was measured
    stretches: int  # into which jumps divide those rows
    drift_samples: float = 0.0  # along a stretch, if the period has been rounded since

    def rounded_to(self, period: float) -> "Pace":
        drift = abs(period / self.period - 1) * self.steady_rows / self.stretches
        return replace(self, period=period, drift_samples=drift)


def measure_pace(stamps: Floats, exact: bool = False) -> Pace | None:
    """None if the stamps do not advance. `exact` ones, such as a counter's, were never rounded."""
    stamps = _mend_strays(fill_forward(stamps, math.nan))
    stamps = stamps[np.isfinite(stamps)]
    increments = np.diff(stamps)
    falls = increments < -0.5 * np.ptp(stamps) if len(increments) else np.zeros(0, bool)
    modulus = None
    if falls.sum() > 2 and (stamps == np.rint(stamps)).all():
        modulus = float(np.ptp(stamps) + np.median(increments[increments > 0]))
        increments[falls] += modulus
    if (increments > 0).sum() < FEWEST_STAMPS - 1 or (increments < 0).sum() > 0.25 * (
        increments > 0
    ).sum():
        return None

    # A burst ends at an increment of over half the mean one. Jumps are kept out of that mean.
    usual = np.clip(increments, 0, np.quantile(increments[increments > 0], 0.99, method="lower"))
    ends = np.flatnonzero(increments > 0.5 * usual.mean())
    rows = np.diff(ends)
    spans = np.diff(np.concatenate([[0], np.cumsum(increments)])[ends])
    period = float(np.median(spans / rows)) if len(rows) else 0.0
    if not period > 0:
        return None
    burst_rows = int(np.quantile(rows, 0.9, method="lower"))
    grain = 0.5 if burst_rows == 1 else 1.25  # periods; bursts may differ in length by a row
    for _ in range(2):
        misfit = np.abs(spans - rows * period)
        noise = float(np.quantile(misfit, 0.9, method="lower"))
        steady = misfit <= max(1.2 * grain * abs(period), 3 * noise)
        period = float(spans[steady].sum() / rows[steady].sum())
    if not period > 0:
        return None
    error = max(2 * noise, 0.5 * grain * period)
    if not exact and not modulus and (carries := _carries(spans, rows, steady)).any():
        steady |= carries
        period = float(spans[steady].sum() / rows[steady].sum())
        noise = error = max(noise, float(np.median(spans)))
    stretches = 1 + int(np.count_nonzero(~steady))
    precision = error * math.sqrt(stretches) / spans[steady].sum()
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
        int(rows[steady].sum()),
        stretches,
    )


def _carries(spans: Floats, rows: NDArray[np.intp], steady: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The increments that only rounding makes odd, as 977 Hz does in whole milliseconds.

    They are one digit off, like those at a lost row, but they recur at even distances.
    """
    digit = 10.0 ** round(math.log10(max(np.median(spans), 1e-300)))
    odd = ~steady & (np.abs(np.abs(spans - rows * digit) - digit) < 0.01 * digit)
    apart = np.diff(np.cumsum(rows)[odd])
    if len(apart) >= _FEWEST_CARRIES - 1 and abs(np.median(spans) - digit) < 0.01 * digit:
        usual = np.median(apart)
        if usual > 2 and np.mean(np.abs(apart - usual) <= max(1, 0.3 * usual)) > 0.7:
            return odd
    return np.zeros(len(spans), bool)


def joint_pace(first: Pace, parts: Sequence[Pace | None]) -> Pace:
    """The pace of a whole table, from that of its first rows and those of all its parts."""
    alike = [part for part in parts if part and abs(part.period / first.period - 1) < _SAME_PERIOD]
    if not alike:
        return first
    rows = sum(part.steady_rows for part in alike)
    return replace(
        first,
        period=sum(part.period * part.steady_rows for part in alike) / rows,
        precision=math.hypot(*(part.precision * part.steady_rows for part in alike)) / rows,
        noise=max(first.noise, float(np.median([part.noise for part in alike]))),
        steady_rows=rows,
        stretches=1 + sum(part.stretches - 1 for part in alike),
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
        # Rows that share a rounded stamp may each be as far off as the burst is long.
        is_uneven = pace.noise > 0.1 * pace.period
        rounding = min(pace.burst_rows, _CATCH_UP_ROWS + 1) - 0.5 if is_uneven else 0
        noise = max(_SLIP_SAMPLES, 1.5 * pace.noise / pace.period, rounding)
        self._tolerance = noise + pace.drift_samples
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
        increments, restarts = self._increments(mended)
        lags = self._lag + np.cumsum(increments - 1)
        positions = self._rows + np.arange(ready) + self._offsets(self._floor(lags, last)[:ready])

        # A row whose sample number is already taken is dropped.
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

    def _increments(self, stamps: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The increments in samples, with wraps undone, and which of them were restarts."""
        pace, increments = self._pace, np.diff(stamps)
        if pace.modulus:
            increments[increments < 0] += pace.modulus
        slack = (self._ahead + self._tolerance) * pace.period
        for wrap in _WRAPS:
            longest_gap = min(wrap / 20, _LONGEST_GAP_AT_WRAP_ROWS * pace.period)
            increments[
                (increments + wrap >= -min(slack, wrap / 20)) & (increments + wrap <= longest_gap)
            ] += wrap
        restarts = increments < -slack
        increments[restarts] = pace.period * pace.burst_rows
        return np.minimum(increments / pace.period, _FARTHEST_SAMPLE), restarts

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

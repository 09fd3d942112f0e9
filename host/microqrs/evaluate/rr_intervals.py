"""The times of beats, from the RR intervals that a heart-rate monitor sends.

Intervals say how far apart the beats lie, and a notification's arrival says roughly where: its last
beat had happened by then, and the beat after it had not. So a chain of intervals is placed as late
as its arrivals allow. Where no place satisfies them, intervals were left out: a new chain starts.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from microqrs.analysis.table import Column
from microqrs.device.targets.heart_rate_monitor import Measurement

_JITTER_S = 0.15  # in the arrivals
# Notifications this far either way place a beat. More would let rounding and clocks drift.
_REACH = 45


def beat_times_s(measurements: Sequence[Measurement]) -> Column:
    """On the clock of the arrivals, and late by the monitor's least delay."""
    sent = [each for each in measurements if any(each.intervals_s)]
    if not sent:
        return np.empty(0)
    intervals_s = [np.array([rr_s for rr_s in each.intervals_s if rr_s]) for each in sent]
    ends_s = np.cumsum([each.sum() for each in intervals_s])
    arrivals_s = np.array([each.arrived_s for each in sent])
    latest_s = arrivals_s - ends_s
    earliest_s = latest_s - [*(each[0] for each in intervals_s[1:]), np.inf]
    if _sent_at_each_beat(arrivals_s, latest_s):
        earliest_s = latest_s

    times_s: list[float] = []
    for start, stop in pairwise([*_chain_starts(earliest_s, latest_s), len(sent)]):
        for at in range(start, stop):
            shift_s = latest_s[max(start, at - _REACH) : min(stop, at + _REACH + 1)].min()
            first_s = shift_s + ends_s[at] - intervals_s[at].sum()
            # The beat that opens a chain's first interval, unless the last chain ended on it.
            if at == start and (not times_s or first_s - times_s[-1] > 2 * _JITTER_S):
                times_s.append(first_s)
            times_s += (first_s + intervals_s[at].cumsum()).tolist()
    return np.sort(times_s)


def _sent_at_each_beat(arrivals_s: Column, latest_s: Column) -> bool:
    """Whether the arrivals keep time with the beats, rather than with a timer."""
    if len(arrivals_s) < 2:
        return False
    spacings_s = np.diff(arrivals_s)
    off_timer_s = np.median(np.abs(spacings_s - np.median(spacings_s)))
    return bool(np.median(np.abs(np.diff(latest_s))) < min(off_timer_s, _JITTER_S / 2))


def _chain_starts(earliest_s: Column, latest_s: Column) -> Iterator[int]:
    """Each notification bounds the shift of its chain. A chain's bounds must all overlap."""
    start = 0
    yield start
    for at in range(1, len(latest_s)):
        recent = slice(max(start, at - _REACH), at)
        too_late = earliest_s[at] > latest_s[recent].min() + _JITTER_S
        # The lower bound of the last notification rests on this one's first interval.
        too_early = latest_s[at] < earliest_s[recent][:-1].max(initial=-np.inf) - _JITTER_S
        if too_late or too_early:
            start = at
            yield start

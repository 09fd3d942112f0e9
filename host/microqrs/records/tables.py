"""From the rows of a table, in text or in an array, to a recording."""

import logging
import math
from collections.abc import Iterable, Iterator

import numpy as np

from microqrs.records.clock import Floats, Placer, joint_pace
from microqrs.records.columns import Timing
from microqrs.records.limits import check_duration
from microqrs.records.spool import Placed, Scratch, Spool

log = logging.getLogger(__name__)

Rows = tuple[Floats | None, Floats]  # stamps, if the table has a clock, and values


_PART_ROWS = 1 << 16
_ROOM_FOR_DROPPED_ROWS = 1.25


def spool_rows(
    rows: Iterable[Rows], timing: Timing, seconds: float | None, source: str
) -> tuple[Spool, Timing]:
    """Put each row at its time, stopping once `seconds` are there.

    `timing` is what the first rows suggest. The one returned has the rate of them all.
    """
    if timing.clock:
        rows, timing = _measure_whole_span(rows, timing, seconds, source)
    spool = Spool()
    for positions, values in _place(rows, timing, source):
        spool.add(positions, values)
        duration_s = spool.sample_count / timing.fs_hz
        check_duration(min(duration_s, seconds or math.inf), source)
        if seconds and duration_s >= seconds:
            break
    return spool, timing


def _measure_whole_span(
    rows: Iterable[Rows], timing: Timing, seconds: float | None, source: str
) -> tuple[Iterator[Rows], Timing]:
    """Go through the stamps, and keep the rows for placing: a pipe cannot be read again."""
    assert timing.clock and timing.pace
    scratch, kept, paces = Scratch(), [], []
    part, duration_s = np.empty(0), 0.0
    for stamps, values in rows:
        assert stamps is not None
        kept.append((scratch.append(np.concatenate([stamps, values]).tobytes()), len(values)))
        part = np.concatenate([part, stamps])
        if len(part) >= 2 * _PART_ROWS:  # the last part must not be too short to show a pace
            paces.append(timing.clock.pace_of(part[: 2 - _PART_ROWS]))
            part = part[-_PART_ROWS:]  # two rows overlap, so that no increment is left out
        duration_s += len(values) / timing.fs_hz
        check_duration(min(duration_s, seconds or math.inf), source)
        if seconds and duration_s > _ROOM_FOR_DROPPED_ROWS * seconds:
            break
    paces.append(timing.clock.pace_of(part))

    def again() -> Iterator[Rows]:
        for offset, count in kept:
            both = np.frombuffer(scratch.read(offset, 16 * count))
            yield both[:count], both[count:]

    return again(), timing.paced(joint_pace(timing.pace, paces))


def _place(rows: Iterable[Rows], timing: Timing, source: str) -> Iterator[Placed]:
    placer = Placer(timing.pace) if timing.pace else None
    count = 0
    for stamps, values in rows:
        if placer and stamps is not None:
            yield placer.push(stamps, values)
        else:
            yield count + np.arange(len(values)), values
            count += len(values)
    if placer and timing.clock:
        yield placer.push(np.empty(0), np.empty(0), last=True)
        if placer.restarts:
            log.warning(
                "%s: %r jumps back %d time(s); the rows were taken to follow on without a break",
                *(source, timing.clock.label, placer.restarts),
            )


def counts_per_unit(head: Floats) -> float | None:
    """1 if the values are a converter's counts."""
    present = head[np.isfinite(head)]
    return 1 if (present == np.rint(present)).all() and present.any() else None

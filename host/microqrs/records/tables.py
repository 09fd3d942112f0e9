"""From the rows of a table, in text or in an array, to a recording."""

import logging
import math
from collections.abc import Iterable, Iterator

import numpy as np

from microqrs.records.clock import Floats, Placer
from microqrs.records.columns import Timing
from microqrs.records.limits import check_duration
from microqrs.records.spool import Placed, Spool

log = logging.getLogger(__name__)

Rows = tuple[Floats | None, Floats]  # stamps, if the table has a clock, and values


def spool_rows(rows: Iterable[Rows], timing: Timing, seconds: float | None, source: str) -> Spool:
    """Put each row at its time, stopping once `seconds` are there."""
    spool = Spool()
    for positions, values in _place(rows, timing, source):
        spool.add(positions, values)
        duration_s = spool.sample_count / timing.fs_hz
        check_duration(min(duration_s, seconds or math.inf), source)
        if seconds and duration_s >= seconds:
            break
    return spool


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

"""Beats in seconds, as users get them."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Beat, Event, Status
from uqrs.detectors.base import CONFIDENCE_UNKNOWN
from uqrs.protocol import LEARNING, STATE_NAMES

Column = NDArray[np.float64]


@dataclass(frozen=True)
class Beats:
    """One entry a beat in each array. NaN is an unknown value."""

    time_s: Column  # of the R peak
    reported_s: Column  # when the detector decided
    rr_ms: Column
    onset_s: Column
    offset_s: Column
    confidence: Column  # percent
    heart_rate_bpm: Column  # over the last eight intervals
    status: NDArray[Any]  # of the signal when the beat was reported, as text

    def __len__(self) -> int:
        return len(self.time_s)


def tabulate(events: Iterable[Event], rate_hz: float, state: int = LEARNING) -> Beats:
    """`state` is the signal's status before the first of these events."""
    fields, states = array("q"), array("b")
    for event in events:
        if isinstance(event, Beat):
            fields.extend(event)
            states.append(state)
        elif isinstance(event, Status):
            state = event.state
    sample, age, fraction, confidence, rr_q8, mean_rr_q8 = (
        np.array(fields, dtype=np.float64).reshape(-1, len(Beat._fields)).T
    )
    ms_per_q8 = 1000 / (256 * rate_hz)
    return Beats(
        time_s=np.maximum(sample + fraction / 256, 0) / rate_hz,
        reported_s=(sample + age) / rate_hz,
        rr_ms=_unless(rr_q8, 0) * ms_per_q8,
        onset_s=np.full(len(sample), np.nan),
        offset_s=np.full(len(sample), np.nan),
        confidence=_unless(confidence, CONFIDENCE_UNKNOWN),
        heart_rate_bpm=60_000 / (_unless(mean_rr_q8, 0) * ms_per_q8),
        status=np.array(STATE_NAMES, dtype=object)[np.array(states, dtype=np.int8)],
    )


def _unless(values: Column, unknown: int) -> Column:
    return np.where(values == unknown, np.nan, values)

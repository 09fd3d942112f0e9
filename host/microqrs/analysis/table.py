"""Beats in seconds, as users get them."""

import struct
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Beat, Boundaries, Event, Label, Status, unpacked
from uqrs.detectors.base import CONFIDENCE_UNKNOWN
from uqrs.protocol import LABEL_NAMES, LEARNING, STATE_NAMES

Column = NDArray[np.float64]

_BEAT = struct.Struct(f"{len(Beat._fields)}q")  # several times as fast as array.extend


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
    label: NDArray[Any] = field(default_factory=lambda: np.empty(0, object))  # N, S, V, Q or ""

    def __post_init__(self) -> None:
        if not len(self.label):
            object.__setattr__(self, "label", np.full(len(self), "", object))

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def labelled(self) -> bool:
        return not set(LABEL_NAMES).isdisjoint(self.label)

    def label_counts(self) -> dict[str, int]:
        return {name: int((self.label == name).sum()) for name in LABEL_NAMES}


def tabulate(
    events: Iterable[Event],
    rate_hz: float,
    state: int = LEARNING,
    measured_rate_hz: float | None = None,
) -> Beats:
    """`state` is the signal's status before these events. Intervals go by the measured rate."""
    fields, states = array("q"), array("b")
    boundaries = array("q")
    labels: dict[int, str] = {}
    for event in unpacked(events):
        if isinstance(event, Beat):
            fields.frombytes(_BEAT.pack(*event))
            states.append(state)
        elif isinstance(event, Boundaries):
            boundaries.extend(event)
        elif isinstance(event, Label):
            labels[event.sample] = event.name
        elif isinstance(event, Status):
            state = event.state
    sample, age, fraction, confidence, rr_q8, mean_rr_q8 = (
        np.array(fields, dtype=np.float64).reshape(-1, len(Beat._fields)).T
    )
    ms_per_q8 = 1000 / (256 * (measured_rate_hz or rate_hz))
    onset_s, offset_s = sample / rate_hz + _boundaries_ms(sample, boundaries) / 1000
    return Beats(
        time_s=np.maximum(sample + fraction / 256, 0) / rate_hz,
        reported_s=(sample + age) / rate_hz,
        rr_ms=_unless(rr_q8, 0) * ms_per_q8,
        onset_s=onset_s,
        offset_s=offset_s,
        confidence=_unless(confidence, CONFIDENCE_UNKNOWN),
        heart_rate_bpm=60_000 / (_unless(mean_rr_q8, 0) * ms_per_q8),
        status=np.array(STATE_NAMES, dtype=object)[np.array(states, dtype=np.int8)],
        label=np.array([labels.get(each, "") for each in sample] if labels else [], object),
    )


def _boundaries_ms(beat_samples: Column, fields: "array[int]") -> Column:
    """A row of onsets and a row of offsets. Boundaries whose beat was missed are dropped."""
    table = np.array(fields, dtype=np.float64).reshape(-1, len(Boundaries._fields))
    _, beats, rows = np.intersect1d(beat_samples, table[:, 0], return_indices=True)
    times_ms = np.full((2, len(beat_samples)), np.nan)
    times_ms[:, beats] = table[rows, 1:3].T
    return times_ms


def _unless(values: Column, unknown: int) -> Column:
    return np.where(values == unknown, np.nan, values)

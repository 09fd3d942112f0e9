"""The heart rate that was shown, against the one that the annotations give."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from microqrs.analysis.table import Column
from microqrs.records.recording import Annotations
from uqrs.analysis.rhythm import MEAN_INTERVALS


class Readings(NamedTuple):
    """A heart rate as time goes by. NaN where it was unknown."""

    time_s: Column  # of the latest beat that it takes in
    bpm: Column
    shown_s: Column


@dataclass(frozen=True)
class RateError:
    """Sums over readings, so that adding two gives the gross error. Of no readings it is None."""

    readings: int = 0
    known: int = 0
    relative_errors: float = 0.0
    squared_errors_bpm2: float = 0.0
    squared_rates_bpm2: float = 0.0

    def __add__(self, other: "RateError") -> "RateError":
        return RateError(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def mean_percent(self) -> float | None:
        return 100 * self.relative_errors / self.known if self.known else None

    @property
    def rms_percent(self) -> float | None:
        """The RMS error over the RMS of the true rate."""
        if not self.known:
            return None
        return 100 * (self.squared_errors_bpm2 / self.squared_rates_bpm2) ** 0.5

    @property
    def known_percent(self) -> float | None:
        return 100 * self.known / self.readings if self.readings else None

    def figures(self) -> dict[str, float | None]:
        return {
            "rate_error_percent": self.mean_percent,
            "rate_rms_error_percent": self.rms_percent,
            "rate_known_percent": self.known_percent,
        }


def running_rate_bpm(times_s: Column) -> Column:
    """At each beat, over as many of the intervals before it as the firmware takes."""
    numbers = np.arange(len(times_s))
    intervals = np.minimum(numbers, MEAN_INTERVALS)
    spans_s = times_s - times_s[numbers - intervals]
    return 60 * intervals / np.where(spans_s > 0, spans_s, np.nan)


def rate_error(readings: Readings, annotations: Annotations, skip_s: float = 0.0) -> RateError:
    """Each reading against the running rate at the nearest annotated beat."""
    beats_s = annotations.times_s
    if len(beats_s) < 2:
        return RateError()
    true_bpm = running_rate_bpm(beats_s)
    earliest_s = beats_s[np.maximum(np.arange(len(beats_s)) - MEAN_INTERVALS, 0)]
    scored = readings.time_s >= skip_s
    for start_s, end_s in annotations.flutter_s:
        true_bpm[(earliest_s < end_s) & (beats_s > start_s)] = np.nan
        scored &= (readings.time_s < start_s) | (readings.time_s > end_s)
    nearest = np.searchsorted((beats_s[:-1] + beats_s[1:]) / 2, readings.time_s)
    scored &= np.isfinite(true_bpm[nearest])
    known = scored & np.isfinite(readings.bpm)
    true, errors = true_bpm[nearest][known], (readings.bpm - true_bpm[nearest])[known]
    return RateError(
        int(scored.sum()),
        int(known.sum()),
        float(np.sum(np.abs(errors) / true)),
        float(errors @ errors),
        float(true @ true),
    )

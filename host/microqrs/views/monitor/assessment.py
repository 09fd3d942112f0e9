"""What can be said of a snapshot. A view works this out in its own thread."""

import time
from dataclasses import dataclass

import numpy as np

from microqrs.analysis.quality import WINDOW_S, Hum, count_wraps, is_clipping, measure_hum
from microqrs.views.monitor.history import Snapshot
from uqrs import protocol

# A board speaks at least once a second.
_QUIET_S = 3.0
_RECENT_S = 10.0


@dataclass(frozen=True)
class Assessment:
    now: Snapshot
    is_current: bool  # the board is being heard
    hum: Hum | None = None
    clipping: bool = False
    wrapping: bool = False

    @property
    def heart_rate_bpm(self) -> float | None:
        """Known only while the signal is good. An old or a noisy figure would mislead."""
        is_good = self.is_current and self.now.state == protocol.GOOD
        return self.now.heart_rate_bpm if is_good else None

    def is_recent(self, time_s: float) -> bool:
        return self.now.time_s - time_s < _RECENT_S


def assess(now: Snapshot) -> Assessment:
    if not now.source or now.outage or time.monotonic() - now.heard_at_s > _QUIET_S:
        return Assessment(now, is_current=False)
    rate_hz = now.measured_rate_hz or now.source.rate_hz
    counts = now.counts[-round(WINDOW_S * rate_hz) :]
    signal = np.where(counts == protocol.NO_SAMPLE, np.nan, counts / now.source.counts_per_mv)
    hum, clipping = measure_hum(signal, rate_hz), is_clipping(signal, rate_hz)
    return Assessment(now, True, hum, clipping, count_wraps(signal) > 0)

"""RR intervals and signal status for one unbroken stretch of signal."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Beat, Event, Status
from microqrs.reference.detectors.base import Detections
from uqrs import protocol
from uqrs.analysis import status as rules
from uqrs.analysis.rhythm import MEAN_INTERVALS
from uqrs.arrays import samples_in


class StatusReference:
    """Takes the stretch's samples and detections, both counted from its first sample."""

    def __init__(self, rate_hz: int, counts_per_mv: int, first_sample: int) -> None:
        self._first_sample = first_sample
        self._lag = samples_in(rules.SLOPE_MS, rate_hz)
        self._cell_samples = samples_in(rules.CELL_MS, rate_hz)
        self._flat_counts = rules.FLAT_UV * counts_per_mv // 1000
        self._unjudged = np.empty(0, np.int64)  # the open cell, after the lag before it
        self._cells = 0
        self._state = protocol.LEARNING
        self._last_lively_cell = rules.FLAT_CELLS_AT_START - rules.FLAT_CELLS
        self._cells_at_last_beat = 0
        self._sums: deque[int] = deque(maxlen=rules.BUSY_CELLS)
        self._steepest: deque[int] = deque(maxlen=rules.BUSY_CELLS)
        self._doubtful: deque[bool] = deque(maxlen=rules.DOUBT_BEATS)
        self._peaks_q8: deque[int] = deque(maxlen=MEAN_INTERVALS + 1)

    def feed(self, counts: NDArray[np.int16], detections: Detections) -> list[Event]:
        events: list[Event] = []
        waiting = deque(detections.tolist())
        for total, steepest in self._close_cells(counts):
            cell_end = (self._cells + 1) * self._cell_samples
            while waiting and waiting[0][1] < cell_end:
                events.append(self._beat(*waiting.popleft()))
            state = self._judge(total, steepest)
            if state != self._state:
                self._state = state
                events.append(Status(self._first_sample + cell_end, state))
        events.extend(self._beat(*detection) for detection in waiting)
        return events

    def _close_cells(self, counts: NDArray[np.int16]) -> list[tuple[int, int]]:
        """The summed and the steepest slope of each cell that these samples complete."""
        if not len(counts):
            return []
        if not len(self._unjudged):
            self._unjudged = np.full(self._lag, counts[0], np.int64)
        signal = np.concatenate([self._unjudged, counts])
        closed = (len(signal) - self._lag) // self._cell_samples * self._cell_samples
        self._unjudged = signal[closed:]
        slopes = np.abs(signal[self._lag : self._lag + closed] - signal[:closed])
        cells = slopes.reshape(-1, self._cell_samples)
        return list(zip(cells.sum(axis=1).tolist(), cells.max(axis=1).tolist(), strict=True))

    def _beat(self, peak: int, decided: int, fraction: int, confidence: int) -> Beat:
        self._peaks_q8.append(256 * peak + fraction)
        self._doubtful.append(confidence < rules.DOUBTFUL_PERCENT)
        self._cells_at_last_beat = self._cells
        sample = self._first_sample + peak
        return Beat(sample, decided - peak, fraction, confidence, *self._intervals_q8())

    def _intervals_q8(self) -> tuple[int, int]:
        """The latest RR and the running mean."""
        peaks = self._peaks_q8
        if len(peaks) < 2:
            return 0, 0
        return peaks[-1] - peaks[-2], (peaks[-1] - peaks[0]) // (len(peaks) - 1)

    def _judge(self, total: int, steepest: int) -> int:
        self._cells += 1
        self._sums.append(total)
        self._steepest.append(steepest)
        if steepest > self._flat_counts:
            self._last_lively_cell = self._cells
        flat = self._cells - self._last_lively_cell >= rules.FLAT_CELLS
        if flat or self._cells - self._cells_at_last_beat > rules.BEATLESS_CELLS:
            self._peaks_q8.clear()
            return protocol.NO_SIGNAL
        rr_q8, mean_q8 = self._intervals_q8()
        if not rr_q8:
            return protocol.LEARNING
        window = rules.BUSY_CELLS * self._cell_samples
        busy = max(self._steepest) * window < rules.BUSY_RATIO * sum(self._sums)
        steady = abs(rr_q8 - mean_q8) * rules.STEADY_SHARE <= mean_q8
        doubted = sum(self._doubtful) >= rules.DOUBTFUL_FOR_NOISY
        return protocol.NOISY if doubted or (busy and not steady) else protocol.GOOD

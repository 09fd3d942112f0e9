"""The visited-boxes measure of one stretch of signal."""

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Fibrillation
from microqrs.reference import Integers
from uqrs.analysis import fibrillation as rules
from uqrs.analysis.status import CELL_MS
from uqrs.arrays import samples_in


class FibrillationReference:
    def __init__(self, rate_hz: int, counts_per_mv: int, first_sample: int) -> None:
        self._rate_hz = rate_hz
        self._first_sample = first_sample
        self._least_range = 4 * counts_per_mv * rules.LEAST_RANGE_UV // 1000
        self._step = rules.HOP_CELLS * samples_in(CELL_MS, rate_hz)
        self._seen = 0
        self._unused = np.empty(0, np.int64)  # the samples of a point that is not yet whole
        self._latest_mean: int | None = None
        self._recent = [0]  # filtered points

    def feed(self, counts: NDArray[np.int16]) -> list[Fibrillation]:
        events = []
        cuts = range(self._step - self._seen % self._step, len(counts), self._step)
        for piece in np.split(counts, list(cuts)):
            self._take(piece)
            steps, rest = divmod(self._seen, self._step)
            if len(piece) and not rest and steps >= rules.WINDOW_HOPS:
                boxes = self._visited_boxes(np.array(self._recent))
                flagged = int(boxes >= rules.THRESHOLD_BOXES)
                events.append(Fibrillation(self._first_sample + self._seen, boxes, flagged))
        return events

    def _take(self, counts: NDArray[np.int16]) -> None:
        origin = self._seen - len(self._unused)
        signal = np.concatenate([self._unused, counts], dtype=np.int64)
        self._seen += len(counts)
        first, last = (each * rules.POINT_HZ // self._rate_hz for each in (origin, self._seen))
        edges = -(-np.arange(first, last + 1) * self._rate_hz // rules.POINT_HZ) - origin
        sums = np.concatenate([[0], signal.cumsum()])[edges]
        for mean in (4 * np.diff(sums) // np.diff(edges)).tolist():
            rise = 0 if self._latest_mean is None else mean - self._latest_mean
            self._recent.append(rise + self._recent[-1] // 2)
            self._latest_mean = mean
        del self._recent[: -rules.WINDOW_POINTS]
        self._unused = signal[edges[-1] :]

    def _visited_boxes(self, window: Integers) -> int:
        span, crossings = int(np.ptp(window)), np.count_nonzero(np.diff(window > 0))
        if span < self._least_range:
            return 0
        if not rules.FEWEST_CROSSINGS <= crossings <= rules.MOST_CROSSINGS:
            return 0
        cells = (window - window.min()) * ((rules.GRID << 24) // (span + 1)) >> 24
        visited = np.zeros((rules.GRID, rules.GRID), bool)
        visited[cells[: -rules.LAG_POINTS], cells[rules.LAG_POINTS :]] = True
        return int(visited.sum())

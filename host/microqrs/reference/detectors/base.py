"""What every reference detector shares: carrying a signal's recent past from chunk to chunk."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from microqrs.reference import Integers
from uqrs.arrays import samples_in
from uqrs.detectors.base import FLUSH_MS

DETECTION = np.dtype(
    [
        ("peak", np.int64),  # the sample of the R peak
        ("decided", np.int64),  # the sample at which the detector knew
        ("fraction", np.int64),  # the peak's place within its sample, in 1/256
        ("confidence", np.int64),  # percent, or CONFIDENCE_UNKNOWN
    ]
)
Detections = NDArray[np.void]

# Small enough that a chunk's features stay in the processor's cache.
CHUNK_SAMPLES = 1 << 16


class Reference(ABC):
    """A detector over whole arrays. How the signal is cut into chunks never changes the result."""

    def __init__(self, rate_hz: int, history: int) -> None:
        self.rate_hz = rate_hz
        self.history = max(history, 1)
        self._past = np.empty(0, np.int64)
        self._consumed = 0

    @abstractmethod
    def scan(self, window: Integers, origin: int) -> Integers:
        """The beats decided in window[history:], a row of DETECTION's four fields each.

        window[0] is sample number `origin`, and the rows are in sample numbers too. Before its
        first sample, a signal is taken to have stood at that sample's value.
        """

    def feed(self, counts: NDArray[np.int16]) -> Detections:
        rows = [np.empty((0, 4), np.int64)]
        for start in range(0, len(counts), CHUNK_SAMPLES):
            chunk = counts[start : start + CHUNK_SAMPLES]
            if not self._consumed:
                self._past = np.full(self.history, chunk[0], np.int64)
            window = np.concatenate([self._past, chunk], dtype=np.int64)
            rows.append(self.scan(window, self._consumed - self.history))
            self._past = window[-self.history :]
            self._consumed += len(chunk)
        return np.ascontiguousarray(np.concatenate(rows)).view(DETECTION).ravel()

    def flush(self) -> Detections:
        """End the signal: hold its last value for FLUSH_MS, and keep the beats that lay in it."""
        end = self._consumed
        if not end:
            return np.empty(0, DETECTION)
        pending = self.feed(np.full(samples_in(FLUSH_MS, self.rate_hz), self._past[-1], np.int16))
        pending = pending[pending["peak"] < end]
        pending["decided"] = end - 1
        return pending

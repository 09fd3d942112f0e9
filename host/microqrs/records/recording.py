"""One channel of ECG, wherever it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Millivolts = NDArray[np.float64]


@dataclass(frozen=True)
class Annotations:
    """The beats that a record is known to hold."""

    times_s: NDArray[np.float64]
    symbols: NDArray[np.str_]  # WFDB beat codes, such as N and V
    flutter_s: tuple[tuple[float, float], ...] = ()  # episodes that scoring leaves out


@dataclass(frozen=True)
class Recording:
    name: str
    channel: str
    fs_hz: float
    sample_count: int
    # Each call starts from the beginning, and yields pieces of bounded size. NaN marks a gap.
    chunks_mv: Callable[[], Iterator[Millivolts]]
    # The converter's own scale, where the file gives it: counts = mV * counts_per_mv + zero_counts.
    counts_per_mv: float | None = None
    zero_counts: int = 0
    annotations: Annotations | None = None
    synthetic: bool = False

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.fs_hz

    def millivolts(self) -> Millivolts:
        """The whole signal at once."""
        return np.concatenate([np.empty(0), *self.chunks_mv()])

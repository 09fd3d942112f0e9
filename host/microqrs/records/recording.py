"""One channel of ECG, wherever it came from."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

Millivolts = NDArray[np.float64]

CHUNK_SAMPLES = 1 << 18
BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")

_LARGEST = 1e30


@dataclass(frozen=True)
class Annotations:
    """The beats that a record is known to hold."""

    times_s: NDArray[np.float64]
    symbols: NDArray[np.str_]  # WFDB beat codes, such as N and V
    flutter_s: tuple[tuple[float, float], ...] = ()  # episodes that scoring leaves out
    next_s: float = math.inf  # where a record was cut short, the first beat that was cut off

    def before(self, end_s: float) -> "Annotations":
        kept = self.times_s < end_s
        flutter = tuple((start, min(end, end_s)) for start, end in self.flutter_s if start < end_s)
        next_s = float(self.times_s[~kept].min(initial=self.next_s))
        return Annotations(self.times_s[kept], self.symbols[kept], flutter, next_s)


@dataclass(frozen=True)
class Request:
    """What the user said about a file. None leaves it to the file."""

    channel: str | int | None = None
    fs_hz: float | None = None
    seconds: float | None = None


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
    path: Path | None = None  # what it was opened from, so that no result is written over it

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.fs_hz

    def millivolts(self) -> Millivolts:
        """The whole signal at once."""
        return np.concatenate([np.empty(0), *self.chunks_mv()])

    def first(self, seconds: float | None) -> "Recording":
        """The start of the recording, with the annotations that fall in it."""
        if seconds is None or seconds >= self.duration_s:
            return self
        count = max(1, math.ceil(seconds * self.fs_hz - 1e-6))

        def chunks() -> Iterator[Millivolts]:
            left = count
            for chunk in self.chunks_mv():
                yield chunk[:left]
                left -= len(chunk)
                if left <= 0:
                    return

        annotations = self.annotations and self.annotations.before(count / self.fs_hz)
        return replace(self, sample_count=count, chunks_mv=chunks, annotations=annotations)


def gap(sample_count: int) -> Iterator[Millivolts]:
    """So many missing samples, in pieces of bounded size."""
    for start in range(0, sample_count, CHUNK_SAMPLES):
        yield np.full(min(CHUNK_SAMPLES, sample_count - start), np.nan)


def present_in(chunk: Millivolts) -> Millivolts:
    """The samples that are not missing. It may be the chunk itself."""
    finite = np.isfinite(chunk)
    return chunk if finite.all() else chunk[finite]


def as_samples(values: ArrayLike) -> Millivolts:
    """A copy in floats. Infinities, and the 9.9e37 that instruments write for them, are missing."""
    with np.errstate(invalid="ignore", over="ignore"):
        samples = np.array(values, dtype=np.float64)
    if not -_LARGEST <= samples.min(initial=0) <= samples.max(initial=0) <= _LARGEST:
        samples[np.abs(samples) > _LARGEST] = np.nan
    return samples

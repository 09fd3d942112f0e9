"""Cutting many short stretches out of a long signal, in one pass and bounded memory."""

from collections.abc import Sequence

import numpy as np

from microqrs.records.conditioning import Conditioned, Counts
from uqrs.protocol import NO_SAMPLE


def cut(signal: Conditioned, windows: Sequence[range]) -> list[Counts]:
    """The samples of each window. What lies outside the signal is NO_SAMPLE."""
    excerpts = [np.full(len(window), NO_SAMPLE, np.int16) for window in windows]
    needed = max((window.stop for window in windows), default=0)
    first = 0
    for chunk in signal.chunks():
        end = first + len(chunk)
        for window, excerpt in zip(windows, excerpts, strict=True):
            start, stop = max(window.start, first), min(window.stop, end)
            if start < stop:
                shared = chunk[start - first : stop - first]
                excerpt[start - window.start : stop - window.start] = shared
        if end >= needed:
            break
        first = end
    return excerpts

"""The intervals between beats that `fusion` has come to expect. All are logarithms of points."""

import numpy as np

from microqrs.reference.compiling import helper
from microqrs.reference.detectors.fusion.network import clip, log2
from uqrs.detectors.fusion import thresholds as rule

RHYTHM = np.dtype(
    [
        ("intervals", np.int64),  # seen so far, up to 4
        ("latest", np.int64),
        # Means, in sixteenths. The first follows every beat, and the others those to be trusted.
        ("recent", np.int64),
        ("steady", np.int64),
        ("irregularity", np.int64),
        ("histogram", np.int64, rule.BINS),
        ("total", np.int64),
    ]
)


@helper
def _place(interval: int) -> tuple[int, int]:
    """The bin below an interval, and the way from it to the next."""
    return divmod(
        min(max(interval - rule.SHORTEST_INTERVAL, 0), rule.BIN_WIDTH * (rule.BINS - 1) - 1),
        rule.BIN_WIDTH,
    )


@helper
def familiarity(rhythm: np.void, interval: int) -> int:
    """How common an interval has been, as a logarithm around 0."""
    below, part = _place(interval)
    histogram = rhythm["histogram"]
    count = histogram[below] * (rule.BIN_WIDTH - part) + histogram[below + 1] * part
    return (log2(count + 64) - log2(rhythm["total"] + 512) + 32) >> 1


@helper
def note_interval(rhythm: np.void, interval: int, trust: int) -> None:
    """`trust` is 0 for a doubtful interval, 1 for a sure one, and 2 for that in a clear signal."""
    if rhythm["intervals"] == 0:
        rhythm["recent"] = rhythm["steady"] = 16 * interval
        rhythm["irregularity"] = 128
    young = rhythm["intervals"] < rule.YOUNG_INTERVALS
    rhythm["intervals"] += young
    rhythm["latest"] = interval
    surprise = clip(interval - (rhythm["recent"] >> 4), rule.OCTAVE)
    rhythm["recent"] += 16 * surprise >> (1 if young else 3 if trust else 4)
    if not (trust or young):
        return
    slowness = 4 if trust == 2 else 6
    drift = clip(16 * interval - rhythm["steady"], 16 * rule.OCTAVE)
    rhythm["steady"] += drift >> 1 if young else (drift + (1 << (slowness - 1))) >> slowness
    rhythm["irregularity"] += (abs(16 * surprise) - rhythm["irregularity"] + 8) >> (slowness - 1)

    below, part = _place(interval)
    weight = 16 if trust == 2 else 4
    rhythm["histogram"][below] += weight * (rule.BIN_WIDTH - part)
    rhythm["histogram"][below + 1] += weight * part
    rhythm["total"] += weight * rule.BIN_WIDTH
    if rhythm["total"] >= rule.HISTOGRAM_FULL:
        rhythm["total"] >>= 1
        for index in range(rule.BINS):
            rhythm["histogram"][index] >>= 1

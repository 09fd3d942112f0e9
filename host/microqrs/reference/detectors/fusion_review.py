"""The second look of `fusion`: a doubtful candidate waits until what follows it is known."""

import numpy as np
from numba import njit

from microqrs.reference.detectors.fusion_context import LONG_AGO, REFRACTORY, SURE
from microqrs.reference.detectors.fusion_front import Integers
from microqrs.reference.detectors.fusion_network import OCTAVE, log2

QUEUE_LENGTH = 8
# The columns of the queue, whose first row is the oldest candidate.
TICK, VERDICT, PEAK, SIZE, MISMATCH = range(5)

QUEUE = np.dtype(
    [
        ("rows", np.int64, (QUEUE_LENGTH, 5)),
        ("length", np.int64),
        # The last beat reported.
        ("reported_at", np.int64),
        ("reported_verdict", np.int64),
        ("reported_interval", np.int64),
    ]
)
REVIEW_FEATURES = 28
HOPELESS = -56  # a verdict that no review would overturn

_RIVAL_TICKS = 40
_HALF_SECOND = 6 * OCTAVE


@njit(cache=True)
def enqueue(queue: np.void, tick: int, verdict: int, peak: int, size: int, mismatch: int) -> None:
    if queue["length"] == QUEUE_LENGTH:
        dequeue(queue)
    row = queue["rows"][queue["length"]]
    row[TICK], row[VERDICT], row[PEAK], row[SIZE], row[MISMATCH] = (
        tick,
        verdict,
        peak,
        size,
        mismatch,
    )
    queue["length"] += 1


@njit(cache=True)
def dequeue(queue: np.void) -> None:
    queue["length"] -= 1
    for place in range(queue["length"]):
        for column in range(5):
            queue["rows"][place, column] = queue["rows"][place + 1, column]


@njit(cache=True)
def since_report(queue: np.void) -> int:
    """Ticks from the last beat reported to the oldest candidate."""
    return min(queue["rows"][0, TICK] - queue["reported_at"], LONG_AGO)


@njit(cache=True)
def is_ripe(queue: np.void, context: np.void, now: int) -> bool:
    """Whether the oldest candidate has waited for long enough."""
    rows = queue["rows"]
    if queue["length"] >= QUEUE_LENGTH - 1 or since_report(queue) < REFRACTORY:
        return True
    for place in range(queue["length"]):
        if rows[place, VERDICT] >= SURE:
            return True
    age = now - rows[0, TICK]
    if age < 48:
        return False
    return age > 150 or context["beats"] < 3 or log2(age) > (context["mean_interval"] >> 4) + 6


@njit(cache=True)
def _strongest(queue: np.void, nearest: int, furthest: int, besides: int) -> int:
    """The place of the best candidate within a span of ticks after the oldest, or 0."""
    rows = queue["rows"]
    best = 0
    for place in range(1, queue["length"]):
        within = nearest <= rows[place, TICK] - rows[0, TICK] < furthest and place != besides
        if within and (best == 0 or rows[place, VERDICT] > rows[best, VERDICT]):
            best = place
    return best


@njit(cache=True)
def describe_doubt(queue: np.void, context: np.void, out: Integers) -> None:
    rows = queue["rows"]
    since = since_report(queue)
    mean_interval = context["mean_interval"] >> 4 if context["beats"] > 1 else _HALF_SECOND + 16
    out[0] = rows[0, VERDICT]
    out[1] = rows[0, SIZE] - (context["mean_size"] >> 4)
    out[2] = (rows[0, MISMATCH] >> 2) - 32
    out[3] = log2(since) - _HALF_SECOND
    out[4] = 2 * (log2(since) - mean_interval)
    out[5] = (queue["reported_verdict"] >> 1) - 24
    out[6] = 2 * (queue["reported_interval"] - mean_interval)
    out[7] = (context["irregularity"] >> 2) - 32
    out[8] = (context["clarity"] >> 4) - 64
    out[9] = 8 * (8 - context["beats"])
    rival = _strongest(queue, 0, _RIVAL_TICKS, 0)
    successor = _strongest(queue, _RIVAL_TICKS, 1 << 30, 0)
    runner_up = _strongest(queue, _RIVAL_TICKS, 1 << 30, successor)
    for first, place in ((10, rival), (16, successor), (22, runner_up)):
        out[first : first + 6] = 0
        if place:
            until = min(rows[place, TICK] - rows[0, TICK], LONG_AGO)
            out[first] = (rows[place, VERDICT] >> 1) + 40
            out[first + 1] = rows[place, SIZE] - rows[0, SIZE]
            out[first + 2] = log2(until) - _HALF_SECOND
            out[first + 3] = 2 * (log2(until) - mean_interval)
            out[first + 4] = 2 * (log2(since + until) - mean_interval) - 32
            out[first + 5] = 4 * abs(log2(since + until) - mean_interval) - 64

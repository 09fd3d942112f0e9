"""The second look of `fusion`: a doubtful candidate waits until what follows it is known."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.fusion.context import (
    BEYOND_DOUBT,
    CLEAR,
    LONG_AGO,
    REFRACTORY,
    Candidate,
)
from microqrs.reference.detectors.fusion.network import log2
from microqrs.reference.detectors.fusion.rhythm import HALF_SECOND, familiarity

QUEUE_LENGTH = 8
ENTRY = np.dtype(
    [
        ("tick", np.int64),
        ("verdict", np.int64),
        ("margin", np.int64),  # of the verdict over what needs no review
        ("peak", np.int64),  # in 256ths of a tick from the candidate
        ("size", np.int64),
        ("mismatch", np.int64),
    ]
)
QUEUE = np.dtype(
    [
        ("length", np.int64),
        # The last beat reported.
        ("reported_at", np.int64),
        ("reported_verdict", np.int64),
        ("reported_interval", np.int64),
    ]
)
REVIEW_FEATURES = 33
HOPELESS = -56  # a verdict that no review would overturn

_RIVAL_TICKS = 40


@compiled
def enqueue(
    queue: np.void,
    entries: np.ndarray,
    context: np.void,
    candidate: Candidate,
    verdict: int,
    peak: int,
    mismatch: int,
) -> None:
    if queue["length"] == QUEUE_LENGTH:
        dequeue(queue, entries)
    entry = entries[queue["length"]]
    entry["tick"], entry["size"] = candidate.tick, candidate.size
    entry["verdict"], entry["peak"], entry["mismatch"] = verdict, peak, mismatch
    # The clearer the signal, the less a review adds.
    entry["margin"] = verdict - max(28, min(BEYOND_DOUBT, 40 - ((context["clarity"] - CLEAR) >> 3)))
    queue["length"] += 1


@compiled
def dequeue(queue: np.void, entries: np.ndarray) -> None:
    queue["length"] -= 1
    for place in range(queue["length"]):
        entries[place] = entries[place + 1]


@compiled
def since_report(queue: np.void, entry: np.void) -> int:
    return min(entry["tick"] - queue["reported_at"], LONG_AGO)


@compiled
def is_ripe(queue: np.void, entries: np.ndarray, context: np.void, now: int) -> bool:
    """Whether the oldest candidate has waited for long enough."""
    if queue["length"] >= QUEUE_LENGTH - 1 or since_report(queue, entries[0]) < REFRACTORY:
        return True
    for place in range(queue["length"]):
        if entries[place]["margin"] >= 0:
            return True
    age = now - entries[0]["tick"]
    overdue = log2(age) > (context["rhythm"]["steady"] >> 4) + 6
    return age > 150 or (age >= 48 and (overdue or context["beats"] < 3))


@compiled
def _strongest(waiting: np.ndarray, nearest: int, furthest: int, besides: int) -> int:
    """The place of the best candidate within a span of ticks after the oldest, or 0."""
    best = 0
    for place in range(1, len(waiting)):
        within = nearest <= waiting[place]["tick"] - waiting[0]["tick"] < furthest
        better = best == 0 or waiting[place]["verdict"] > waiting[best]["verdict"]
        if within and better and place != besides:
            best = place
    return best


@compiled
def describe_doubt(
    queue: np.void, entries: np.ndarray, context: np.void, now: int, out: Integers
) -> None:
    waiting, oldest, rhythm = entries[: queue["length"]], entries[0], context["rhythm"]
    since, steady = since_report(queue, oldest), rhythm["steady"] >> 4
    out[0] = oldest["verdict"]
    out[1] = oldest["size"] - (context["mean_size"] >> 4)
    out[2] = (oldest["mismatch"] >> 2) - 32
    out[3] = log2(since) - HALF_SECOND
    out[4] = 2 * (log2(since) - steady)
    out[5] = familiarity(rhythm, log2(since))
    out[6] = (queue["reported_verdict"] >> 1) - 24
    out[7] = 2 * (queue["reported_interval"] - steady)
    out[8] = (rhythm["steady"] - rhythm["recent"]) >> 3
    out[9] = (rhythm["irregularity"] >> 2) - 32
    out[10] = (context["clarity"] - CLEAR) >> 3
    out[11] = log2(now - oldest["tick"] + 8) - steady
    rival = _strongest(waiting, 0, _RIVAL_TICKS, 0)
    successor = _strongest(waiting, _RIVAL_TICKS, LONG_AGO, 0)
    runner_up = _strongest(waiting, _RIVAL_TICKS, LONG_AGO, successor)
    for first, place in ((12, rival), (19, successor), (26, runner_up)):
        out[first : first + 7] = 0
        if place:
            until = waiting[place]["tick"] - oldest["tick"]
            interval, skipping = log2(until), log2(since + until)
            out[first] = (waiting[place]["verdict"] >> 1) + 40
            out[first + 1] = (oldest["mismatch"] - waiting[place]["mismatch"]) >> 2
            out[first + 2] = interval - HALF_SECOND
            out[first + 3] = 2 * (interval - steady)
            out[first + 4] = familiarity(rhythm, interval)
            out[first + 5] = 2 * (skipping - steady) - 32
            out[first + 6] = familiarity(rhythm, skipping)

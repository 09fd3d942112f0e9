"""The second look of `fusion`: a doubtful candidate waits until what follows it is known."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import helper
from microqrs.reference.detectors.fusion.network import log2
from microqrs.reference.detectors.fusion.rhythm import familiarity
from uqrs.detectors.fusion import features as feature
from uqrs.detectors.fusion import thresholds as rule

ENTRY = np.dtype(
    [
        ("point", np.int64),  # the nearest to its R peak
        ("verdict", np.int64),
        ("margin", np.int64),  # of the verdict over what needs no review
        ("peak", np.int64),  # in 256ths of a point from there
        ("size", np.int64),
        ("mismatch", np.int64),
        ("fine", np.int64),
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


@helper
def enqueue(
    queue: np.void,
    entries: np.ndarray,
    context: np.void,
    candidate: np.void,
    verdict: int,
    peak: int,
    mismatch: int,
) -> None:
    # The clearer the signal, the less a review adds.
    bar = rule.CLEAR_BAR - ((context["clarity"] - rule.CLEAR) >> 3)
    margin = verdict - max(rule.LOWEST_BAR, min(rule.BEYOND_DOUBT, bar))
    points = (peak + 128) >> 8
    point = candidate["point"] + points
    # A sure candidate takes the place of one that led to the same R peak.
    if margin >= 0 and queue["length"]:
        queue["length"] -= point - entries[queue["length"] - 1]["point"] <= rule.SAME_PEAK
    if queue["length"] == rule.QUEUE_LENGTH:
        dequeue(queue, entries)
    entry = entries[queue["length"]]
    entry["point"], entry["peak"] = point, peak - 256 * points
    entry["verdict"], entry["margin"], entry["mismatch"] = verdict, margin, mismatch
    entry["size"], entry["fine"] = candidate["size"], candidate["fine"]
    queue["length"] += 1


@helper
def dequeue(queue: np.void, entries: np.ndarray) -> None:
    queue["length"] -= 1
    for place in range(queue["length"]):
        entries[place] = entries[place + 1]


@helper
def since_report(queue: np.void, entry: np.void) -> int:
    return min(entry["point"] - queue["reported_at"], rule.LONG_AGO)


@helper
def is_ripe(queue: np.void, entries: np.ndarray, context: np.void, now: int) -> bool:
    """Whether the oldest candidate has waited for long enough."""
    if (
        queue["length"] >= rule.QUEUE_LENGTH - 1
        or since_report(queue, entries[0]) < rule.REFRACTORY
    ):
        return True
    for place in range(queue["length"]):
        if entries[place]["margin"] >= 0:
            return True
    age = now - entries[0]["point"]
    overdue = log2(age) > (context["rhythm"]["steady"] >> 4) + rule.OVERDUE
    return age > rule.LONGEST_WAIT or (
        age >= rule.SHORTEST_WAIT and (overdue or context["beats"] < rule.BEATS_TO_SETTLE)
    )


@helper
def _strongest(waiting: np.ndarray, nearest: int, furthest: int) -> int:
    """The place of the best candidate within a span of points after the oldest, or 0."""
    best = 0
    for place in range(1, len(waiting)):
        within = nearest <= waiting[place]["point"] - waiting[0]["point"] < furthest
        better = best == 0 or waiting[place]["verdict"] > waiting[best]["verdict"]
        if within and better:
            best = place
    return best


@helper
def describe_doubt(
    queue: np.void, entries: np.ndarray, context: np.void, now: int, out: Integers
) -> None:
    waiting, oldest, rhythm = entries[: queue["length"]], entries[0], context["rhythm"]
    since, steady = since_report(queue, oldest), rhythm["steady"] >> 4
    out[feature.DOUBT_VERDICT] = oldest["verdict"]
    out[feature.DOUBT_SIZE_TO_MEAN] = oldest["size"] - (context["mean_size"] >> 4)
    out[feature.DOUBT_MISMATCH] = (oldest["mismatch"] >> 2) - 32
    out[feature.DOUBT_INTERVAL] = log2(since) - rule.HALF_SECOND
    out[feature.DOUBT_INTERVAL_TO_STEADY] = 2 * (log2(since) - steady)
    out[feature.DOUBT_FAMILIARITY] = familiarity(rhythm, log2(since))
    out[feature.VERDICT_ON_REPORTED] = (queue["reported_verdict"] >> 1) - 24
    out[feature.REPORTED_TO_STEADY] = 2 * (queue["reported_interval"] - steady)
    out[feature.DOUBT_STEADY_TO_RECENT] = (rhythm["steady"] - rhythm["recent"]) >> 3
    out[feature.DOUBT_IRREGULARITY] = (rhythm["irregularity"] >> 2) - 32
    out[feature.DOUBT_CLARITY] = (context["clarity"] - rule.CLEAR) >> 3
    out[feature.WAIT_TO_STEADY] = log2(now - oldest["point"] + 8) - steady
    out[feature.DOUBT_FINE_TO_MEAN] = oldest["fine"] - (context["mean_fine"] >> 4)
    out[feature.DOUBT_FINE_MARGIN] = ((context["mean_fine"] - context["noise_fine"]) >> 4) - 48
    rival = _strongest(waiting, 0, rule.RIVAL_SPAN)
    successor = _strongest(waiting, rule.RIVAL_SPAN, rule.LONG_AGO)
    for first, place in ((feature.RIVAL, rival), (feature.SUCCESSOR, successor)):
        for index in range(feature.FOLLOWER_FEATURES):
            out[first + index] = 0
        if place:
            until = waiting[place]["point"] - oldest["point"]
            interval, skipping = log2(until), log2(since + until)
            out[first + feature.FOLLOWER_VERDICT] = (waiting[place]["verdict"] >> 1) + 40
            out[first + feature.FOLLOWER_MATCH] = (
                oldest["mismatch"] - waiting[place]["mismatch"]
            ) >> 2
            out[first + feature.FOLLOWER_INTERVAL] = interval - rule.HALF_SECOND
            out[first + feature.FOLLOWER_INTERVAL_TO_STEADY] = 2 * (interval - steady)
            out[first + feature.FOLLOWER_FAMILIARITY] = familiarity(rhythm, interval)
            out[first + feature.SKIP_TO_STEADY] = 2 * (skipping - steady) - 32
            out[first + feature.SKIP_FAMILIARITY] = familiarity(rhythm, skipping)

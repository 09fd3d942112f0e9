"""What `fusion` remembers of the signal so far, and how a candidate stands against it.

Sizes and intervals are logarithms, so that a difference is a ratio. Averages are in sixteenths.
"""

import numpy as np
from numba import njit

from microqrs.reference.detectors.fusion_front import Integers
from microqrs.reference.detectors.fusion_network import OCTAVE, clip, log2

CONTEXT = np.dtype(
    [
        (name, np.int64)
        for name in (
            "beats",  # taken so far, up to 8
            "since_beat",  # ticks
            "since_sure",
            "beat_verdict",
            "beat_size",
            "mean_size",
            "interval",
            "interval_before",
            "mean_interval",
            "irregularity",  # the mean distance of an interval from the mean
            "alternation",  # and from the last but one
            "mismatch",  # the mean distance of a beat from its template
            "clarity",  # the mean strength of the verdicts
            "credit",  # beats that may yet pass without the network
            "mean_noise",
            "loudest_noise",
            "loudest",
            "gap",  # ticks from the previous candidate
            "previous_size",
            "previous_verdict",
        )
    ]
)
CONTEXT_FEATURES = 32

LONG_AGO = 1023  # ticks
REFRACTORY = 25  # ticks
SURE = 52  # a verdict that needs no review
DISMISSED = -127

_HALF_SECOND = 6 * OCTAVE


@njit(cache=True)
def advance(context: np.void, gap: int) -> None:
    context["gap"] = gap
    context["since_beat"] = min(context["since_beat"] + gap, LONG_AGO)
    context["since_sure"] = min(context["since_sure"] + gap, LONG_AGO)
    context["loudest"] = max(context["loudest"] - (gap >> 3), 0)
    context["loudest_noise"] = max(context["loudest_noise"] - (gap >> 3), 0)


@njit(cache=True)
def is_negligible(context: np.void, size: int, following: int) -> bool:
    """Far smaller than the beats, and where no beat is due."""
    if context["beats"] < 3 or context["since_beat"] > 256:
        return False
    shortfall = min(context["mean_size"] >> 4, context["beat_size"]) - size
    early = log2(context["since_beat"]) < (context["mean_interval"] >> 4) - 10
    if context["since_beat"] < 20 and context["beat_verdict"] >= SURE and shortfall > 0:
        return True
    return shortfall > 144 or (shortfall > 80 and (early or following > size + 48))


@njit(cache=True)
def is_obvious(context: np.void, template: np.void, size: int, following: int) -> bool:
    """A close copy of beats that the network was lately sure of, and not too early."""
    return (
        context["credit"] > 0
        and template["share"] >= 192
        and template["core"] < 64
        and template["skirt"] < 128
        and abs(size - template["size"]) < 20
        and following < size
        and log2(context["since_beat"]) > (context["mean_interval"] >> 4) - 16
    )


@njit(cache=True)
def _distance(total: int) -> int:
    return log2(total + 8) - 208


@njit(cache=True)
def describe(
    context: np.void,
    usual: np.void,
    other: np.void,
    size: int,
    following: int,
    floor: int,
    out: Integers,
) -> None:
    known, timed = context["beats"] > 0, context["beats"] > 1
    since = log2(context["since_beat"])
    mean_interval = context["mean_interval"] >> 4
    out[0] = known * (size - (context["mean_size"] >> 4))
    out[1] = known * (size - context["beat_size"])
    out[2] = (size - (context["mean_noise"] >> 4) - 32) >> 1
    out[3] = (size - context["loudest_noise"]) >> 1
    out[4] = size - max(context["loudest"], floor)
    out[5] = (size - context["previous_size"]) >> 1
    out[6] = 2 * context["gap"] - 56
    out[7] = context["previous_verdict"] >> 2
    out[8] = (size - following) >> 1
    out[9] = max(floor + 3 * OCTAVE - size, 0)
    out[10] = since - _HALF_SECOND
    out[11] = timed * 2 * (since - mean_interval)
    out[12] = timed * 2 * (since - context["interval"])
    out[13] = timed * 2 * (since - context["interval_before"])
    out[14] = timed * (log2(context["since_sure"]) - mean_interval)
    out[15] = (context["irregularity"] >> 2) - 32
    out[16] = (context["alternation"] >> 2) - 32
    out[17] = (context["beat_verdict"] >> 1) - 32
    out[18] = (context["clarity"] >> 4) - 64
    out[19] = 8 * (8 - context["beats"])
    out[20] = _distance(context["mismatch"] >> 4)
    for first, template in ((21, usual), (26, other)):
        out[first] = _distance(template["core"])
        out[first + 1] = _distance(template["skirt"])
        out[first + 2] = _distance(template["detail"])
        out[first + 3] = size - template["size"] if template["share"] else 0
        out[first + 4] = (template["share"] >> 4) - 24
    out[31] = 32 * (usual["core"] < 0)


@njit(cache=True)
def note_candidate(context: np.void, size: int, verdict: int) -> None:
    context["loudest"] = max(context["loudest"], size)
    context["previous_size"], context["previous_verdict"] = size, verdict
    if verdict <= 0:
        context["loudest_noise"] = max(context["loudest_noise"], size)
        context["mean_noise"] += (16 * size - context["mean_noise"]) >> 3


@njit(cache=True)
def note_verdict(context: np.void, verdict: int) -> None:
    """Keep track of how sure the network is."""
    context["clarity"] += (16 * min(abs(verdict), 96) - context["clarity"]) >> 3
    if verdict >= 80:
        context["credit"] = 7
    elif verdict > -32:
        context["credit"] = 0


@njit(cache=True)
def _note_interval(context: np.void, sure: bool) -> None:
    interval = log2(context["since_beat"])
    if context["beats"] == 1:
        context["mean_interval"] = 16 * interval
        context["interval"] = context["interval_before"] = interval
        context["irregularity"] = context["alternation"] = 128
    slowness = 3 if sure and context["beat_verdict"] >= SURE else 4
    surprise = clip(interval - (context["mean_interval"] >> 4), OCTAVE)
    swing = min(abs(interval - context["interval_before"]), OCTAVE)
    context["mean_interval"] += 16 * surprise >> (1 if context["beats"] < 5 else slowness)
    context["irregularity"] += (16 * abs(surprise) - context["irregularity"]) >> slowness
    context["alternation"] += (16 * swing - context["alternation"]) >> slowness
    context["interval"], context["interval_before"] = interval, context["interval"]


@njit(cache=True)
def note_beat(context: np.void, size: int, verdict: int, mismatch: int) -> bool:
    """Take a candidate for a beat. Returns whether it is a new one, not a rival to the last."""
    new = context["beats"] == 0 or context["since_beat"] >= REFRACTORY
    if not new and verdict <= context["beat_verdict"]:
        return False
    sure = verdict >= SURE
    if new:
        if context["beats"]:
            _note_interval(context, sure)
        slowness = min(context["beats"], 2 if sure else 3)
        context["mean_size"] += (16 * size - context["mean_size"]) >> slowness
        context["mismatch"] += (16 * min(mismatch, 255) - context["mismatch"]) >> 3
        context["beats"] = min(context["beats"] + 1, 8)
    context["since_beat"], context["beat_size"], context["beat_verdict"] = 0, size, verdict
    if sure:
        context["since_sure"] = 0
    return new

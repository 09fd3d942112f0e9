"""What `fusion` remembers of the signal so far, and how a candidate stands against it.

Sizes and intervals are logarithms, so that a difference is a ratio. Means are in sixteenths.
"""

from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.fusion.network import OCTAVE, log2
from microqrs.reference.detectors.fusion.rhythm import (
    HALF_SECOND,
    RHYTHM,
    familiarity,
    note_interval,
)

CONTEXT = np.dtype(
    [
        ("floor", np.int64),  # the smallest size that is looked at
        ("beats", np.int64),  # taken so far, up to 8
        ("since_beat", np.int64),  # ticks
        ("since_sure", np.int64),
        ("beat_verdict", np.int64),
        ("beat_size", np.int64),
        ("mean_size", np.int64),
        ("mismatch", np.int64),  # the mean distance of a beat from its template
        ("clarity", np.int64),  # the mean strength of the verdicts
        ("credit", np.int64),  # beats that may yet pass without the network
        ("mean_noise", np.int64),
        ("loudest_noise", np.int64),
        ("loudest", np.int64),
        ("gap", np.int64),  # ticks from the previous candidate
        ("previous_size", np.int64),
        ("previous_verdict", np.int64),
        ("side", np.int64),  # above 0 if the last few R peaks pointed up
        ("rhythm", RHYTHM),
    ]
)
CONTEXT_FEATURES = 35

LONG_AGO = 1023  # ticks
REFRACTORY = 25  # ticks
SURE = 52
BEYOND_DOUBT = 68
DISMISSED = -127
OBVIOUS = 112
CLEAR = 16 * 64


class Candidate(NamedTuple):
    tick: int
    size: int
    next_size: int  # of the largest peak in the 160 ms after it
    sharpness: int
    roughness: int


def fresh_context(floor: int) -> np.ndarray:
    context = np.zeros(1, CONTEXT)
    context["floor"], context["mean_noise"] = floor, 16 * floor
    context["since_beat"] = context["since_sure"] = LONG_AGO
    context["clarity"] = CLEAR
    for mean in ("recent", "steady"):
        context["rhythm"][mean] = 16 * (HALF_SECOND + OCTAVE // 2)
    return context


@compiled
def advance(context: np.void, gap: int) -> None:
    context["gap"] = gap
    context["since_beat"] = min(context["since_beat"] + gap, LONG_AGO)
    context["since_sure"] = min(context["since_sure"] + gap, LONG_AGO)
    context["loudest"] = max(context["loudest"] - (gap >> 3), 0)
    context["loudest_noise"] = max(context["loudest_noise"] - (gap >> 3), 0)


@compiled
def is_negligible(context: np.void, candidate: Candidate) -> bool:
    """Under the floor, or far smaller than the beats: the more so where a beat is due."""
    if candidate.size < context["floor"]:
        return True
    if context["beats"] < 3 or context["since_beat"] > 200:
        return False
    shortfall = min(context["mean_size"] >> 4, context["beat_size"]) - candidate.size
    if context["since_beat"] < REFRACTORY and context["beat_verdict"] >= BEYOND_DOUBT:
        return True
    early = log2(context["since_beat"]) < (context["rhythm"]["recent"] >> 4) - 10
    return shortfall > (80 if early or candidate.next_size > candidate.size + 48 else 144)


@compiled
def is_obvious(context: np.void, template: np.void, candidate: Candidate) -> bool:
    """A close copy of beats that the network was lately sure of, and not too early."""
    return (
        context["credit"] > 0
        and template["share"] >= 192
        and template["core"] < 64
        and template["skirt"] < 80
        and abs(candidate.size - template["size"]) < 20
        and candidate.next_size < candidate.size
        and context["since_beat"] >= REFRACTORY
        and log2(context["since_beat"]) > (context["rhythm"]["recent"] >> 4) - 16
    )


@compiled
def describe(
    context: np.void, usual: np.void, other: np.void, candidate: Candidate, out: Integers
) -> None:
    size, floor, rhythm = candidate.size, context["floor"], context["rhythm"]
    known, timed = context["beats"] > 0, context["beats"] > 1
    since, since_sure = log2(context["since_beat"]), log2(context["since_sure"])
    out[0] = known * (size - (context["mean_size"] >> 4))
    out[1] = known * (size - context["beat_size"])
    out[2] = (size - (context["mean_noise"] >> 4) - 32) >> 1
    out[3] = (size - context["loudest_noise"]) >> 1
    out[4] = size - max(context["loudest"], floor)
    out[5] = (size - context["previous_size"]) >> 1
    out[6] = 2 * context["gap"] - 56
    out[7] = context["previous_verdict"] >> 2
    out[8] = (size - candidate.next_size) >> 1
    out[9] = max(floor + 3 * OCTAVE - size, 0)
    out[10] = max(candidate.sharpness - size + 2 * OCTAVE, 0)
    out[11] = since - HALF_SECOND
    out[12] = timed * 2 * (since - (rhythm["recent"] >> 4))
    out[13] = timed * 2 * (since - rhythm["latest"])
    out[14] = timed * 2 * (since - rhythm["before"])
    out[15] = timed * 2 * (since_sure - (rhythm["steady"] >> 4))
    out[16] = familiarity(rhythm, since)
    out[17] = familiarity(rhythm, since_sure)
    out[18] = (rhythm["steady"] - rhythm["recent"]) >> 3
    out[19] = (rhythm["irregularity"] >> 2) - 32
    out[20] = (context["beat_verdict"] >> 1) - 32
    out[21] = (context["clarity"] - CLEAR) >> 3
    out[22] = 8 * (8 - context["beats"])
    out[23] = (context["mismatch"] >> 5) - 48
    out[24] = max(candidate.roughness - size + 2 * OCTAVE, 0) >> 1
    for first, template in ((25, usual), (30, other)):
        out[first] = (template["core"] >> 1) - 80
        out[first + 1] = (template["skirt"] >> 1) - 64
        out[first + 2] = (template["detail"] >> 1) - 64
        out[first + 3] = size - template["size"] if template["share"] else 0
        out[first + 4] = (template["share"] >> 4) - 24


@compiled
def note_candidate(context: np.void, size: int, verdict: int) -> None:
    context["loudest"] = max(context["loudest"], size)
    context["previous_size"], context["previous_verdict"] = size, verdict
    if verdict <= 0:
        context["loudest_noise"] = max(context["loudest_noise"], size)
        context["mean_noise"] += (16 * size - context["mean_noise"]) >> 3


@compiled
def note_verdict(context: np.void, verdict: int, consulted: bool) -> None:
    """Keep track of how sure the verdicts are."""
    if context["since_beat"] < REFRACTORY:  # the second half of a wide beat is always in doubt
        return
    context["clarity"] += (16 * min(abs(verdict), 96) - context["clarity"]) >> 3
    if not consulted:
        context["credit"] -= 1
    elif verdict >= 80:
        context["credit"] = 7
    elif verdict > -32:
        context["credit"] = 0


@compiled
def trust_in(context: np.void, verdict: int) -> int:
    """0 for a doubtful verdict, 1 for a sure one, and 2 for a sure one in a clear signal."""
    return 0 if verdict < SURE else 1 if context["clarity"] < CLEAR else 2


@compiled
def note_beat(context: np.void, size: int, verdict: int, mismatch: int) -> bool:
    """Take a candidate for a beat. Returns whether it is a new one, not a rival to the last."""
    new = context["since_beat"] >= REFRACTORY
    if not new and verdict <= context["beat_verdict"]:
        return False
    if new:
        if context["beats"]:
            trust = trust_in(context, min(verdict, context["beat_verdict"]))
            note_interval(context["rhythm"], log2(context["since_beat"]), trust)
        slowness = min(context["beats"], 2 if verdict >= SURE else 3)
        context["mean_size"] += (16 * size - context["mean_size"]) >> slowness
        context["mismatch"] += (16 * min(mismatch, 255) - context["mismatch"]) >> 3
        context["beats"] = min(context["beats"] + 1, 8)
    context["since_beat"], context["beat_size"], context["beat_verdict"] = 0, size, verdict
    if verdict >= SURE:
        context["since_sure"] = 0
    return new

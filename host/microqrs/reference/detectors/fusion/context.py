"""What `fusion` remembers of the signal so far, and how a candidate stands against it.

Sizes and intervals are logarithms, so that a difference is a ratio. Means are in sixteenths.
"""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import helper
from microqrs.reference.detectors.fusion.network import log2
from microqrs.reference.detectors.fusion.rhythm import RHYTHM, familiarity, note_interval
from uqrs.detectors.fusion import features as feature
from uqrs.detectors.fusion import thresholds as rule

CONTEXT = np.dtype(
    [
        ("floor", np.int64),  # the smallest size that is looked at
        ("least_height", np.int64),
        ("beats", np.int64),  # taken so far, up to BEATS_COUNTED
        ("since_beat", np.int64),  # points
        ("since_sure", np.int64),
        ("beat_verdict", np.int64),
        ("beat_size", np.int64),
        ("mean_size", np.int64),
        ("mismatch", np.int64),  # the mean distance of a beat from its template
        ("clarity", np.int64),  # the mean strength of the verdicts
        ("credit", np.int64),  # beats that may yet pass without the network
        ("mean_noise", np.int64),
        ("gap", np.int64),  # points from the previous candidate
        ("previous_size", np.int64),
        ("previous_verdict", np.int64),
        ("side", np.int64),  # above 0 if the last few R peaks pointed up
        ("previous_fine", np.int64),
        ("mean_fine", np.int64),  # of beats
        ("noise_fine", np.int64),
        ("noise_roughness", np.int64),
        ("since_leader", np.int64),
        ("leader_fine", np.int64),
        ("leader_interval", np.int64),  # from the leader before, or 0 if that was unlike it
        ("repeats", np.int64),  # how well the run of like leaders is proved
        ("rhythm", RHYTHM),
    ]
)


CANDIDATE = np.dtype(
    [
        ("point", np.int64),
        ("size", np.int64),
        ("next_size", np.int64),  # of the largest peak in the 160 ms after it
        ("sharpness", np.int64),
        ("roughness", np.int64),
        ("sign", np.int64),
        ("outline", np.int64, rule.OUTLINE),
        ("height", np.int64),
        ("crest", np.int64),  # points from the candidate to where it has that height
        ("breadth", np.int64),  # its base against its height
        ("fine", np.int64),  # the peak of the fine band. Against that:
        ("flank", np.int64),  # the peak outside the QRS,
        ("before", np.int64),  # and the sums before it, after it and in all
        ("after", np.int64),
        ("duty", np.int64),
        ("size_to_leader", np.int64),
    ]
)


def fresh_context(floor: int, least_height: int) -> np.ndarray:
    context = np.zeros(1, CONTEXT)
    context["floor"], context["mean_noise"] = floor, 16 * floor
    context["since_beat"] = context["since_sure"] = context["since_leader"] = rule.LONG_AGO
    context["noise_fine"] = context["noise_roughness"] = 16 * floor
    context["least_height"] = least_height
    context["clarity"] = rule.CLEAR
    for mean in ("recent", "steady"):
        context["rhythm"][mean] = 16 * (rule.HALF_SECOND + rule.OCTAVE // 2)
    return context


@helper
def advance(context: np.void, gap: int) -> None:
    context["gap"] = gap
    context["since_leader"] = min(context["since_leader"] + gap, rule.LONG_AGO)
    context["since_beat"] = min(context["since_beat"] + gap, rule.LONG_AGO)
    context["since_sure"] = min(context["since_sure"] + gap, rule.LONG_AGO)


@helper
def is_negligible(context: np.void, candidate: np.void) -> bool:
    """Under the floor, or far smaller than the beats: the more so where a beat is due."""
    if candidate["size"] < context["floor"]:
        return True
    if context["beats"] < rule.BEATS_TO_SETTLE or context["since_beat"] > rule.SCREEN_SPAN:
        return False
    shortfall = min(context["mean_size"] >> 4, context["beat_size"]) - candidate["size"]
    if context["since_beat"] < rule.REFRACTORY and context["beat_verdict"] >= rule.BEYOND_DOUBT:
        return True
    due = min((context["rhythm"]["recent"] >> 4) - rule.EARLY, rule.ALWAYS_DUE)
    early = log2(context["since_beat"]) < due
    overshadowed = candidate["next_size"] > candidate["size"] + rule.OVERSHADOWED
    return shortfall > (rule.EARLY_SHORTFALL if early or overshadowed else rule.DUE_SHORTFALL)


@helper
def is_obvious(context: np.void, template: np.void, candidate: np.void) -> bool:
    """A close copy of beats that the network was lately sure of, and not too early."""
    return (
        context["credit"] > 0
        and template["share"] >= rule.OBVIOUS_SHARE
        and template["core"] < rule.OBVIOUS_CORE
        and template["skirt"] < rule.OBVIOUS_SKIRT
        and abs(candidate["size"] - template["size"]) < rule.OBVIOUS_GROWTH
        and candidate["next_size"] < candidate["size"]
        and context["since_beat"] >= rule.REFRACTORY
        and log2(context["since_beat"])
        > (context["rhythm"]["recent"] >> 4) - rule.OBVIOUS_EARLINESS
    )


@helper
def describe(
    context: np.void,
    usual: np.void,
    other: np.void,
    leader: np.void,
    candidate: np.void,
    out: Integers,
) -> None:
    size, floor, rhythm = candidate["size"], context["floor"], context["rhythm"]
    known, timed = context["beats"] > 0, context["beats"] > 1
    since, since_sure = log2(context["since_beat"]), log2(context["since_sure"])
    out[feature.SIZE_TO_MEAN] = known * (size - (context["mean_size"] >> 4))
    out[feature.SIZE_TO_BEAT] = known * (size - context["beat_size"])
    out[feature.SIZE_TO_NOISE] = (size - (context["mean_noise"] >> 4) - 32) >> 1
    out[feature.SIZE_TO_PREVIOUS] = (size - context["previous_size"]) >> 1
    out[feature.TIME_FROM_PREVIOUS] = 2 * context["gap"] - 56
    out[feature.VERDICT_ON_PREVIOUS] = context["previous_verdict"] >> 2
    out[feature.SIZE_TO_NEXT] = (size - candidate["next_size"]) >> 1
    out[feature.FAINTNESS] = max(floor + 3 * rule.OCTAVE - size, 0)
    out[feature.SHARPNESS] = max(candidate["sharpness"] - size + 2 * rule.OCTAVE, 0)
    out[feature.INTERVAL] = since - rule.HALF_SECOND
    out[feature.INTERVAL_TO_RECENT] = timed * 2 * (since - (rhythm["recent"] >> 4))
    out[feature.INTERVAL_TO_LATEST] = timed * 2 * (since - rhythm["latest"])
    out[feature.SURE_INTERVAL_TO_STEADY] = timed * 2 * (since_sure - (rhythm["steady"] >> 4))
    out[feature.INTERVAL_FAMILIARITY] = familiarity(rhythm, since)
    out[feature.STEADY_TO_RECENT] = (rhythm["steady"] - rhythm["recent"]) >> 3
    out[feature.RHYTHM_IRREGULARITY] = (rhythm["irregularity"] >> 2) - 32
    out[feature.SIGNAL_CLARITY] = (context["clarity"] - rule.CLEAR) >> 3
    out[feature.INEXPERIENCE] = 8 * (rule.BEATS_COUNTED - context["beats"])
    out[feature.USUAL_MISMATCH] = (context["mismatch"] >> 5) - 48
    out[feature.ROUGHNESS] = max(candidate["roughness"] - size + 2 * rule.OCTAVE, 0) >> 1
    fine = candidate["fine"]
    for index in range(rule.OUTLINE):
        out[feature.RISES + index] = candidate["outline"][index]
    out[feature.FINE_TO_SIZE] = 2 * (fine - size) + 32
    out[feature.FINE_TO_MEAN] = known * (fine - (context["mean_fine"] >> 4))
    out[feature.FINE_TO_NOISE] = fine - (context["noise_fine"] >> 4) - 32
    out[feature.FINE_TO_PREVIOUS] = (fine - context["previous_fine"]) >> 1
    out[feature.FINE_BEFORE] = candidate["before"] - 48
    out[feature.FINE_AFTER] = candidate["after"] - 48
    out[feature.FINE_FLANK] = candidate["flank"] + 32
    out[feature.HEIGHT_TO_SIZE] = 2 * (candidate["height"] - size) - 32
    out[feature.BREADTH] = 2 * candidate["breadth"]
    out[feature.LEADER_DISTANCE] = log2(leader["core"] + leader["skirt"] + 16) - 256
    out[feature.SIZE_TO_LEADER] = candidate["size_to_leader"]
    out[feature.ROUGH_TO_NOISE] = candidate["roughness"] - (context["noise_roughness"] >> 4)
    for first, template in ((feature.LIKE_USUAL, usual), (feature.LIKE_OTHER, other)):
        out[first + feature.CORE_DISTANCE] = (template["core"] >> 1) - 80
        out[first + feature.SKIRT_DISTANCE] = (template["skirt"] >> 1) - 64
        out[first + feature.DETAIL_DISTANCE] = (template["detail"] >> 1) - 64
        out[first + feature.SIZE_TO_TEMPLATE] = size - template["size"] if template["share"] else 0
        out[first + feature.TEMPLATE_SHARE] = (template["share"] >> 4) - 24


@helper
def note_candidate(context: np.void, size: int, verdict: int) -> None:
    context["previous_size"], context["previous_verdict"] = size, verdict
    if verdict <= 0:
        context["mean_noise"] += (16 * size - context["mean_noise"]) >> 3


@helper
def note_verdict(context: np.void, candidate: np.void, verdict: int, consulted: bool) -> None:
    """Keep track of how sure the verdicts are."""
    context["previous_fine"] = candidate["fine"]
    if verdict <= 0:
        context["noise_fine"] += (16 * candidate["fine"] - context["noise_fine"]) >> 3
        context["noise_roughness"] += (
            16 * candidate["roughness"] - context["noise_roughness"]
        ) >> 3
    if context["since_beat"] < rule.REFRACTORY:  # the second half of a wide beat is always in doubt
        return
    context["clarity"] += (16 * min(abs(verdict), rule.FULL_STRENGTH) - context["clarity"]) >> 3
    if not consulted:
        context["credit"] -= 1
    elif verdict >= rule.EARNS_CREDIT:
        context["credit"] = rule.CREDIT_BEATS
    elif verdict > rule.ENDS_CREDIT:
        context["credit"] = 0


@helper
def date_from_peak(context: np.void, peak: int) -> None:
    """Count the ages that this candidate has just reset from its R peak, if that came first.

    Or a candidate at the end of one wide QRS would hide one at the start of the next.
    """
    late = max(-peak, 0) >> 8
    context["since_leader"] = context["since_leader"] or late
    context["since_beat"] = context["since_beat"] or late
    context["since_sure"] = context["since_sure"] or late


@helper
def trust_in(context: np.void, verdict: int) -> int:
    """0 for a doubtful verdict, 1 for a sure one, and 2 for a sure one in a clear signal."""
    return 0 if verdict < rule.SURE else 1 if context["clarity"] < rule.CLEAR else 2


@helper
def note_beat(context: np.void, candidate: np.void, verdict: int, mismatch: int) -> bool:
    """Take a candidate for a beat. Returns whether it is a new one, not a rival to the last."""
    size = candidate["size"]
    new = context["since_beat"] >= rule.REFRACTORY
    if not new and verdict <= context["beat_verdict"]:
        return False
    if new:
        if context["beats"]:
            trust = trust_in(context, min(verdict, context["beat_verdict"]))
            note_interval(context["rhythm"], log2(context["since_beat"]), trust)
        slowness = min(context["beats"], 2 if verdict >= rule.SURE else 3)
        context["mean_size"] += (16 * size - context["mean_size"]) >> slowness
        context["mean_fine"] += (16 * candidate["fine"] - context["mean_fine"]) >> slowness
        context["mismatch"] += (16 * min(mismatch, 255) - context["mismatch"]) >> 3
        context["beats"] = min(context["beats"] + 1, rule.BEATS_COUNTED)
    context["since_beat"], context["beat_size"], context["beat_verdict"] = 0, size, verdict
    if verdict >= rule.SURE:
        context["since_sure"] = 0
    return new

"""What `fusion` measures around a candidate, and the rule by which a clean signal is never missed.

The fine band is the bulge at half the score's reach. Motion hardly reaches into it. The leader is
the recent candidate with the most in that band, whatever the verdict on it was.
"""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import helper
from microqrs.reference.detectors.fusion.candidates import bulge
from microqrs.reference.detectors.fusion.network import log2
from uqrs.detectors.fusion import thresholds as rule


@helper
def survey(points: Integers, at: int, candidate: np.void) -> None:
    """Measure the fine band within the QRS and on either side, and the wave's height and base."""
    peak = flank = before = within = after = height = base = crest = 0
    for point in range(at - rule.FINE_SPAN, at + rule.FINE_SPAN + 1):
        value = abs(bulge(points, point, rule.FINE_REACH)) >> rule.FINE_SHIFT
        if point < at - rule.QRS_SPAN:
            before, flank = before + value, max(flank, value)
        elif point > at + rule.QRS_SPAN:
            after, flank = after + value, max(flank, value)
        else:
            within, peak = within + value, max(peak, value)
            wave = abs(bulge(points, point, rule.HEIGHT_REACH))
            if wave > height:
                height, base = wave, abs(bulge(points, point, rule.BASE_REACH))
                crest = point - at
    level = log2(peak)
    candidate["fine"] = level + rule.FINE_SHIFT * rule.OCTAVE
    candidate["flank"] = log2(flank) - level
    candidate["before"] = log2(before + (peak >> 3)) - level
    candidate["after"] = log2(after + (peak >> 3)) - level
    candidate["duty"] = log2(before + within + after) - level
    candidate["height"], candidate["crest"] = log2(height), crest
    candidate["breadth"] = log2(base) - log2(height)


@helper
def repeats_leader(context: np.void, leader: np.void, candidate: np.void) -> bool:
    """Whether the candidate copies the leader, or is the latest of an even run of its like.

    The leader gives way to its like, to anything sharper, and with time to anything.
    """
    since, lead = context["since_leader"], candidate["fine"] - context["leader_fine"]
    growth = candidate["size"] - leader["size"]
    in_span = rule.REFRACTORY <= since <= rule.LEADER_SPAN
    alike = in_span and max(abs(lead), abs(growth)) <= rule.ALIKE
    candidate["size_to_leader"] = growth
    if not (alike or lead > (0 if in_span else rule.ALIKE) or since > rule.LEADER_SPAN):
        return False
    twin = leader["core"] < rule.TWIN_CORE and leader["skirt"] < rule.TWIN_SKIRT
    if alike and (twin or candidate["flank"] < rule.ALONE):
        context["repeats"] = rule.TWIN_REPEATS
    elif alike and abs(log2(since) - context["leader_interval"]) <= rule.EVEN:
        context["repeats"] += context["repeats"] < rule.EVEN_REPEATS
    else:
        context["repeats"] = max(context["repeats"] - 1, 0) if alike else 0
    context["leader_interval"] = log2(since) if alike else 0
    context["since_leader"], context["leader_fine"] = 0, candidate["fine"]
    leader["sign"], leader["size"] = candidate["sign"], candidate["size"]
    for index in range(rule.OUTLINE):
        leader["outline"][index] = 16 * candidate["outline"][index]
    return context["repeats"] >= rule.EVEN_REPEATS


@helper
def overrule(context: np.void, candidate: np.void, repeats: bool, verdict: int) -> int:
    """The judge's verdict, unless the candidate is plainly a clean beat or plainly none."""
    size, fine, height = candidate["size"], candidate["fine"], candidate["height"]
    low = height < context["floor"] + rule.TALL and fine < context["floor"] + rule.KEEN
    unending = candidate["duty"] > rule.HIGHEST_DUTY
    unlike_neighbours = max(
        abs(size - context["previous_size"]), abs(size - candidate["next_size"])
    )
    in_sine = unending and unlike_neighbours <= rule.LEVEL_SIZES
    p_wave_in_standstill = (
        low
        and context["credit"] > 0
        and rule.SCREEN_SPAN < context["since_beat"] < rule.LONG_AGO
        and (context["mean_size"] >> 4) - size > rule.P_SHORTFALL
        and size - fine > rule.P_BLUNTNESS
    )
    lone_spike = (
        candidate["sharpness"] - size > rule.SPIKY
        and size - fine < rule.SPIKE_BLUNTNESS
        and candidate["duty"] < rule.LONE_SPIKE_DUTY
    )
    since = context["since_leader"]
    leaders_t_wave = (
        context["repeats"] >= rule.EVEN_REPEATS
        and context["since_beat"] == since < rule.SMALL_T_SPAN
        and context["leader_fine"] - fine
        > (rule.ALIKE if since < rule.T_WAVE_SPAN else rule.SMALL_T)
    )
    in_sine = in_sine and context["gap"] < rule.REFRACTORY
    if in_sine or p_wave_in_standstill or lone_spike or leaders_t_wave:
        return min(verdict, rule.HOPELESS)
    like_t_wave = candidate["breadth"] > rule.BROAD and height - fine > rule.BLUNT
    # Hum is rough too, so this leaves a candidate to the judge, and is no veto.
    rings = max(candidate["sharpness"], candidate["roughness"]) - size > rule.RINGING
    like_spike = candidate["sharpness"] - height > rule.SPIKY or (
        rings and size - fine < rule.SPIKE_BLUNTNESS
    )
    outdone = candidate["flank"] > rule.ALIKE
    if repeats and not (low or unending or like_t_wave or like_spike or outdone):
        return max(verdict, rule.OBVIOUS)
    return verdict

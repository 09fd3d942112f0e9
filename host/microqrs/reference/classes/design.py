"""What the classifier measures and what its network is given, as tables of names.

The trainer writes them into the firmware's weights.py as bytes, so a change here needs a new fit.
"""

from typing import NamedTuple

import numpy as np

from uqrs.analysis.classes import layout

# An outline's points, in units of 4 ms from the QRS's centre: the P wave, the QRS, the ST segment.
PLACES = np.array([*range(-60, -20, 4), *range(-20, 24, 2), 26, 32, 38, 44])


class Band(NamedTuple):
    first: int  # a point of the outline
    stop: int
    lag: int  # how many points a slope spans


class Mean(NamedTuple):
    """It moves 1/2^shift of the way, by whether the new value is near it, above or below."""

    source: str
    near_shift: int
    rise_shift: int
    fall_shift: int


class Feature(NamedTuple):
    """The ratio of two measures, times 2^octaves, in units of 2^shift/1024 of an octave."""

    above: str
    below: str
    octaves: int
    shift: int


def _mean(source: str, shift: int) -> Mean:
    return Mean(source, shift, shift, shift)


BANDS = {
    "match": Band(layout.QRS_FIRST + 2, layout.QRS_STOP, 2),  # first, as layout.MATCH_BAND says
    "fine": Band(11, 32, 1),
    "coarse": Band(14, 35, 4),
    "wide": Band(18, 36, 8),
    "p": Band(2, 10, 2),
    "pq": Band(9, 14, 2),  # level before a narrow QRS
    "early": Band(10, 16, 1),
    "st": Band(32, 36, 3),
}
OUTLINES = {
    "flat": layout.FLAT,
    "beat": layout.BEAT_OUTLINE,
    "previous": layout.PREVIOUS,
    "sinus": layout.SINUS,
    "normal": layout.NORMAL_TEMPLATE,
}
# Each is two outlines and a band. Against "flat" it is the first one's own energy.
# The first three are in the order of layout.py.
DISTANCES = (
    "beat flat match",
    "beat flat fine",
    "beat flat coarse",
    "beat flat wide",
    "beat flat p",
    "beat flat pq",
    "beat flat st",
    "sinus flat p",
    "beat normal coarse",
    "beat normal early",
    "beat normal st",
    "beat sinus match",
    "beat sinus p",
    "beat previous match",
    "beat previous p",
)
MEANS_OF_EVERY_BEAT = {
    "mean_rr": _mean("rr", 4),
    "recent_rr": _mean("rr", 2),
    "steady_rr": Mean("rr", 2, 4, 6),  # it holds through a run of early beats
    "long_rr": Mean("rr", 3, 2, 6),
    "mean_jump": _mean("jump", 4),
    "mean_least_jump": _mean("least_of_jumps", 5),
    "last_height": _mean("beat_height", 0),
    "last_qrs_distance": _mean("beat normal coarse", 0),
}
MEANS_OF_SINUS_BEATS = {
    "sinus_rr": _mean("rr", 3),
    "sinus_jump": _mean("jump", 4),
    "sinus_p_distance": _mean("beat sinus p", 4),
    "sinus_qrs_distance": _mean("beat normal coarse", 4),
    "sinus_st_distance": _mean("beat normal st", 4),
}
MEANS = MEANS_OF_EVERY_BEAT | MEANS_OF_SINUS_BEATS

_EVEN_OCTAVES = layout.EVEN // layout.OCTAVE
SHAPE_FEATURES = (
    # The QRS by itself.
    Feature("beat flat coarse", "beat flat fine", -3, 4),
    Feature("beat flat wide", "beat flat coarse", -1, 4),
    Feature("beat flat pq", "beat flat coarse", 6, 6),
    Feature("beat flat st", "beat flat coarse", 7, 6),
    # Beside the normal one.
    Feature("is_normal", "zero", 0, 4),
    Feature("own_share", "normal_share", 0, 6),
    Feature("normal_breadth", "zero", -_EVEN_OCTAVES - 3, 4),
    Feature("beat_height", "normal_height", 0, 4),
    Feature("beat normal coarse", "beat flat coarse", 3, 6),
    Feature("beat normal early", "beat flat fine", 7, 6),
    Feature("beat normal coarse", "sinus_qrs_distance", -3, 6),
    Feature("beat normal st", "sinus_st_distance", -2, 6),
    Feature("beat sinus match", "beat flat match", 3, 6),
    # Beside the others before it.
    Feature("novelty", "beat flat match", 4, 6),
    Feature("beat_height", "last_height", 0, 4),
    Feature("beat previous match", "beat flat match", 3, 6),
    Feature("last_qrs_distance", "beat normal coarse", 0, 6),
)
FEATURES_AT_ONCE = (
    *SHAPE_FEATURES,
    # Timing, and how regular that has been.
    Feature("rr", "second", 0, 4),
    Feature("rr", "rr_1", 0, 3),
    Feature("rr_1", "rr_2", 0, 3),
    Feature("rr", "steady_rr", 0, 3),
    Feature("rr", "long_rr", 0, 4),
    Feature("rr", "sinus_rr", 0, 3),
    Feature("rr", "held_rr", 0, 3),
    Feature("recent_rr", "held_rr", 0, 3),
    Feature("jump", "mean_jump", 0, 6),
    Feature("mean_jump", "zero", -7, 5),
    Feature("mean_least_jump", "zero", -6, 5),
    Feature("sinus_jump", "zero", -7, 5),
    Feature("seen", "zero", -7, 6),
    Feature("own_timing", "normal_timing", 0, 3),
    Feature("own_pause", "zero", -_EVEN_OCTAVES, 4),
    # The P wave.
    Feature("beat flat p", "beat flat coarse", 8, 6),
    Feature("beat flat p", "sinus flat p", 0, 6),
    Feature("beat sinus p", "sinus_p_distance", 0, 6),
    Feature("sinus_p_distance", "sinus flat p", 0, 6),
    Feature("beat previous p", "beat sinus p", 0, 6),
)
# These are 0 until the next beat has come. The first says that it has.
FEATURES = (
    *FEATURES_AT_ONCE,
    Feature("zero", "zero", 1, 5),
    Feature("next_rr", "rr", 0, 4),
    Feature("both_rr", "steady_rr", -1, 3),
)


def _slots() -> dict[str, int]:
    fixed = "zero second rr rr_1 rr_2 mean_rr held_rr next_rr both_rr jump least_of_jumps seen"
    names = [*fixed.split(), "beat_height", "novelty", "is_normal"]
    slots: dict[str, int] = {name: getattr(layout, name.upper()) for name in names}
    for trait in ("timing", "height", "breadth", "pause", "share"):
        slots[f"own_{trait}"] = layout.OWN_TRAITS + getattr(layout, trait.upper())
        slots[f"normal_{trait}"] = layout.NORMAL_TRAITS + getattr(layout, trait.upper())
    derived = [*DISTANCES, *(name for name in MEANS if name not in slots)]
    return slots | dict(zip(derived, range(layout.ENERGY, layout.MEASURES), strict=True))


SLOTS = _slots()

BAND_TABLE = np.array(list(BANDS.values()))
DISTANCE_TABLE = np.array(
    [
        (OUTLINES[one], OUTLINES[other], list(BANDS).index(band))
        for one, other, band in map(str.split, DISTANCES)
    ]
)
MEAN_TABLE = np.array([(SLOTS[name], SLOTS[mean[0]], *mean[1:]) for name, mean in MEANS.items()])
FEATURE_TABLE = np.array([(SLOTS[above], SLOTS[below], *rest) for above, below, *rest in FEATURES])

"""What a candidate of `fusion` looks like: its outline, its R peak, and its likeness to others."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import helper
from microqrs.reference.detectors.fusion.candidates import bulge
from microqrs.reference.detectors.fusion.network import clip, log2
from uqrs.detectors.fusion import thresholds as rule

# Points from the candidate. The outline is the rise from each to the next.
TAPS = np.array([-26, -21, -17, -13, -10, -8, *range(-6, 7), 8, 11, 14, 17, 20, 24])

TEMPLATE = np.dtype(
    [
        ("outline", np.int64, rule.OUTLINE),  # in sixteenths
        ("sign", np.int64),
        ("size", np.int64),
        ("share", np.int64),  # of recent beats, out of 1024
        # How the latest candidate differs from it.
        ("core", np.int64),
        ("skirt", np.int64),
        ("detail", np.int64),
    ]
)


@helper
def _vertex(left: int, middle: int, right: int) -> int:
    """Where a parabola through three values peaks, in 256ths of a point from the middle one."""
    fall_left, fall_right = max(middle - left, 0), max(middle - right, 0)
    while fall_left + fall_right >= 1 << 20:
        fall_left, fall_right = fall_left >> 4, fall_right >> 4
    return 256 * fall_left // (fall_left + fall_right) - 128 if fall_left + fall_right else 0


@helper
def _summit(points: Integers, at: int, reach: int) -> int:
    sign = 1 if bulge(points, at, reach) > 0 else -1
    return _vertex(
        sign * bulge(points, at - 1, reach),
        sign * bulge(points, at, reach),
        sign * bulge(points, at + 1, reach),
    )


@helper
def locate_peak(points: Integers, at: int, candidate: np.void, context: np.void) -> tuple[int, int]:
    """The R peak, in 256ths of a point from the candidate, and its sign: the largest wave nearby.

    An earlier wave counts for more, and so does one with the sign of the last few, or the marks
    would hop between R and S. A flat top has its peak in the middle, or they would hop between its
    edges.
    """
    gain = rule.HABIT_GAIN * (2 if context["repeats"] >= rule.EVEN_REPEATS else 1)
    peak, tallest, side = at - rule.PEAK_BEFORE, 0, 0
    for point in range(at - rule.PEAK_BEFORE, at + rule.PEAK_AFTER + 1):
        wave = bulge(points, point, rule.PEAK_REACH)
        height = abs(wave) + (gain * (abs(wave) >> 4) if wave * context["side"] > 0 else 0)
        lead = 0 if point == peak + 1 else tallest >> (2 if point > at + rule.PEAK_LATE else 4)
        if height > tallest + lead:
            peak, tallest, side = point, height, 1 if wave > 0 else -1
    reach = rule.PEAK_REACH
    steep = candidate["height"] - candidate["fine"] <= rule.BLUNT
    if steep and candidate["height"] - log2(abs(bulge(points, peak, reach))) > rule.FLAT_TOP:
        peak, reach = at + candidate["crest"], rule.HEIGHT_REACH
        side = 1 if bulge(points, peak, reach) > 0 else -1
    return 256 * (peak - at) + _summit(points, peak, reach), side


@helper
def trace_outline(points: Integers, at: int, candidate: np.void) -> None:
    """Fill in the candidate's sign, and its outline, upright and scaled to a score of 256."""
    score = bulge(points, at, rule.SCORE_REACH)
    sign = candidate["sign"] = 1 if score > 0 else -1
    lean = _summit(points, at, rule.SCORE_REACH)
    side, sixteenths = (1 if lean > 0 else -1), abs(lean) >> 4
    shift = max(0, log2(abs(score)) // rule.OCTAVE - 9)
    scale = (1 << 18) // (abs(score) >> shift)
    previous = 0
    for index in range(len(TAPS)):
        near, far = sign * points[at + TAPS[index]], sign * points[at + TAPS[index] + side]
        value = near + ((far - near) >> 4) * sixteenths
        if index:
            # The taps around the core lie further apart, so their rises count by half.
            rise = clip((value - previous) >> shift, 1023) * scale
            rise >>= 10 if rule.CORE_START < index <= rule.CORE_STOP else 11
            candidate["outline"][index - 1] = clip(rise, rule.HIGHEST_FEATURE)
        previous = value


@helper
def compare(templates: np.ndarray, candidate: np.void) -> tuple[int, int]:
    """Measure the outline against each template. Returns the usual one, and the nearest other."""
    outline, sign, usual = candidate["outline"], candidate["sign"], 0
    for number in range(len(templates)):
        template = templates[number]
        core = 0 if template["sign"] == sign else rule.OTHER_SIGN
        skirt = detail = previous = 0
        for index in range(rule.OUTLINE):
            error = outline[index] - (template["outline"][index] >> 4)
            if rule.CORE_START <= index < rule.CORE_STOP:
                core += abs(error)
                detail += abs(error - previous)
                previous = error
            else:
                skirt += abs(error)
        template["core"], template["skirt"], template["detail"] = core, skirt, detail
        if template["share"] > templates[usual]["share"]:
            usual = number
    first, second = (usual + 1) % rule.TEMPLATE_COUNT, (usual + 2) % rule.TEMPLATE_COUNT
    return usual, second if templates[second]["core"] < templates[first]["core"] else first


@helper
def absorb(templates: np.ndarray, usual: int, other: int, candidate: np.void, trust: int) -> None:
    """Blend a beat into the template of its kind. A sure beat of a new kind ousts the rarest."""
    outline, sign, size = candidate["outline"], candidate["sign"], candidate["size"]
    chosen = (
        other
        if templates[other]["core"] + rule.USUAL_PREFERENCE < templates[usual]["core"]
        else usual
    )
    slowness = 5 - trust - (templates[chosen]["share"] < rule.YOUNG_SHARE)
    if templates[chosen]["core"] > rule.SAME_KIND or templates[chosen]["sign"] != sign:
        first, second = (usual + 1) % rule.TEMPLATE_COUNT, (usual + 2) % rule.TEMPLATE_COUNT
        chosen = second if templates[second]["share"] < templates[first]["share"] else first
        if not trust:
            return
        templates[chosen]["share"] = slowness = 0
    for number in range(rule.TEMPLATE_COUNT):
        templates[number]["share"] -= templates[number]["share"] >> (6 - trust)
    template = templates[chosen]
    template["share"] += 16 << trust
    template["sign"] = sign
    template["size"] += (size - template["size"] + (1 << (slowness >> 1) >> 1)) >> (slowness >> 1)
    for index in range(rule.OUTLINE):
        template["outline"][index] += (16 * outline[index] - template["outline"][index]) >> slowness

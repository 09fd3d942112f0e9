"""The filters of `fusion`: from samples at any rate to points at 128 Hz, and to candidates."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from uqrs.detectors.fusion import thresholds as rule

SMOOTHER = np.dtype(
    [(name, np.int64) for name in ("samples", "levelled_at", "slope", "level", "phase")]
)
TRACKER = np.dtype(
    [(name, np.int64) for name in ("previous", "best", "best_at", "waiting", "waiting_at")]
)


@compiled
def remove_spikes(
    samples: Integers,
    start: int,
    rate_hz: int,
    least_step: int,
    periods: tuple[int, int],
    smoother: np.void,
) -> None:
    """Level, in place, each pulse of one or two samples that stands on flat ground.

    Clipped hum must not be levelled. So the ground has to be flat a period of the mains earlier
    too, and not because it was levelled there.
    """
    for now in range(start, len(samples)):
        step = abs(samples[now] - samples[now - 1])
        if step <= least_step:
            continue
        point = (smoother["samples"] + now - start) * rule.POINT_HZ // rate_hz
        if point - smoother["levelled_at"] < rule.SPIKE_GAP:
            continue
        for width in (1, 2):
            before = samples[now - width - 1]
            unevenness = 0
            for back in (0, width + 2, periods[0] + 1, periods[1] + 1):
                unevenness += abs(samples[now - back] - before)
            if 3 * unevenness < step:
                for back in range(1, width + 1):
                    samples[now - back] = before
                smoother["levelled_at"] = point
                break
    smoother["samples"] += len(samples) - start


@compiled
def smooth(
    samples: Integers, start: int, rate_hz: int, boxes: tuple[int, int], smoother: np.void
) -> Integers:
    """Sum over a period of each mains frequency in turn, and interpolate at the points."""
    long, short = boxes
    slope, level, phase = smoother["slope"], smoother["level"], smoother["phase"]
    points = np.empty((len(samples) - start) * rule.POINT_HZ // rate_hz + 2, np.int64)
    count = 0
    for now in range(start - rule.SPIKE_DELAY, len(samples) - rule.SPIKE_DELAY):
        slope += samples[now] - samples[now - long] - samples[now - short]
        slope += samples[now - long - short]
        level += slope
        phase += rule.POINT_HZ
        if phase >= rate_hz:
            phase -= rate_hz
            points[count] = 32 * level - slope * (phase >> 2)
            count += 1
    smoother["slope"], smoother["level"], smoother["phase"] = slope, level, phase
    return points[:count]


@compiled
def bulge(points: Integers, at: int, reach: int) -> int:
    """Twice the height of a point above the line between its neighbours at `reach`."""
    return 2 * points[at] - points[at - reach] - points[at + reach]


@compiled
def find_candidates(points: Integers, start: int, origin: int, tracker: np.void) -> Integers:
    """Rows of (point, score, the best score since, the latest) for each that falls due.

    points[0] is point number `origin`. Where the score never rises, a candidate scores 0.
    """
    previous, best, best_at = tracker["previous"], tracker["best"], tracker["best_at"]
    waiting, waiting_at = tracker["waiting"], tracker["waiting_at"]
    rows = np.empty(((len(points) - start) // rule.HOLD + 2, 4), np.int64)
    count = 0
    for newest in range(start, len(points)):
        score = abs(bulge(points, newest - rule.SCORE_REACH, rule.SCORE_REACH))
        centre = origin + newest - rule.SCORE_REACH
        if score > best and score > previous:
            best, best_at = score, centre
        elif centre == best_at + rule.HOLD:
            waiting, waiting_at = best, best_at
            best, best_at = 0, centre
        previous = score
        if origin + newest == waiting_at + rule.LOOK_AHEAD:
            row = rows[count]
            row[0], row[1], row[2], row[3] = waiting_at, waiting, best, score
            count += 1
    tracker["previous"], tracker["best"], tracker["best_at"] = previous, best, best_at
    tracker["waiting"], tracker["waiting_at"] = waiting, waiting_at
    return rows[:count]


@compiled
def bends(samples: Integers, centres: Integers, reach: int) -> Integers:
    """Rows of (the sharpest bend near a centre less the next column, twice the mean bend)."""
    rows = np.empty((len(centres), 2), np.int64)
    for number, centre in enumerate(centres):
        near = samples[centre - reach - 1 : centre + reach + 1]
        most = total = 0
        for at in range(2 * reach):
            bend = abs(2 * near[at + 1] - near[at] - near[at + 2])
            most, total = max(most, bend), total + bend
        rows[number, 0], rows[number, 1] = max(most - total // reach, 0), total // reach
    return rows

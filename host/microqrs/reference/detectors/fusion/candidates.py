"""The filters of `fusion`: from samples at any rate to points at 128 Hz, and to candidates."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled_in_place, helper
from uqrs.detectors.fusion import thresholds as rule

SMOOTHER = np.dtype(
    [(name, np.int64) for name in ("samples", "levelled_at", "slope", "level", "phase")]
)
TRACKER = np.dtype(
    [(name, np.int64) for name in ("previous", "best", "best_at", "waiting", "waiting_at")]
)


@compiled_in_place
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
    newest, previous = samples[start:], samples[start - 1 :]
    for index in range(len(newest)):
        step = abs(newest[index] - previous[index])
        if step <= least_step:
            continue
        now = start + index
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


@compiled_in_place
def smooth(
    samples: Integers,
    start: int,
    rate_hz: int,
    boxes: tuple[int, int],
    smoother: np.void,
    points: Integers,
) -> int:
    """Sum over a period of each mains frequency in turn, and fill in points. Returns how many."""
    long, short = boxes
    slope, level, phase = smoother["slope"], smoother["level"], smoother["phase"]
    count = 0
    # Views that an index runs through from 0 spare numba its check for a negative one.
    first = start - rule.SPIKE_DELAY
    newest, oldest = samples[first:], samples[first - long - short :]
    long_ago, short_ago = samples[first - long :], samples[first - short :]
    for now in range(len(samples) - start):
        slope += newest[now] - long_ago[now] - short_ago[now] + oldest[now]
        level += slope
        phase += rule.POINT_HZ
        if phase >= rate_hz:
            phase -= rate_hz
            points[count] = 32 * level - slope * (phase >> 2)
            count += 1
    smoother["slope"], smoother["level"], smoother["phase"] = slope, level, phase
    return count


@helper
def bulge(points: Integers, at: int, reach: int) -> int:
    """Twice the height of a point above the line between its neighbours at `reach`."""
    return 2 * points[at] - points[at - reach] - points[at + reach]


@compiled_in_place
def find_candidates(
    points: Integers, start: int, origin: int, tracker: np.void, rows: Integers
) -> int:
    """Begin a row with (point, score, the best score since, the latest) for each that falls due.

    Returns how many. points[0] is number `origin`. Where the score never rises, one scores 0.
    """
    previous, best, best_at = tracker["previous"], tracker["best"], tracker["best_at"]
    waiting, waiting_at = tracker["waiting"], tracker["waiting_at"]
    count = 0
    right, middle = points[start:], points[start - rule.SCORE_REACH :]
    left = points[start - 2 * rule.SCORE_REACH :]
    for index in range(len(right)):
        newest, score = start + index, abs(2 * middle[index] - left[index] - right[index])
        centre = origin + newest - rule.SCORE_REACH
        # Of two peaks that are about as high, the first wins, or a drawn wave's would take turns.
        lead = 0 if centre == best_at + 1 else best >> rule.LEAD_SHIFT
        if score > best + lead and score > previous:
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
    return count


@compiled_in_place
def add_bends(samples: Integers, centres: Integers, reach: int, rows: Integers) -> None:
    """End each row with (the sharpest bend near its centre less the next, twice the mean bend)."""
    for number in range(len(centres)):
        near = samples[centres[number] - reach - 1 :]
        most = total = 0
        for at in range(2 * reach):
            bend = abs(2 * near[at + 1] - near[at] - near[at + 2])
            most, total = max(most, bend), total + bend
        rows[number, 4], rows[number, 5] = max(most - total // reach, 0), total // reach

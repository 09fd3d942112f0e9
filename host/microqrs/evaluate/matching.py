"""Beat-by-beat scoring after ANSI/AAMI EC57."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from microqrs.common.errors import InputError
from microqrs.records.recording import Annotations

TOLERANCE_MS = 150
TOLERANCE_S = TOLERANCE_MS / 1000
# Times are sample numbers over a rate, so a pair exactly at the tolerance needs slack to match.
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class Score:
    """Counts of beats. Adding scores gives the gross score. A percentage of nothing is None."""

    true: int = 0
    missed: int = 0
    false: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.true + other.true, self.missed + other.missed, self.false + other.false)

    @property
    def se(self) -> float | None:
        return _percent(self.true, self.true + self.missed)

    @property
    def ppv(self) -> float | None:
        return _percent(self.true, self.true + self.false)

    @property
    def f1(self) -> float | None:
        return _percent(2 * self.true, 2 * self.true + self.missed + self.false)


@dataclass(frozen=True)
class Matching:
    """Indices into the annotations and the detections. What was left out appears nowhere."""

    annotated: NDArray[np.int64]  # annotated[k] matches detected[k]
    detected: NDArray[np.int64]
    missed: NDArray[np.int64]
    false: NDArray[np.int64]
    skipped_count: int = 0  # of detections in the start that was left out

    @property
    def score(self) -> Score:
        return Score(len(self.annotated), len(self.missed), len(self.false))


def check_scoring(tolerance_s: float, skip_s: float) -> None:
    if not 0 < tolerance_s < math.inf:
        raise InputError(f"the tolerance must be above 0 ms, not {1000 * tolerance_s:g}")
    if not skip_s >= 0:
        raise InputError(f"the time to skip must be 0 s or more, not {skip_s:g}")


def match_beats(
    annotations: Annotations,
    detected_s: ArrayLike,
    tolerance_s: float = TOLERANCE_S,
    skip_s: float = 0.0,
) -> Matching:
    """Pair beats one to one, leaving out flutter and the first `skip_s` seconds.

    Where a record was cut short within a QRS, that beat may be found or not, and does not count.
    """
    check_scoring(tolerance_s, skip_s)
    cut_off = [annotations.next_s] if annotations.next_s < math.inf else []
    truth = np.append(annotations.times_s, cut_off)
    found = np.asarray(detected_s, dtype=np.float64)
    scored_truth = _is_scored(truth, annotations, skip_s)
    scored_truth[len(annotations.times_s) :] = False
    scored_found = _is_scored(found, annotations, skip_s)

    order = np.argsort(found, kind="stable")
    pairs = _pair(truth.tolist(), found[order].tolist(), tolerance_s + _ROUNDING_S)
    annotated, detected = pairs[:, 0], order[pairs[:, 1]]
    # A pair that straddles the edge of what is scored goes with its annotation.
    counted = scored_truth[annotated]
    scored_truth[annotated] = False
    scored_found[detected] = False
    placed_s = found.copy()
    placed_s[detected] = truth[annotated]
    return Matching(
        annotated[counted],
        detected[counted],
        np.flatnonzero(scored_truth),
        np.flatnonzero(scored_found),
        int(np.sum(placed_s < skip_s)) if skip_s else 0,
    )


def _pair(truth: list[float], found: list[float], tolerance_s: float) -> NDArray[np.int64]:
    """Walk both lists. The earlier beat gives way if its successor suits the later one better."""
    pairs = []
    count_truth, count_found = len(truth), len(found)
    truth, found = [*truth, np.inf], [*found, np.inf]
    i = j = 0
    while i < count_truth and j < count_found:
        apart = abs(truth[i] - found[j])
        truth_first = truth[i] <= found[j]
        rival = abs(truth[i + 1] - found[j]) if truth_first else abs(found[j + 1] - truth[i])
        rival_has_better = abs(truth[i + 1] - found[j + 1]) < rival
        if apart <= tolerance_s and (apart < rival or rival_has_better):
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif truth_first:
            i += 1
        else:
            j += 1
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def _is_scored(
    times_s: NDArray[np.float64], annotations: Annotations, skip_s: float
) -> NDArray[np.bool_]:
    scored = times_s >= skip_s if skip_s else np.ones(len(times_s), bool)
    for start_s, end_s in annotations.flutter_s:
        scored &= (times_s < start_s) | (times_s > end_s)
    return scored


def _percent(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None

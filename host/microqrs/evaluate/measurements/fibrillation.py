"""The experimental fibrillation flag against a record's rhythm labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microqrs.evaluate.run import Run
from microqrs.events import Fibrillation
from microqrs.records.labels import read_labels
from uqrs.analysis import fibrillation as rules

CAUTION = "experimental, not a diagnosis"
WINDOW_S = rules.WINDOW_POINTS / rules.POINT_HZ

# Every other record of vfdb, in order of their amount of fibrillation. The measure and its
# threshold were chosen on these alone, so `score` reports them apart from the rest.
CHOOSING_HALF = ("418", "419", "420", "422", "423", "427", "430", "602", "607", "611", "614")
CHOOSING_SP = 97.0  # percent: the threshold is the lowest that reaches this

_FIBRILLATION = {"(VF", "(VFIB", "(VFL"}
_ROC_THRESHOLDS = range(160, 301, 10)


@dataclass(frozen=True)
class FibrillationScore:
    record: str  # its bare name
    duration_s: float
    episodes_s: list[tuple[float, float]]  # when the flag was up
    false_alarms: int | None  # None without rhythm labels
    boxes: NDArray[np.int64]  # of each window
    truths: NDArray[np.str_]  # fibrillation, tachycardia, other, noise, mixed or unlabelled


def score_fibrillation(record: str, run: Run) -> FibrillationScore:
    windows = [event for event in run.events if isinstance(event, Fibrillation)]
    ends, boxes, flags = np.array(windows, np.int64).reshape(-1, 3).T
    ends_s = ends / run.signal.rate_hz
    starts_s, rhythms = _rhythms(record)
    firsts = np.searchsorted(starts_s, ends_s - WINDOW_S, side="right") - 1
    lasts = np.searchsorted(starts_s, ends_s)
    truths = np.array([_truth(set(rhythms[a:b])) for a, b in zip(firsts, lasts, strict=True)], str)

    # An episode is a run of flagged windows. It is false if none of them holds any fibrillation.
    episodes = np.split(np.flatnonzero(flags), _breaks(ends_s[flags == 1])) if flags.any() else []
    false = sum(not {"fibrillation", "mixed"} & set(truths[each]) for each in episodes)
    return FibrillationScore(
        run.recording.name,
        run.recording.duration_s,
        [(max(float(ends_s[each[0]]) - WINDOW_S, 0), float(ends_s[each[-1]])) for each in episodes],
        false if len(rhythms) > 1 else None,
        boxes,
        truths,
    )


def summarise(scores: Sequence[FibrillationScore]) -> dict[str, Any]:
    """Se and Sp in percent. Where the records include vfdb's, each half is given apart."""
    choosing = [each for each in scores if each.record in CHOOSING_HALF]
    rest = [each for each in scores if each.record not in CHOOSING_HALF]
    return {
        "caution": CAUTION,
        "threshold": rules.THRESHOLD_BOXES,
        "episodes": sum(len(each.episodes_s) for each in scores),
        "chosen_threshold": _choose_threshold(choosing) if choosing else None,
        "choosing_half": _figures(choosing) if choosing else None,
        "held_out": _figures(rest) if rest else None,
    }


def _figures(scores: Sequence[FibrillationScore]) -> dict[str, Any]:
    labelled = [each for each in scores if each.false_alarms is not None]
    hours = sum(each.duration_s for each in labelled) / 3600
    false_alarms = sum(each.false_alarms or 0 for each in labelled)
    positive, negative = _boxes(scores, "fibrillation"), np.sort(_boxes(scores, "other"))
    area = None
    if len(positive) and len(negative):
        below = np.searchsorted(negative, positive) + np.searchsorted(negative, positive, "right")
        area = float(below.mean() / (2 * len(negative)))
    return {
        "records": len(scores),
        "fibrillation_windows": len(positive),
        "other_windows": len(negative),
        **_point(scores, rules.THRESHOLD_BOXES),
        "tachycardia_flagged": _percent(_boxes(scores, "tachycardia") >= rules.THRESHOLD_BOXES),
        "noise_flagged": _percent(_boxes(scores, "noise") >= rules.THRESHOLD_BOXES),
        "false_alarms_per_hour": false_alarms / hours if hours else None,
        "roc_area": area,
        "roc": [_point(scores, threshold) for threshold in _ROC_THRESHOLDS] if area else [],
    }


def _point(scores: Sequence[FibrillationScore], threshold: int) -> dict[str, float | None]:
    return {
        "threshold": threshold,
        "se": _percent(_boxes(scores, "fibrillation") >= threshold),
        "sp": _percent(_boxes(scores, "other") < threshold),
        "sp_with_tachycardia": _percent(_boxes(scores, "other", "tachycardia") < threshold),
    }


def _choose_threshold(scores: Sequence[FibrillationScore]) -> int | None:
    negative = _boxes(scores, "other")
    if not len(negative):
        return None
    return int(np.percentile(negative, CHOOSING_SP, method="inverted_cdf")) + 1


def _boxes(scores: Sequence[FibrillationScore], *truths: str) -> NDArray[np.int64]:
    return np.concatenate([each.boxes[np.isin(each.truths, truths)] for each in scores])


def _percent(hits: NDArray[np.bool_]) -> float | None:
    return 100 * float(hits.mean()) if len(hits) else None


def _breaks(ends_s: NDArray[np.float64]) -> NDArray[np.intp]:
    """Where a flagged window does not follow straight on from the one before."""
    return np.flatnonzero(np.diff(ends_s) > 1.5 * WINDOW_S / rules.WINDOW_HOPS) + 1


def _rhythms(record: str) -> tuple[list[float], list[str]]:
    """When each rhythm starts, and its label. The first is the unlabelled start."""
    labels = read_labels(record, "atr")
    notes = zip(labels.times_s.tolist(), labels.notes, strict=True) if labels else []
    changes = [(-np.inf, ""), *((time_s, note) for time_s, note in notes if note.startswith("("))]
    return [time_s for time_s, _ in changes], [note for _, note in changes]


def _truth(rhythms: set[str]) -> str:
    if rhythms & _FIBRILLATION:
        return "fibrillation" if rhythms <= _FIBRILLATION else "mixed"
    for label, truth in (("", "unlabelled"), ("(NOISE", "noise"), ("(VT", "tachycardia")):
        if label in rhythms:
            return truth
    return "other"

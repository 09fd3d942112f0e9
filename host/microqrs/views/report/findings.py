"""The places in a run that deserve a look: missed, false and mismatched beats."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.evaluate.matching import Matching
from microqrs.evaluate.run import Run

Times = NDArray[np.float64]


class Finding(NamedTuple):
    time_s: float
    kind: str  # mismatched, missed or false
    detail: str


def finding_times(run: Run, matching: Matching | None) -> dict[str, Times]:
    """When each finding lies, for each kind that this run can have."""
    times_s = {}
    if run.compared:
        times_s["mismatched"] = np.array([each.time_s for each in run.mismatches])
    if matching and run.recording.annotations:
        times_s["missed"] = run.recording.annotations.times_s[matching.missed]
        times_s["false"] = run.beats.time_s[matching.false]
    return times_s


def choose_findings(run: Run, matching: Matching | None, most: int) -> list[Finding]:
    """All of them, earliest first. If they are too many, each kind gets a fair share."""
    chosen: list[Finding] = []
    kinds = sorted(finding_times(run, matching).items(), key=lambda kind: len(kind[1]))
    for done, (kind, times_s) in enumerate(kinds):
        share = (most - len(chosen)) // (len(kinds) - done)
        chosen += [
            Finding(float(times_s[index]), kind, _detail(run, matching, kind, index))
            for index in spread(len(times_s), share)
        ]
    return sorted(chosen)


def spread(count: int, most: int) -> NDArray[np.int64]:
    """Up to `most` indices, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _detail(run: Run, matching: Matching | None, kind: str, index: int) -> str:
    if kind == "mismatched":
        return run.mismatches[index].explain(run.signal.rate_hz)
    assert matching and run.recording.annotations
    if kind == "missed":
        return f"annotated {run.recording.annotations.symbols[matching.missed[index]]}"
    status = run.beats.status[matching.false[index]]
    return "" if status == "unknown" else f"signal status: {status}"

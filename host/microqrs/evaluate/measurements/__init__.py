"""Scoring whichever of the measurements behind the detector a run had switched on."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from microqrs.evaluate.measurements import boundaries, compression, fibrillation
from microqrs.evaluate.run import Run
from microqrs.events import LABEL_CAUTION
from uqrs.protocol import LABEL_NAMES


@dataclass(frozen=True)
class Measurements:
    beats: int
    delineated: int | None  # None when switched off, as are the rest
    boundaries: boundaries.BoundaryScore | None  # also None without manual boundaries
    fibrillation: fibrillation.FibrillationScore | None
    compression: compression.CompressionScore | None
    label_counts: dict[str, int] | None = None


def measure(record: str, run: Run) -> Measurements:
    settings = run.settings
    return Measurements(
        len(run.beats),
        int(np.isfinite(run.beats.onset_s).sum()) if settings.boundaries else None,
        boundaries.score_boundaries(record, run) if settings.boundaries else None,
        fibrillation.score_fibrillation(record, run) if settings.fibrillation else None,
        compression.score_compression(run) if settings.compress else None,
        run.beats.label_counts() if settings.classes else None,
    )


def measured_in(record: str, run: Run) -> dict[str, Any]:
    """What one run measured that its beats do not show, as JSON gives it."""
    found: dict[str, Any] = {}
    if run.settings.fibrillation:
        episodes_s = fibrillation.score_fibrillation(record, run).episodes_s
        found["fibrillation"] = {"caution": fibrillation.CAUTION, "episodes_s": episodes_s}
    if run.settings.compress:
        found["compression"] = compression.summarise([compression.score_compression(run)])
    if run.settings.classes:
        found["classes"] = summarise_classes([run.beats.label_counts()])
    return found


def summarise(records: Sequence[Measurements]) -> dict[str, Any]:
    """As JSON gives them, with a key for each measurement that was on."""
    summary: dict[str, Any] = {}
    if delineated := [each.delineated for each in records if each.delineated is not None]:
        summary["boundaries"] = {
            "beats": sum(each.beats for each in records),
            "delineated": sum(delineated),
            **_against_marks([each.boundaries for each in records if each.boundaries]),
        }
    if flags := [each.fibrillation for each in records if each.fibrillation]:
        summary["fibrillation"] = fibrillation.summarise(flags)
    if streams := [each.compression for each in records if each.compression]:
        summary["compression"] = compression.summarise(streams)
    if counts := [each.label_counts for each in records if each.label_counts]:
        summary["classes"] = summarise_classes(counts)
    return summary


def summarise_classes(counts: Sequence[dict[str, int]]) -> dict[str, Any]:
    total = {name: sum(each[name] for each in counts) for name in LABEL_NAMES}
    return {"caution": LABEL_CAUTION, "counts": total}


def _against_marks(scores: Sequence[boundaries.BoundaryScore]) -> dict[str, Any]:
    if not scores:
        return {}
    ncc = {}
    for kind in scores[0].ncc:
        known = [value for each in scores if (value := each.ncc[kind]) is not None]
        ncc[kind] = float(np.mean(known)) if known else None
    return {
        "automatic": asdict(boundaries.summarise([each.automatic_ms for each in scores])),
        "seeded": asdict(boundaries.summarise([each.seeded_ms for each in scores])),
        "ncc": ncc,
    }

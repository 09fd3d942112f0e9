"""Missed against false beats as low bits are dropped: the dynamic-range ROC (Sun et al. 1992)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from microqrs.common.errors import InputError
from microqrs.common.settings import Detectors, Settings
from microqrs.common.values import plain_number
from microqrs.evaluate.matching import Score, match_beats
from microqrs.records.recording import Annotations
from microqrs.studies.excerpts import Excerpt, Times
from microqrs.studies.material import Material, as_material, by_label, score_columns
from microqrs.studies.results import Result, Row, line_styles
from uqrs.detectors import load
from uqrs.detectors.mobd import FULL_SCALE_MV

DETECTORS = ("mobd", Settings("mobd", {"transform": "two"}), "okada")
BITS = range(6, 13)
SECONDS = 600
WINDOW_S = (-0.05, 0.1)  # in which a trigger counts, about the annotation plus the mean delay

_, _FEWEST_BITS, _MOST_BITS = load("mobd").PARAMETERS["bits"]
_LINEAR_BELOW_PERCENT = 0.1
_CROWDED = 0.12  # points this near the finest one go unlabelled


class Triggers(NamedTuple):
    """What a detector made of one record."""

    truth: Annotations
    peaks_s: Times
    reports_s: Times


def score_by_window(records: Sequence[Triggers]) -> tuple[Score, float | None]:
    """As the paper scores: by when each beat was reported. Also the mean delay, in ms."""
    delays_s = []
    for truth, peaks_s, reports_s in records:
        pairs = match_beats(truth, peaks_s)
        delays_s += (reports_s[pairs.detected] - truth.times_s[pairs.annotated]).tolist()
    mean_s = float(np.mean(delays_s)) if delays_s else 0.0
    middle_s, reach_s = mean_s + np.mean(WINDOW_S), float(np.ptp(WINDOW_S)) / 2
    scores = (match_beats(each.truth, each.reports_s - middle_s, reach_s).score for each in records)
    return sum(scores, Score()), 1000 * mean_s if delays_s else None


def quantise(excerpt: Excerpt, bits: int) -> Excerpt:
    """As a converter with this many bits over FULL_SCALE_MV gives it, but never clipped."""
    resolution_mv = FULL_SCALE_MV / 2**bits
    return excerpt.with_signal(np.rint(excerpt.millivolts() / resolution_mv) * resolution_mv)


def run(
    material: Material | str, detectors: Detectors = DETECTORS, bits: Sequence[int] = BITS
) -> Result:
    chosen, bits = by_label(detectors), sorted(set(map(plain_number, bits)))
    if not bits or not all(depth in range(_FEWEST_BITS, _MOST_BITS + 1) for depth in bits):
        raise InputError(f"give at least one number of bits, from {_FEWEST_BITS} to {_MOST_BITS}")
    if any(each.detector == "mobd" and "bits" in each.parameters for each in chosen.values()):
        raise InputError("this study sets mobd's bits itself: choose them with --bits")

    triggers: dict[tuple[str, int], list[Triggers]] = defaultdict(list)
    records = []
    for excerpt in as_material(material).excerpts(SECONDS, list(chosen.values())):
        records.append(excerpt.record)
        coarse = {depth: quantise(excerpt, depth) for depth in bits}
        for name, settings in chosen.items():
            for depth in bits:
                if settings.detector == "mobd":  # its own quantiser would hide anything finer
                    own = replace(settings, parameters={**settings.parameters, "bits": depth})
                    found = excerpt.detect(own)
                else:
                    found = coarse[depth].detect(settings)
                triggers[name, depth].append(Triggers(excerpt.annotations, *found))

    rows = [_row(name, depth, *score_by_window(each)) for (name, depth), each in triggers.items()]
    return Result("bits", records, {"bits": rows}, lambda f: _draw(f, rows, list(chosen)))


def _row(name: str, bits: int, score: Score, delay_ms: float | None) -> Row:
    beats = score.true + score.missed
    return {
        "detector": name,
        "bits": bits,
        **score_columns(score),
        "fn_percent": 100 * score.missed / beats if beats else None,
        "fp_percent": 100 * score.false / beats if beats else None,
        "mean_delay_ms": delay_ms,
    }


def _draw(figure: Any, rows: list[Row], names: list[str]) -> None:
    roc, accuracy = figure.subplots(1, 2)
    for name, style in zip(names, line_styles(), strict=False):
        line = [row for row in rows if row["detector"] == name and row["fn_percent"] is not None]
        points = [(row["fp_percent"], row["fn_percent"]) for row in line]
        roc.plot([x for x, _ in points], [y for _, y in points], label=name, **style)
        for row, point in zip(line, points, strict=True):
            if row is line[-1] or not np.allclose(point, points[-1], rtol=_CROWDED):
                offset = {"xytext": (4, 4), "textcoords": "offset points"}
                roc.annotate(row["bits"], point, color=style["color"], fontsize="small", **offset)
        accuracy.plot([row["bits"] for row in line], [row["f1"] for row in line], **style)
    roc.set_xscale("symlog", linthresh=_LINEAR_BELOW_PERCENT)
    roc.xaxis.set_major_formatter("{x:g}")
    roc.set(xlabel="false (% of beats)", ylabel="missed (% of beats)", title="Numbers are bits")
    roc.set_ylim(bottom=0)
    accuracy.set(xlabel=f"bits over {FULL_SCALE_MV} mV", ylabel="F1 (%)")
    roc.legend()
    for axes in (roc, accuracy):
        axes.grid(alpha=0.3)

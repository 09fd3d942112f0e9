"""Accuracy under each kind of noise, at falling signal-to-noise ratios (Hou et al. 2018)."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from microqrs.common.errors import InputError
from microqrs.common.settings import Detectors
from microqrs.common.values import as_list, plain_number
from microqrs.evaluate.matching import Score
from microqrs.studies.interference import KINDS, Interference, add_noise
from microqrs.studies.material import Material, as_material, by_label, score_columns
from microqrs.studies.results import Result, Row, line_styles

log = logging.getLogger(__name__)

DETECTORS = ("fusion", "box", "polygon", "pan-tompkins")
SNRS_DB = (24, 18, 12, 6, 0)
SECONDS = 60

_SNR_LIMIT_DB = 100
_PANELS_A_ROW = 3


def run(
    material: Material | str,
    detectors: Detectors = DETECTORS,
    kinds: Sequence[str] = KINDS,
    snrs_db: Sequence[float] = SNRS_DB,
    recorded: bool | None = None,
) -> Result:
    """`recorded` takes wander, muscle and motion from nstdb. By default, real ECG gets that."""
    chosen = by_label(detectors)
    kinds = list(dict.fromkeys(as_list(kinds)))
    snrs_db = sorted(set(map(plain_number, snrs_db)), reverse=True)
    if not kinds or not set(kinds) <= set(KINDS):
        raise InputError(f"the kinds of noise are {', '.join(KINDS)}, not '{', '.join(kinds)}'")
    if not snrs_db or not all(abs(snr_db) <= _SNR_LIMIT_DB for snr_db in snrs_db):
        raise InputError(f"give at least one SNR, from -{_SNR_LIMIT_DB} to {_SNR_LIMIT_DB} dB")

    sources = {True: Interference(recorded=True), False: Interference(recorded=False)}
    scores: dict[tuple[str, float | None, str], Score] = defaultdict(Score)
    records, stood_in = [], False
    for excerpt in as_material(material).excerpts(SECONDS, list(chosen.values())):
        records.append(excerpt.record)
        from_nstdb = not excerpt.synthetic if recorded is None else recorded
        stood_in |= not from_nstdb
        for name, settings in chosen.items():
            scores["none", None, name] += excerpt.score(settings)
        for kind in kinds:
            unit_noise = sources[from_nstdb].draw(kind, len(excerpt.counts), excerpt.rate_hz)
            for snr_db in snrs_db:
                noisy = add_noise(excerpt, unit_noise, snr_db)
                for name, settings in chosen.items():
                    scores[kind, snr_db, name] += noisy.score(settings)
    if stood_in:
        log.info("wander, muscle and motion are synthetic; --noise recorded takes them from nstdb")

    rows = [
        {"noise": kind, "snr_db": snr_db, "detector": name, **score_columns(score)}
        for (kind, snr_db, name), score in scores.items()
    ]
    return Result("noise", records, {"noise": rows}, lambda f: _draw(f, rows, kinds, list(chosen)))


def _draw(figure: Any, rows: list[Row], kinds: list[str], names: list[str]) -> None:
    columns = min(len(kinds), _PANELS_A_ROW)
    for place, kind in enumerate(kinds, 1):
        axes = figure.add_subplot(-(-len(kinds) // columns), columns, place)
        for name, style in zip(names, line_styles(), strict=False):
            line = [row for row in rows if (row["noise"], row["detector"]) == (kind, name)]
            snrs_db = [row["snr_db"] for row in line]
            axes.plot(snrs_db, [row["f1"] for row in line], label=name, **style)
        axes.set(title=kind, xlabel="SNR (dB)", ylabel="F1 (%)", xticks=snrs_db)
        axes.invert_xaxis()
        lowest = min(axes.get_ylim()[0], 99)
        axes.set_ylim(lowest, 100 + (100 - lowest) / 25)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")

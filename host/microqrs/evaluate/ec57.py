"""The beat-by-beat statistics of ANSI/AAMI EC57, counted as WFDB's bxb and sumstats count them."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microqrs.evaluate.heart_rate import RateError
from microqrs.evaluate.matching import Matching
from microqrs.records.recording import Annotations

LEARNING_S = 300.0

# The standard's class of each WFDB beat code. Its tables count Q (unknown) with F (fusion).
CLASS_OF = {
    symbol: kind
    for kind, symbols in {"N": "NLRB", "S": "AaJSejn", "V": "VrE", "F": "F/fQ?"}.items()
    for symbol in symbols
}
_PACED, _FUSION = "/", "F"

# Beats by annotated class, in upper case, and detected class, in lower case: "Vn" is a ventricular
# beat that was called normal. O stands for no beat, so "No" is missed and "On" is false.
Tally = Counter[str]
CELLS = tuple(true + said for said, true in product("nsvo", "NSVFO") if true + said != "Oo")

# Those of "Fs" that are fusion beats. The standard counts them as false, but not the unknown ones.
FUSION_AS_S = "fusion as s"

# Each statistic's right cells, and its wrong ones. An F that is called V is neither.
_FOUND = tuple(true + said for true, said in product("NSVF", "nsv"))
_STATISTICS = {
    "q_se": (_FOUND, ("No", "So", "Vo", "Fo")),
    "q_ppv": (_FOUND, ("On", "Os", "Ov")),
    "v_se": (("Vv",), ("Vn", "Vs", "Vo")),
    "v_ppv": (("Vv",), ("Nv", "Sv", "Ov")),
    "s_se": (("Ss",), ("Sn", "Sv", "So")),
    "s_ppv": (("Ss",), ("Ns", "Vs", "Os", FUSION_AS_S)),
}


def is_paced(annotations: Annotations | None) -> bool:
    return annotations is not None and _PACED in annotations.symbols


def tally_classes(
    annotations: Annotations, matching: Matching, symbols: NDArray[np.str_] | None
) -> Tally:
    """`symbols` has a WFDB code for each detection. Without them, every one is called normal."""

    def true(indices: NDArray[np.int64]) -> list[str]:
        return [CLASS_OF.get(symbol, "F") for symbol in annotations.symbols[indices]]

    def said(indices: NDArray[np.int64]) -> list[str]:
        codes = ["N"] * len(indices) if symbols is None else symbols[indices]
        return [{"S": "s", "V": "v"}.get(CLASS_OF.get(code, ""), "n") for code in codes]

    tally = Counter(map(str.__add__, true(matching.annotated), said(matching.detected)))
    tally.update(kind + "o" for kind in true(matching.missed))
    tally.update("O" + kind for kind in said(matching.false))
    fused = matching.detected[annotations.symbols[matching.annotated] == _FUSION]
    tally.update(FUSION_AS_S for kind in said(fused) if kind == "s")
    return tally


def summarise(records: Sequence[tuple[str, Tally, RateError]], classified: bool) -> dict[str, Any]:
    """A row for each record, the gross row and the average one, as JSON gives them.

    What concerns V and S is there only if the beats were `classified`.
    """
    rows = [{"record": name, **_row(tally, rate, classified)} for name, tally, rate in records]
    total = sum((tally for _, tally, _ in records), Counter[str]())
    gross = _row(total, sum((rate for _, _, rate in records), RateError()), classified)
    average = {}
    for key in [key for key in gross if key not in CELLS]:
        known = [row[key] for row in rows if row[key] is not None]
        average[key] = float(np.mean(known)) if known else None
    totals = {
        key: sum(total[true + said] for true, said in product(kinds, "nsvo"))
        for key, kinds in {"beats": "NSVF", "v_beats": "V", "s_beats": "S"}.items()
    }
    return {"records": rows, "gross": gross, "average": average, **totals}


def _row(tally: Tally, rate: RateError, classified: bool) -> dict[str, Any]:
    row: dict[str, Any] = {cell: tally[cell] for cell in CELLS if classified or cell[1] in "no"}
    for key, cells in _STATISTICS.items():
        if classified or key.startswith("q_"):
            right, wrong = (sum(tally[cell] for cell in side) for side in cells)
            row[key] = 100 * right / (right + wrong) if right + wrong else None
    return row | rate.figures()

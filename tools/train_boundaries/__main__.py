"""Fit the delineating network, and write firmware/uqrs/analysis/delineation_weights.py.

With --folds, write nothing: score each record of qtdb with a network that was not fitted to it.
"""

import argparse
from pathlib import Path

import numpy as np

from microqrs.evaluate.measurements import boundaries
from microqrs.evaluate.run import run_reference
from microqrs.records import list_database, open_record
from microqrs.reference.delineation import Network
from microqrs.reference.primitives import Library
from tools.train_boundaries.examples import Form, make_example, read_forms
from tools.train_boundaries.fitting import fit
from tools.train_fusion.corpus import MITDB_EXCERPTS

SEED = 1
EXAMPLES = 60_000
STEPS = 15_000

_WEIGHTS = Path(__file__).parents[2] / "firmware/uqrs/analysis/delineation_weights.py"
_ROW_BYTES = 22
_TEMPLATE = '''"""Written by `python -m tools.train_boundaries`, from qtdb (Laguna et al. 1997)."""

# Each is 16 bits, the low byte first.
WEIGHTS = (
{}
)
'''


def train(records: list[list[Form]]) -> list[int]:
    random = np.random.default_rng(SEED)
    shapes, marks = zip(*(make_example(random, records) for _ in range(EXAMPLES)), strict=True)
    return fit(random, np.array(shapes), np.array(marks), STEPS)


def as_source(weights: list[int]) -> str:
    table = np.array(weights, "<u2").tobytes()
    rows = (table[at : at + _ROW_BYTES] for at in range(0, len(table), _ROW_BYTES))
    lines = ('    b"' + "".join(f"\\x{byte:02x}" for byte in row) + '"' for row in rows)
    return _TEMPLATE.format("\n".join(lines))


def cross_validate(forms: dict[str, list[Form]], excerpts: list[str], folds: int) -> None:
    errors = []
    for fold in range(folds):
        unseen = list(forms)[fold::folds]
        network = Network(train([each for name, each in forms.items() if name not in unseen]))
        for record in unseen + excerpts[fold::folds]:
            run, marks = run_reference(open_record(record)), boundaries.read_marks(record)
            assert marks is not None
            errors.append(boundaries.errors_ms(marks, boundaries.remeasure(run, Library(network))))
    print(boundaries.summarise(errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=int, help="cross-validate by record")
    parser.add_argument("--out", type=Path, default=_WEIGHTS)
    arguments = parser.parse_args()
    if arguments.folds is not None and arguments.folds < 2:
        parser.error("--folds must be 2 or more")
    records = list_database("qtdb")
    excerpts = [f"qtdb/sel{number}" for number in MITDB_EXCERPTS]
    forms = {record: read_forms(record) for record in records if record not in excerpts}
    if arguments.folds:
        cross_validate(forms, excerpts, arguments.folds)
    else:
        arguments.out.write_text(as_source(train(list(forms.values()))))


if __name__ == "__main__":
    main()

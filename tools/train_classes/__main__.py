"""Fit the network that labels beats, and write firmware/uqrs/analysis/classes/weights.py."""

import argparse
from pathlib import Path

from tools.train_classes.corpus import read_patients
from tools.train_classes.dataset import make_dataset, train
from tools.train_classes.fitting import WIDTHS
from tools.train_classes.writing import source

_WEIGHTS = Path(__file__).parents[2] / "firmware/uqrs/analysis/classes/weights.py"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=_WEIGHTS)
    arguments = parser.parse_args()
    weights = train(make_dataset(read_patients()))
    arguments.out.write_text(source(weights, WIDTHS), encoding="ascii", newline="\n")


if __name__ == "__main__":
    main()

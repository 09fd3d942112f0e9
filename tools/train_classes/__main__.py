"""Fit the network that labels beats, and write firmware/uqrs/analysis/classes/weights.py."""

import argparse
from pathlib import Path

from tools.train_classes.dataset import DATASET_HELP, load_dataset, train
from tools.train_classes.fitting import WIDTHS
from tools.train_classes.writing import source

_WEIGHTS = Path(__file__).parents[2] / "firmware/uqrs/analysis/classes/weights.py"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=_WEIGHTS)
    parser.add_argument("--dataset", type=Path, help=DATASET_HELP)
    arguments = parser.parse_args()
    weights = train(load_dataset(arguments.dataset))
    arguments.out.write_text(source(weights, WIDTHS), encoding="ascii", newline="\n")


if __name__ == "__main__":
    main()

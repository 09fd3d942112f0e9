"""Measure table 2 of Lee, Park and Park (2017), and rewrite it in docs/measurements.md.

python -m tools.steadiness_table
"""

from pathlib import Path

import numpy as np

import microqrs
from tools.doc_tables import replace_table

PAGE = Path(__file__).parents[1] / "docs" / "measurements.md"
HEADER = ("Record", "Manual: paper", "Manual: here", "Paper's method", "Automatic", "Seeded")

# qtdb's ten records of normal sinus rhythm, and the paper's mean correlation on each: with the
# manual boundaries, and with its own.
PUBLISHED = {
    "sel16265": (0.9150, 0.9957),
    "sel16272": (0.8427, 0.9712),
    "sel16273": (0.9861, 0.9958),
    "sel16420": (0.9673, 0.9825),
    "sel16483": (0.9675, 0.9878),
    "sel16539": (0.9736, 0.9865),
    "sel16773": (0.9859, 0.9911),
    "sel16786": (0.9693, 0.9924),
    "sel16795": (0.9678, 0.9879),
    "sel17453": (0.9803, 0.9925),
}


def measure(name: str) -> list[float]:
    scores = microqrs.score(f"qtdb/{name}", microqrs.Settings(boundaries=True))
    ours, (manual, theirs) = scores.measurements["boundaries"]["ncc"], PUBLISHED[name]
    return [manual, ours["manual"], theirs, ours["automatic"], ours["seeded"]]


def main() -> None:
    figures = {name: measure(name) for name in PUBLISHED}
    figures["Mean"] = np.mean(list(figures.values()), axis=0).tolist()
    rows = [[name, *(f"{value:.4f}" for value in row)] for name, row in figures.items()]
    replace_table(PAGE, "steadiness", HEADER, rows)


if __name__ == "__main__":
    main()

"""Score every detector on mitdb, and rewrite the table in docs/detectors.md.

python -m tools.detector_table [--jobs N]
"""

import argparse
from pathlib import Path

import microqrs
import uqrs
from microqrs.common.settings import PAPER_PARAMETERS, PAPER_SUFFIX
from tools.doc_tables import replace_table
from uqrs.detectors import HIGHEST_RATE_HZ, NAMES

PAGE = Path(__file__).parents[1] / "docs" / "detectors.md"
HEADER = (
    "Detector",
    "Published F1",
    "F1 as `:paper`",
    "F1",
    "Se",
    "PPV",
    "Missed",
    "False",
    "Delay, ms",
    "State, B",
)

# Worked out from each paper's counts, or its Se and PPV. A dagger marks the AHA database.
PUBLISHED_F1 = {
    "box": "99.38",
    "polygon": "99.78",
    "dual-slope": "99.72",
    "slope-product": "99.69",
    "mobd": "98.2 †",
    "okada": "98.1 †",
    "pan-tompkins": "99.66",
    "gutierrez": "99.64",
}


def gross(scores: microqrs.Scores) -> microqrs.Score:
    if scores.gross is None:
        raise SystemExit("the records have no annotations")
    return scores.gross


def paper_f1(name: str, jobs: int) -> str:
    if not PAPER_PARAMETERS.get(name):
        return "the same" if name in PAPER_PARAMETERS else ""
    return f"{gross(microqrs.score('mitdb', name + PAPER_SUFFIX, jobs=jobs)).f1:.2f}"


def measure(name: str, jobs: int) -> list[object]:
    scores = microqrs.score("mitdb", name, jobs=jobs)
    total = gross(scores)
    return [
        f"`{name}`",
        PUBLISHED_F1.get(name, ""),
        paper_f1(name, jobs),
        *(f"{percent:.2f}" for percent in (total.f1, total.se, total.ppv)),
        f"{total.missed:,}",
        f"{total.false:,}",
        f"{scores.delay_ms(50)} ({scores.delay_ms(99)})",
        f"{uqrs.detector(name, fs=HIGHEST_RATE_HZ).state_bytes():,}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    jobs = parser.parse_args().jobs
    replace_table(PAGE, "detectors", HEADER, [measure(name, jobs) for name in NAMES])


if __name__ == "__main__":
    main()

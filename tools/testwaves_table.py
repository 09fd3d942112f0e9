"""Judge every detector on the test waves, and rewrite the table in docs/bench.md.

python -m tools.testwaves_table
"""

from itertools import groupby
from pathlib import Path

import microqrs
from microqrs.records.testwaves import WAVES
from tools.doc_tables import replace_table
from uqrs.detectors import NAMES

PAGE = Path(__file__).parents[1] / "docs" / "bench.md"
HEADER = ("Detector", f"Passed, of {len(WAVES)}", "Response up, down, s", "Fails")


def measure(name: str) -> list[object]:
    judged = microqrs.score("testwaves", name).testwaves
    verdicts = list(zip(WAVES, judged["verdicts"], strict=True))
    responses = [each["response_s"] for wave, each in verdicts if wave.change_s]
    failed = groupby((wave for wave, each in verdicts if not each["passed"]), lambda w: w.test)
    return [
        f"`{name}`",
        judged["passed"],
        ", ".join("never" if time_s is None else f"{time_s:.1f}" for time_s in responses),
        "; ".join(f"**{test}** {', '.join(w.case for w in waves)}" for test, waves in failed),
    ]


def main() -> None:
    replace_table(PAGE, "testwaves", HEADER, [measure(name) for name in NAMES])


if __name__ == "__main__":
    main()

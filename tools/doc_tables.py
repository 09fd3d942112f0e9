"""Generated tables, which stand in a page between `<!-- table: NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def read_table(page: Path, name: str) -> list[tuple[str, ...]]:
    """The cells of each row under the header."""
    lines = _split(page, name)[1].splitlines()[2:]
    return [tuple(cell.strip() for cell in line.split("|")[1:-1]) for line in lines]


def replace_table(
    page: Path, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write the table into its place, and print it."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    before, _, after = _split(page, name)
    page.write_text(before + table + after, encoding="utf-8")
    print(table)


def _split(page: Path, name: str) -> list[str]:
    """What comes before the table, the table, and what comes after."""
    opening = f"<!-- table: {name} -->\n"
    place = f"(?s)(?<={re.escape(opening)})(.*?)(?=<!-- end -->)"
    parts = re.split(place, page.read_text(encoding="utf-8"))
    if len(parts) != 3:
        raise SystemExit(f"{page} must have exactly one place marked {opening.strip()}")
    return parts

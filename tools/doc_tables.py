"""Rewriting a generated table where it stands in a page."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def replace_table(
    page: Path, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Fill the space between `<!-- table: NAME -->` and `<!-- end -->`, and print the table."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    opening = f"<!-- table: {name} -->\n"
    text, found = re.subn(
        f"(?s){re.escape(opening)}.*?(?=<!-- end -->)",
        lambda _: opening + table,
        page.read_text(encoding="utf-8"),
    )
    if found != 1:
        raise SystemExit(f"{page} must have exactly one place marked {opening.strip()}")
    page.write_text(text, encoding="utf-8")
    print(table)

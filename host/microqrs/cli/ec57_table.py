"""EC57's statistics, laid out as `bxb -L` and `sumstats` of the WFDB package print them."""

from pathlib import PurePosixPath
from typing import Any

import click

from microqrs.cli import output

_STATISTICS = {
    "q_se": "Q Se",
    "q_ppv": "Q +P",
    "v_se": "V Se",
    "v_ppv": "V +P",
    "s_se": "S Se",
    "s_ppv": "S +P",
    "rate_error_percent": "HR err",
    "rate_rms_error_percent": "HR RMS",
    "rate_known_percent": "HR known",
}


def print_ec57(table: dict[str, Any], skip_s: float) -> None:
    """`table` is Scores.ec57."""
    records, gross = table["records"], table["gross"]
    cells = [key for key in gross if key not in _STATISTICS]
    statistics = [key for key in gross if key in _STATISTICS]
    names = [PurePosixPath(row["record"]).name for row in records]
    if len(set(names)) < len(names):
        names = [row["record"] for row in records]

    rows = [
        [name, *(row[key] for key in cells + statistics)]
        for name, row in zip(names, records, strict=True)
    ]
    rows.append(["Sum", *(gross[key] for key in cells), *[""] * len(statistics)])
    for name, row in (("Gross", gross), ("Average", table["average"])):
        rows.append([name, *[""] * len(cells), *(row[key] for key in statistics)])
    header = ["Record", *map(_cell_heading, cells), *(_STATISTICS[key] for key in statistics)]
    lines = output.table_lines(header, rows)
    lines.insert(1 + len(records), "_" * len(lines[0]))
    click.echo("\n".join(line.rstrip() for line in lines))

    totals = "Total QRS complexes: {beats}  Total VEBs: {v_beats}  Total SVEBs: {s_beats}"
    click.echo(totals.format_map(table))
    click.echo(f"\nSummary of results from {len(records)} record{'s' * (len(records) != 1)}")
    click.echo(f"The first {skip_s:g} s of each are left out.")
    if table["paced_records"]:
        click.echo(f"Paced, and so left out: {' '.join(table['paced_records'])}")


def _cell_heading(cell: str) -> str:
    """A prime marks a count that takes in related classes."""
    return cell + "'" * (cell[1] in "no" or cell[0] in "FO")

"""How commands show progress and results."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from microqrs.common.progress import Progress
from microqrs.common.text import printable

if TYPE_CHECKING:
    from microqrs import Account

_log = logging.getLogger(__name__)

_MOST_ACCOUNTS = 10


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=1)
        yield lambda share: bar.update(task, completed=share)


def print_line(text: str) -> None:
    """For a line that holds a file's name, or words from a file."""
    click.echo(printable(text))


def tell_accounts(accounts: "Mapping[str, Account]") -> None:
    """Say what is wrong with each record's signal. Of many records, the serious ones come first."""
    sys.stdout.flush()  # so that this comes last where both streams go to one place
    noted = [(record, account) for record, account in accounts.items() if account.notes()]
    noted.sort(key=lambda each: not each[1].is_serious)
    for record, account in noted[:_MOST_ACCOUNTS]:
        level = logging.WARNING if account.is_serious else logging.INFO
        for note in account.notes():
            _log.log(level, "%s: %s", record, note)
    if len(noted) > _MOST_ACCOUNTS:
        _log.info("--json has such notes on %d more records", len(noted) - _MOST_ACCOUNTS)


def print_json(result: object) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    click.echo("\n".join(table_lines(header, rows)))


def table_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """The first column to the left and the rest to the right, never cut to the terminal's width."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in lines
    ]


def percent(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.2f}%"


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if isinstance(value, float) else printable(str(value))

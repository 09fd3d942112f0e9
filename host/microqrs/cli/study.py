"""`microqrs study`."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import options, output

if TYPE_CHECKING:
    from microqrs.common.settings import Settings
    from microqrs.studies import Material, Result


@click.group()
def study() -> None:
    """Repeat one of the papers' experiments.

    Each takes databases or records, by default the synthetic demo, and prints tables.
    """


def _experiment(run: Callable[..., "Result"]) -> click.Command:
    """Make a subcommand of a function that takes a Material and its own options."""

    @study.command()
    @click.argument("names", metavar="[DATABASE]...", nargs=-1)
    @options.record_options
    @click.option("--plot", type=options.PATH, metavar="FILE", help="Draw: .png, .svg or .pdf.")
    @options.json_option
    @functools.wraps(run)
    def command(
        names: tuple[str, ...],
        channel: str | None,
        fs_hz: float | None,
        seconds: float | None,
        rate_hz: int | None,
        plot: Path | None,
        as_json: bool,
        **own: Any,
    ) -> None:
        from microqrs.studies import Material
        from microqrs.studies.results import check_plot

        if plot:
            check_plot(plot)
        with output.progress_bar(run.__name__) as progress:
            material = Material(names or "demo", channel, fs_hz, seconds, rate_hz, progress)
            result = run(material, **own)
        try:
            if as_json:
                noted = {r: each.figures() for r, each in material.accounts.items() if each.notes()}
                output.print_json(result.as_dict() | ({"signals": noted} if noted else {}))
            else:
                _print_tables(result)
        finally:  # `| head` closes the pipe, and the plot is still wanted
            if plot:
                result.plot(plot)
        output.tell_accounts(material.accounts)

    return command


def _print_tables(result: "Result") -> None:
    output.print_line(result.title)
    for name, rows in result.tables.items():
        click.echo(f"\n{name.replace('_', ' ')}" if name != result.study else "")
        header = [key.replace("_percent", " %").replace("_", " ") for key in rows[0]]
        output.print_table(header, (list(row.values()) for row in rows))


def _detectors_option(default: str) -> Callable[[options.Command], options.Command]:
    return click.option(
        "--detector",
        "detectors",
        multiple=True,
        metavar="NAME",
        help=f"Or FILE.py. Repeatable: {default}.",
    )


def _chosen(names: tuple[str, ...], assignments: tuple[str, ...]) -> "list[Settings]":
    from microqrs.common.settings import Settings

    if assignments and not names:
        raise click.UsageError("--set needs a --detector")
    return [Settings(name, options.parse_assignments(assignments)) for name in names]


@_experiment
@_detectors_option("fusion, box, polygon and pan-tompkins")
@options.set_option
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    metavar="KIND",
    help="Repeatable: white, wander, muscle, motion, hum50 and hum60.",
)
@click.option(
    "--snr", "snrs_db", type=float, multiple=True, metavar="DB", help="Repeatable: 24 to 0, by 6."
)
@click.option(
    "--noise",
    "source",
    type=click.Choice(["recorded", "synthetic"]),
    help="Wander, muscle and motion: recorded (nstdb), except on demo.",
)
def noise(
    material: "Material",
    detectors: tuple[str, ...],
    assignments: tuple[str, ...],
    kinds: tuple[str, ...],
    snrs_db: tuple[float, ...],
    source: str | None,
) -> "Result":
    """Accuracy under added noise, on the first 60 s."""
    from microqrs.studies.noise import DETECTORS, KINDS, SNRS_DB, run

    recorded = None if source is None else source == "recorded"
    chosen = _chosen(detectors, assignments) or DETECTORS
    return run(material, chosen, kinds or KINDS, snrs_db or SNRS_DB, recorded)


@_experiment
@_detectors_option("mobd with three points and with two, and okada")
@options.set_option
@click.option("--bits", "depths", type=int, multiple=True, help="Repeatable: 6 to 12.")
def bits(
    material: "Material",
    detectors: tuple[str, ...],
    assignments: tuple[str, ...],
    depths: tuple[int, ...],
) -> "Result":
    """Missed against false beats by resolution, on the first 600 s."""
    from microqrs.studies.bits import BITS, DETECTORS, run

    return run(material, _chosen(detectors, assignments) or DETECTORS, depths or BITS)


@_experiment
@click.option("--detector", default="box", show_default=True, metavar="NAME")
@options.set_option
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY[=VALUES]",
    help="Once or twice. VALUES is A,B,C or FROM:TO[:STEP]; without it, the whole range.",
)
def sweep(
    material: "Material", detector: str, assignments: tuple[str, ...], vary: tuple[str, ...]
) -> "Result":
    """Accuracy as parameters vary, on the first 600 s."""
    from microqrs.studies.sweep import parse_vary, run

    return run(material, _chosen((detector,), assignments)[0], parse_vary(vary))


@_experiment
@click.option("--dimension", "dimensions", type=int, multiple=True, help="Repeatable: 2 to 5.")
@click.option(
    "--filter",
    type=click.Choice(["paper", "slope", "band"]),
    default="paper",
    help="The paper's 20 Hz low-pass (the default), the slope of that, or 5-20 Hz.",
)
@click.option("--raw", is_flag=True, help="Do not filter the ECG.")
def delay(material: "Material", dimensions: tuple[int, ...], filter: str, raw: bool) -> "Result":
    """The phase portrait's best delay, on the first 600 s."""
    from microqrs.studies.delay import DIMENSIONS, run

    return run(material, dimensions or DIMENSIONS, raw, filter)


@_experiment
@_detectors_option("all")
@options.set_option
def latency(
    material: "Material", detectors: tuple[str, ...], assignments: tuple[str, ...]
) -> "Result":
    """R peak to report, the trigger and pacing, on the first 300 s."""
    from microqrs.studies.latency import NAMES, run

    return run(material, _chosen(detectors, assignments) or NAMES)

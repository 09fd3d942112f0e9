"""The options for the measurements behind the detector, and how their results are shown."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import output
from microqrs.cli.options import Command

if TYPE_CHECKING:
    from microqrs.common.settings import Settings

# Mean and SD of the onset and of the offset, in ms: table 3 of Lee, Park and Park 2017.
_PUBLISHED = {
    "paper: Lee 2017": (2.21, 4.86, -8.81, 5.28),
    "paper: Martinez 2004": (4.6, 7.7, 0.8, 8.7),
    "paper: Martinez 2010": (-0.2, 7.2, 2.5, 8.9),
    "paper: Madeiro 2012": (2.85, 9.90, 2.83, 12.26),
    "paper: Laguna 1994": (-1.1, 8.3, -7.2, 14.3),
    "CSE tolerance": (None, 6.5, None, 11.6),
}
_FLAG_HEADINGS = {
    "records": "records",
    "se": "Se",
    "sp": "Sp",
    "sp_with_tachycardia": "Sp with VT",
    "tachycardia_flagged": "VT flagged",
    "noise_flagged": "noise flagged",
    "false_alarms_per_hour": "false alarms/h",
}

classes_option = click.option(
    "--classes",
    is_flag=True,
    help="Label each beat N (normal), S (supraventricular), V (ventricular) or Q (unknown): "
    "not a diagnosis.",
)


def measurement_options(boundaries: bool, compress: bool = True) -> Callable[[Command], Command]:
    """Adds to the argument `settings`, so it goes below detector_options."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--boundaries/--no-boundaries",
            default=boundaries,
            show_default=True,
            help="Find each QRS's onset and offset.",
        )
        @click.option(
            "--fibrillation",
            is_flag=True,
            help="Flag ventricular fibrillation: experimental, not a diagnosis.",
        )
        @classes_option
        @functools.wraps(command)
        def with_measurements(settings: "Settings", **rest: Any) -> Any:
            keys = ("boundaries", "fibrillation", "compress", "classes")
            chosen = {key: rest.pop(key, False) for key in keys}
            return command(settings=dataclasses.replace(settings, **chosen), **rest)

        if not compress:
            return with_measurements
        return click.option(
            "--compress", is_flag=True, help="Send primitives, and redraw each QRS from them."
        )(with_measurements)

    return decorate


def describe(found: dict[str, Any]) -> list[str]:
    """The lines for what measured_in found."""
    lines = []
    if flag := found.get("fibrillation"):
        spans = ", ".join(f"{start:.0f}-{end:.0f} s" for start, end in flag["episodes_s"])
        lines.append(f"fibrillation flag ({flag['caution']}): {spans or 'never raised'}")
    if labels := found.get("classes"):
        counts = ", ".join(f"{count} {name}" for name, count in labels["counts"].items())
        lines.append(f"beat classes ({labels['caution']}): {counts}")
    if sent := found.get("compression"):
        line = "compression: {compressed_bytes} bytes for {raw_bytes}, {ratio:.1f} times fewer"
        if sent["median_correlation"] is not None:
            line += "; QRS correlation {median_correlation:.3f} (5% under {p5_correlation:.3f})"
        lines.append(line.format_map(sent))
    return lines


def print_summary(summary: dict[str, Any]) -> None:
    """`summary` is Scores.measurements."""
    if "boundaries" in summary:
        _print_boundaries(summary["boundaries"])
    if "fibrillation" in summary:
        _print_fibrillation(summary["fibrillation"])
    for key in ("classes", "compression"):
        if key in summary:
            click.echo("\n" + describe({key: summary[key]})[0])


def _print_boundaries(found: dict[str, Any]) -> None:
    click.echo("\nboundaries: known for {delineated} of {beats} beats".format_map(found))
    if "automatic" not in found:
        return
    click.echo(f"errors in ms against {found['automatic']['marked']} manual beats")
    rows = [
        [kind, *each["onset"].values(), *each["offset"].values(), each["found_percent"]]
        for kind in ("automatic", "seeded")
        for each in [found[kind]]
    ]
    # The papers do not say which SD they give. Published tables often give the records' mean.
    rows += [
        [name, onset, None, onset_sd, offset, None, offset_sd, None]
        for name, (onset, onset_sd, offset, offset_sd) in _PUBLISHED.items()
    ]
    spreads = ["pooled SD", "record SD"]
    output.print_table(["", "onset", *spreads, "offset", *spreads, "found %"], rows)
    known = (f"{kind} {value:.4f}" for kind, value in found["ncc"].items() if value is not None)
    click.echo("cross-correlation with each record's first QRS: " + (", ".join(known) or "unknown"))


def _print_fibrillation(flag: dict[str, Any]) -> None:
    click.echo(
        "\nfibrillation flag ({caution}): {episodes} episodes at {threshold} boxes".format_map(flag)
    )
    halves = {key: flag[key] for key in ("choosing_half", "held_out") if flag[key]}
    output.print_table(
        ["", *_FLAG_HEADINGS.values()],
        ([key.replace("_", " "), *map(half.get, _FLAG_HEADINGS)] for key, half in halves.items()),
    )
    if flag["chosen_threshold"] is not None:
        click.echo(f"the choosing half asks for {flag['chosen_threshold']} boxes")
    if flag["held_out"] and flag["held_out"]["roc"]:
        click.echo(f"ROC, held out: area {flag['held_out']['roc_area']:.3f}")
        points = (list(point.values()) for point in flag["held_out"]["roc"])
        output.print_table(["boxes", "Se", "Sp", "Sp with VT"], points)

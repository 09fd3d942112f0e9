"""`microqrs pull`."""

from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import microqrs
from microqrs.cli import measurements, options, output

if TYPE_CHECKING:
    from microqrs.api.logs import PulledRun


@click.command()
@click.option("--port", metavar="PORT", help="A serial port or pyserial URL. Found if left out.")
@click.option("--drive", type=options.PATH, metavar="DIR", help="A CIRCUITPY drive, or a card.")
@click.option(
    "--out", type=options.PATH, default="microqrs-log", metavar="DIR", help="Default: microqrs-log."
)
@click.option("--erase", is_flag=True, help="Remove the log from the board once it is saved.")
@click.option(
    "--timeout", "timeout_s", type=float, metavar="SECONDS", help="How long it may be silent."
)
@options.json_option
def pull(
    port: str | None,
    drive: Path | None,
    out: Path,
    erase: bool,
    timeout_s: float | None,
    as_json: bool,
) -> None:
    """Copy a board's log to the computer.

    Each run becomes a CSV of beats, which hrv and report open, a CSV of the signal's status, and
    a WFDB record if the ECG was kept. Nothing in the folder is overwritten.
    """
    with output.progress_bar("copying") as progress:
        runs = microqrs.pull(
            port, out, drive=drive, erase=erase, progress=progress, timeout_s=timeout_s
        )
    if as_json:
        output.print_json({"runs": [_as_json(run) for run in runs]})
        return
    for run in runs:
        since = f" from {run.started}" if run.started else ""
        length = timedelta(seconds=round(run.duration_s))
        output.print_line(f"{run.beats}: {run.beat_count} beats in {length}{since}, {run.ended}")
        if run.ecg:
            output.print_line(f"  the ECG is in {run.ecg}")
        for line in measurements.describe(_classes(run)):
            click.echo(f"  {line}")
        if losses := _losses(run):
            click.echo(f"  {losses}")


def _classes(run: "PulledRun") -> dict[str, Any]:
    from microqrs.api.measurements import summarise_classes

    return {"classes": summarise_classes([run.label_counts])} if run.label_counts else {}


def _losses(run: "PulledRun") -> str:
    losses = run.losses
    counts = {
        f"ticks lost ({losses.write_lost_ticks} to the log's writes)": losses.lost_ticks,
        "samples overrun": losses.overrun_samples,
        "faults": losses.faults,
        "bytes damaged": losses.damaged_bytes,
    }
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count)


def _as_json(run: "PulledRun") -> dict[str, Any]:
    fields = asdict(run)
    fields["started"] = run.started.isoformat() if run.started else None
    del fields["label_counts"]
    fields |= fields.pop("losses") | _classes(run)
    return {key: str(value) if isinstance(value, Path) else value for key, value in fields.items()}

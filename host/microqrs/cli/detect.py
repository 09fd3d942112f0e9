"""`microqrs detect`."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from microqrs.cli import measurements, options, output

if TYPE_CHECKING:
    from microqrs.common.settings import Settings


@click.command()
@click.argument("records", metavar="RECORD...", nargs=-1, required=True)
@options.detector_options
@measurements.measurement_options(boundaries=True, compress=False)
@options.record_options
@options.out_option
@click.option(
    "--out-dir",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Write DIR/<record name>.csv for each record.",
)
@options.json_option
def detect(
    records: tuple[str, ...],
    settings: "Settings",
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
    rate_hz: int | None,
    out: Path | None,
    out_dir: Path | None,
    as_json: bool,
) -> None:
    """Find the beats with the desktop reference alone.

    They are printed as CSV, unless --out or --out-dir takes them. RECORD is a file,
    DATABASE/NAME such as mitdb/100, or demo.
    """
    if out and out_dir:
        raise click.UsageError("give --out or --out-dir, not both")
    if len(records) > 1 and not out_dir and (out or not as_json):
        raise click.UsageError("several records need --out-dir, which gives each its own file")

    from microqrs import open_record, run_reference, write_beats
    from microqrs.api import beat_files
    from microqrs.api.measurements import measured_in

    # Everything is opened and checked before anything is written.
    recordings = [
        open_record(record, channel=channel, fs_hz=fs_hz, seconds=seconds) for record in records
    ]
    paths = [out_dir / f"{each.name}.csv" if out_dir else out for each in recordings]
    beat_files.check_outputs([path for path in paths if path], records)

    results, accounts = [], {}
    for record, recording, path in zip(records, recordings, paths, strict=True):
        with output.progress_bar(record) as progress:
            run = run_reference(recording, settings, rate_hz=rate_hz, progress=progress)
        if path:
            write_beats(run, path)
        accounts[record] = run.account
        measured = measured_in(record, run)
        for line in measurements.describe(measured):
            logging.getLogger(__name__).info("%s: %s", record, line)
        if as_json:
            results.append(
                {
                    "record": record,
                    "synthetic": recording.synthetic,
                    "rate_hz": run.signal.rate_hz,
                    "beats": list(beat_files.rows(run.beats)),
                    **measured,
                    "signal": run.account.figures(),
                }
            )
        elif not path:
            beat_files.write_csv(run.beats, sys.stdout, settings.classes)
    if as_json:
        output.print_json({"detector": settings.detector, "records": results})
    output.tell_accounts(accounts)

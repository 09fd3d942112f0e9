"""`microqrs report`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from microqrs.cli import options, output, trials

if TYPE_CHECKING:
    from microqrs.evaluate.scores import Trial


@click.command()
@click.argument("record")
@trials.trial_options(target=None, boundaries=True, compress=False)
@click.option(
    "--out", type=options.PATH, metavar="FILE", help="The page: <record name>-report.html."
)
def report(record: str, trial: "Trial", out: Path | None) -> int:
    """Write one HTML page on a recording.

    It works offline, and its name is printed. RECORD is a file, DATABASE/NAME such as mitdb/100,
    or demo. With --target, the beats are a board's, and are compared with the reference's.
    """
    from microqrs.views.report.outputs import Outputs

    recording = trial.open(record)
    outputs = Outputs("report", out or Path(f"{recording.name}-report.html"))
    with output.progress_bar(record) as progress:
        run = trial.run(recording, progress)
    passed = outputs.conclude(record, trial, [outputs.equip(trial).score_run(record, run)])
    click.echo(click.format_filename(str(outputs.page)))
    return 0 if passed else 1

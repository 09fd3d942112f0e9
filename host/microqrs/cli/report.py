"""`microqrs report`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from microqrs.cli import options, output, scoring_options

if TYPE_CHECKING:
    from microqrs.api.scoring import RunOptions


@click.command()
@click.argument("record")
@scoring_options.run_options(target=None, boundaries=True, compress=False)
@click.option(
    "--out", type=options.PATH, metavar="FILE", help="The page: <record name>-report.html."
)
def report(record: str, run_options: "RunOptions", out: Path | None) -> int:
    """Write one HTML page on a recording.

    It works offline, and its name is printed. RECORD is a file, DATABASE/NAME such as mitdb/100,
    or demo. With --target, the beats are a board's, and are compared with the reference's.
    RECORD may also be beats alone, as pull and --out write them.
    """
    from microqrs.api.beat_files import holds_beats, read_beats
    from microqrs.api.outputs import Outputs
    from microqrs.api.scoring import evaluate_run

    if holds_beats(record):
        options.refuse_for_beats_alone("out", "seconds")
        outputs = Outputs("report", out or Path(f"{Path(record).stem}-report.html"))
        outputs.write_beats_page(record, read_beats(record, seconds=run_options.seconds))
        click.echo(click.format_filename(str(outputs.page)))
        return 0
    recording = run_options.open(record)
    outputs = Outputs("report", out or Path(f"{recording.name}-report.html"))
    run, run_options = scoring_options.run_what_fits(run_options, record, recording)
    passed = outputs.write(evaluate_run(record, run, run_options, outputs))
    output.print_line(click.format_filename(str(outputs.page)))
    output.tell_accounts({record: run.account})
    return 0 if passed else 1

"""`microqrs report`, and the options that give `replay` and `score` the same page."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import measurements, options, output

if TYPE_CHECKING:
    from microqrs.settings import Settings
    from microqrs.targets import Target

_FILE = click.Path(path_type=Path)


def output_options(command: options.Command) -> options.Command:
    """Argument: outputs."""

    @click.option("--report", "page", type=_FILE, metavar="FILE", help="Write an HTML report.")
    @click.option("--junit", type=_FILE, metavar="FILE", help="Write JUnit XML, for CI.")
    @click.option(
        "--min-f1",
        type=options.Number(min=0, max=100),
        metavar="PERCENT",
        help="Exit with status 1 if the gross F1 is below this.",
    )
    @functools.wraps(command)
    def with_outputs(
        page: Path | None, junit: Path | None, min_f1: float | None, **arguments: Any
    ) -> Any:
        from microqrs.report.outputs import Outputs

        outputs = Outputs(command.__name__, page, junit, min_f1)
        with outputs.noting_errors():
            return command(outputs=outputs, **arguments)

    return with_outputs


@click.command()
@click.argument("record")
@options.target_options(default=None)
@options.detector_options
@measurements.measurement_options(boundaries=True, compress=False)
@options.record_options
@options.scoring_options
@click.option("--out", type=_FILE, metavar="FILE", help="The page: <record name>-report.html.")
def report(
    record: str,
    target: "Target | None",
    settings: "Settings",
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
    rate_hz: int | None,
    tolerance_ms: float,
    skip_s: float,
    out: Path | None,
) -> int:
    """Write one HTML page on a recording.

    It works offline, and its name is printed. RECORD is a file, DATABASE/NAME such as mitdb/100,
    or demo. With --target, the beats are a board's, and are compared with the reference's.
    """
    from microqrs import runs
    from microqrs.report.outputs import Outputs
    from microqrs.scoring.databases import Trial

    trial = Trial(settings, target, channel, fs_hz, rate_hz, seconds, tolerance_ms / 1000, skip_s)
    recording = trial.open(record)
    outputs = Outputs("report", out or Path(f"{recording.name}-report.html"))
    with output.progress_bar(record) as progress:
        if target:
            run = runs.replay(recording, target, settings, rate_hz, progress)
        else:
            run = runs.run_reference(recording, settings, rate_hz, progress)
    passed = outputs.conclude(record, trial, [outputs.equip(trial).score_run(record, run)])
    click.echo(click.format_filename(str(outputs.page)))
    return 0 if passed else 1

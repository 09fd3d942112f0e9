"""`microqrs replay`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from microqrs.cli import measurements, options, output, trials

if TYPE_CHECKING:
    from microqrs.evaluate.run import Run
    from microqrs.evaluate.scores import RecordScore, Trial
    from microqrs.views.report.outputs import Outputs


@click.command()
@click.argument("record")
@trials.output_options
@trials.trial_options(target="unix", boundaries=True)
@click.option(
    "--via",
    type=click.Choice(["serial", "dac"]),
    default="serial",
    show_default=True,
    help="Inject the samples, or play them as a voltage into the board's own input.",
)
@click.option("--player", metavar="PORT", help="With --via dac: a second board that has the DAC.")
@options.out_option
@options.json_option
def replay(
    record: str,
    outputs: "Outputs",
    trial: "Trial",
    via: Literal["serial", "dac"],
    player: str | None,
    out: Path | None,
    as_json: bool,
) -> int:
    """Play a record into a board and check its beats.

    They are compared with the desktop reference's, and scored against the record's annotations.
    RECORD is a file, DATABASE/NAME such as mitdb/100, or demo.
    """
    from microqrs.analysis.files import check_output
    from microqrs.api import records

    if out:
        check_output(out, [record])
    recording = trial.open(record)
    with output.progress_bar(record) as progress:
        run = records.replay(
            recording,
            trial.settings,
            target=trial.target or "unix",
            via=via,
            player=player,
            rate_hz=trial.rate_hz,
            progress=progress,
        )
    result = outputs.equip(trial).score_run(record, run)
    (_print_json if as_json else _print_text)(run, result)
    if out:
        records.write_beats(run, out)
    return 0 if outputs.conclude(record, trial, [result]) else 1


def _print_json(run: "Run", result: "RecordScore") -> None:
    output.print_json(
        {
            "record": result.record,
            "synthetic": run.recording.synthetic,
            "channel": run.recording.channel,
            "duration_s": run.recording.duration_s,
            "rate_hz": run.signal.rate_hz,
            "detector": run.settings.detector,
            **(dataclasses.asdict(run.identity) if run.identity else {}),
            **run.sampling(),
            "beats": result.beat_count,
            "mismatches": result.mismatch_count,
            "first_mismatch": result.first_mismatch,
            **output.score_fields(result.score),
            **measurements.of_one_run(result.record, run),
        }
    )


def _print_text(run: "Run", result: "RecordScore") -> None:
    recording, board, score = run.recording, run.identity, result.score
    what = "a synthetic ECG" if recording.synthetic else f"channel {recording.channel}"
    click.echo(f"record    {result.record}: {what}, {recording.duration_s:.0f} s")
    if board:
        click.echo(f"board     {board.board}, {board.runtime}, {board.emitter}")
    click.echo(f"detector  {run.settings.detector} at {run.signal.rate_hz} Hz")
    if sampling := run.sampling():
        click.echo(
            "sampling  {front_end} by {pacing} at {measured_rate_hz:.3f} Hz, {lost_ticks} ticks "
            "lost; correlation with the record {correlation:.3f}".format_map(sampling)
        )
    beats, mismatches = result.beat_count, result.mismatch_count
    click.echo(f"result    {beats} beats, {mismatches} mismatches with the reference")
    if score is None:
        click.echo("accuracy  unknown: the record has no beat annotations")
    else:
        se, ppv, f1 = map(output.percent, (score.se, score.ppv, score.f1))
        click.echo(
            f"accuracy  Se {se}, PPV {ppv}, F1 {f1} ({score.missed} missed, {score.false} false)"
        )
    for line in measurements.describe(measurements.of_one_run(result.record, run)):
        click.echo(line)
    if result.first_mismatch:
        click.echo(f"first mismatch: {result.first_mismatch}")

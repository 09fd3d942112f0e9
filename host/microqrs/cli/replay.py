"""`microqrs replay`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import click

from microqrs.cli import measurements, options, output
from microqrs.cli.report import output_options

if TYPE_CHECKING:
    from microqrs.report.outputs import Outputs
    from microqrs.runs import Run
    from microqrs.scoring.databases import RecordScore
    from microqrs.settings import Settings
    from microqrs.targets import Target


@click.command()
@click.argument("record")
@output_options
@options.target_options(default="unix")
@click.option(
    "--via",
    type=click.Choice(["serial", "dac"]),
    default="serial",
    show_default=True,
    help="Inject the samples, or play them as a voltage into the board's own input.",
)
@click.option("--player", metavar="PORT", help="With --via dac: a second board that has the DAC.")
@options.detector_options
@measurements.measurement_options(boundaries=True)
@options.record_options
@options.scoring_options
@options.out_option
@options.json_option
def replay(
    record: str,
    outputs: "Outputs",
    target: "Target",
    via: str,
    player: str | None,
    settings: "Settings",
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
    rate_hz: int | None,
    tolerance_ms: float,
    skip_s: float,
    out: Path | None,
    as_json: bool,
) -> int:
    """Play a record into a board and check its beats.

    They are compared with the desktop reference's, and scored against the record's annotations.
    RECORD is a file, DATABASE/NAME such as mitdb/100, or demo.
    """
    from microqrs import beat_files, runs
    from microqrs.scoring.databases import Trial

    if player and via != "dac":
        raise click.UsageError("--player needs --via dac")
    if out:
        beat_files.check_output(out, [record])
    trial = Trial(settings, target, channel, fs_hz, rate_hz, seconds, tolerance_ms / 1000, skip_s)
    recording = trial.open(record)
    with output.progress_bar(record) as progress:
        run: Run
        if via == "dac":
            from microqrs.dac_replay import replay_via_dac

            second = dataclasses.replace(target, name=player) if player else None
            run = replay_via_dac(recording, target, settings, rate_hz, progress, second)
        else:
            run = runs.replay(recording, target, settings, rate_hz, progress)
    result = outputs.equip(trial).score_run(record, run)
    (_print_json if as_json else _print_text)(run, result)
    if out:
        beat_files.write_beats(run.beats, out, recording.fs_hz)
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
            "beats": result.beats,
            "mismatches": result.mismatches,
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
    click.echo(f"result    {result.beats} beats, {result.mismatches} mismatches with the reference")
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

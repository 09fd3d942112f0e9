"""`microqrs replay`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import measurements, options, output, scoring_options

if TYPE_CHECKING:
    from microqrs import Run, Scores
    from microqrs.api.outputs import Outputs
    from microqrs.api.scoring import RunOptions


@click.command()
@click.argument("record")
@scoring_options.output_options
@scoring_options.run_options(target="unix", boundaries=True)
@options.out_option
@options.json_option
def replay(
    record: str,
    outputs: "Outputs",
    run_options: "RunOptions",
    out: Path | None,
    as_json: bool,
) -> int:
    """Play a record into a board and check its beats.

    They are compared with the desktop reference's, and scored against the record's annotations.
    RECORD is a file, DATABASE/NAME such as mitdb/100, or demo.
    """
    from microqrs.api import records, scoring

    if out:
        records.check_output(out, [record])
    recording = run_options.open(record)
    run, run_options = scoring_options.run_what_fits(run_options, record, recording)
    evaluation = scoring.evaluate_run(record, run, run_options, outputs)
    beside = scoring.score_ours_beside(evaluation)
    (_print_json if as_json else _print_text)(run, evaluation.scores, run_options.subject, beside)
    if out:
        records.write_beats(run, out)
    passed = outputs.write(evaluation)
    output.tell_accounts({record: run.account})
    return 0 if passed else 1


def _print_json(run: "Run", scores: "Scores", subject: str, beside: dict[str, Any]) -> None:
    from microqrs.api.measurements import measured_in
    from microqrs.api.scoring import score_figures

    (result,) = scores.records
    output.print_json(
        {
            "record": result.record,
            "synthetic": run.recording.synthetic,
            "channel": run.recording.channel,
            "duration_s": run.recording.duration_s,
            "rate_hz": run.signal.rate_hz,
            "detector": subject,
            **(dataclasses.asdict(run.identity) if run.identity else {}),
            **run.sampling(),
            "beats": len(run.beats),
            "mismatches": result.mismatch_count,
            "first_mismatch": result.first_mismatch,
            **score_figures(result.score),
            **result.rate_error.figures(),
            "median_delay_ms": scores.delay_ms(),
            **({"beside": beside} if beside else {}),
            "constant_delay_ms": result.constant_delay_ms,
            **({"verdict": result.verdict.figures()} if result.verdict else {}),
            **measured_in(result.record, run),
            "signal": run.account.figures(),
        }
    )


def _print_text(run: "Run", scores: "Scores", subject: str, beside: dict[str, Any]) -> None:
    from microqrs.api.measurements import measured_in

    (result,) = scores.records
    recording, board, score = run.recording, run.identity, result.score
    what = "a synthetic ECG" if recording.synthetic else f"channel {recording.channel}"
    output.print_line(f"record    {result.record}: {what}, {recording.duration_s:.0f} s")
    if board:
        click.echo(f"board     {board.board}, {board.runtime}, {board.kernels or board.emitter}")
    output.print_line(f"detector  {subject} at {run.signal.rate_hz} Hz")
    if sampling := run.sampling():
        click.echo(
            "sampling  {front_end} by {pacing} at {measured_rate_hz:.3f} Hz, {lost_ticks} ticks "
            "lost; correlation with the record {correlation:.3f}".format_map(sampling)
        )
    compared = f", {result.mismatch_count} mismatches with the reference"
    click.echo(f"result    {len(run.beats)} beats{compared * (result.mismatch_count is not None)}")
    if result.constant_delay_ms is not None:
        click.echo(f"delay     a constant {result.constant_delay_ms:.0f} ms was taken off")
    if run.foreign and (rate := result.rate_error).known:
        click.echo(f"rate      off by {output.percent(rate.mean_percent)} on average")
    if score is None and run.recording.annotations:
        click.echo("accuracy  unknown: the device sent no RR intervals")
    elif score is None:
        click.echo("accuracy  unknown: the record has no beat annotations")
    else:
        se, ppv, f1 = map(output.percent, (score.se, score.ppv, score.f1))
        click.echo(
            f"accuracy  Se {se}, PPV {ppv}, F1 {f1} ({score.missed} missed, {score.false} false)"
        )
    if beside:
        click.echo(f"delay     {scores.delay_ms()} ms from R peak to report")
        click.echo(f"beside    {scoring_options.describe_beside(beside)}")
    if result.verdict:
        click.echo(f"verdict   {result.verdict.describe()}")
    for line in measurements.describe(measured_in(result.record, run)):
        click.echo(line)
    if result.first_mismatch:
        click.echo(f"first mismatch: {result.first_mismatch}")

"""`microqrs score`."""

from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import measurements, options, output, trials

if TYPE_CHECKING:
    from microqrs.evaluate.scores import Scores, Trial
    from microqrs.views.report.outputs import Outputs


@click.command()
@click.argument("databases", metavar="DATABASE...", nargs=-1, required=True)
@trials.output_options
@trials.trial_options(target=None, boundaries=False)
@click.option("--jobs", type=click.IntRange(min=1), help="Records at a time: one a core.")
@options.json_option
def score(
    databases: tuple[str, ...], outputs: "Outputs", trial: "Trial", jobs: int | None, as_json: bool
) -> int:
    """Score a detector on annotated records.

    DATABASE is a name such as mitdb, a folder of WFDB records, or a single record. With --target,
    each record is replayed there and compared with the reference too. --boundaries (for qtdb),
    --fibrillation (for vfdb) and --compress score those measurements as well.
    """
    from microqrs.evaluate.scores import Scores, score_records
    from microqrs.records import list_databases

    title, records = " ".join(databases), list_databases(databases)
    with output.progress_bar(title) as progress:
        scores = score_records(records, outputs.equip(trial, len(records)), jobs, progress)

    rows = [_row(each.record, Scores([each])) for each in scores.records]
    total, measured = _row("gross", scores), scores.measurements
    if total["tp"] is None and trial.target is None and not measured:
        raise click.UsageError("none of these records has beat annotations (.atr) to score against")
    differing = [each for each in scores.records if each.mismatch_count]
    if as_json:
        output.print_json(
            {"detector": trial.settings.detector, "records": rows, "gross": total, **measured}
        )
    else:
        keys = [key for key in _HEADINGS if trial.target or key != "mismatches"]
        output.print_table(
            [_HEADINGS[key] for key in keys], ([row[key] for key in keys] for row in [*rows, total])
        )
        measurements.print_summary(measured)
        for each in differing:
            click.echo(f"first mismatch in {each.record}: {each.first_mismatch}")
    return 0 if outputs.conclude(title, trial, scores.records) else 1


_HEADINGS = {
    "record": "record",
    "beats": "beats",
    "tp": "TP",
    "fn": "FN",
    "fp": "FP",
    "se": "Se",
    "ppv": "PPV",
    "f1": "F1",
    "median_delay_ms": "delay ms",
    "p99_delay_ms": "99% ms",
    "mismatches": "mismatches",
}


def _row(name: str, scores: "Scores") -> dict[str, Any]:
    return {
        "record": name,
        "beats": sum(each.beat_count for each in scores.records),
        **output.score_fields(scores.gross),
        "median_delay_ms": scores.delay_ms(50),
        "p99_delay_ms": scores.delay_ms(99),
        "mismatches": scores.mismatch_count,
    }

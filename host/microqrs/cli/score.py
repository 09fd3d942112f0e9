"""`microqrs score`."""

from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import ec57_table, measurements, options, output, scoring_options
from microqrs.common.text import printable

if TYPE_CHECKING:
    from microqrs import Scores
    from microqrs.api.outputs import Outputs
    from microqrs.api.scoring import RunOptions


@click.command()
@click.argument("databases", metavar="DATABASE...", nargs=-1, required=True)
@scoring_options.output_options
@scoring_options.run_options(target=None, boundaries=False)
@click.option(
    "--beats",
    type=options.PATH,
    metavar="DIR",
    help="Score anyone's beats: DIR/<record name>.csv with a time_s column, or WFDB annotations.",
)
@click.option("--annotator", metavar="EXTENSION", help="Which files in DIR, if it has several.")
@click.option("--ec57", is_flag=True, help="The standard's report: from 5 min, no paced records.")
@click.option("--jobs", type=click.IntRange(min=1), help="Records at a time: one a core.")
@options.json_option
def score(
    databases: tuple[str, ...],
    outputs: "Outputs",
    run_options: "RunOptions",
    jobs: int | None,
    as_json: bool,
) -> int:
    """Score a detector on annotated records.

    DATABASE is a name such as mitdb or testwaves, a folder of WFDB records, or a single record.
    With --target, each record is replayed there and compared with the reference too. --boundaries
    (for qtdb), --fibrillation (for vfdb) and --compress score those measurements as well.
    """
    from microqrs.api.scoring import evaluate_databases, score_ours_beside

    with output.progress_bar(" ".join(databases)) as progress:
        evaluation = evaluate_databases(databases, run_options, outputs, jobs, progress)

    scores = evaluation.scores
    (*rows, total), measured = scores.rows(), scores.measurements
    if total["tp"] is None and run_options.target is None and not measured:
        raise click.UsageError("none of these records has beat annotations (.atr) to score against")
    beside = score_ours_beside(evaluation, jobs)
    differing = [each for each in scores.records if each.mismatch_count]
    if as_json:
        result = {"detector": run_options.subject, "records": rows, "gross": total, **measured}
        tables = {
            "ec57": run_options.ec57 and scores.ec57,
            "testwaves": scores.testwaves,
            "beside": beside,
        }
        output.print_json(result | {key: table for key, table in tables.items() if table})
    else:
        if run_options.ec57:
            ec57_table.print_ec57(scores.ec57, run_options.skip_s)
        else:
            _print_rows(rows, total, run_options.is_black_box)
        if beside:
            click.echo(f"beside it, {scoring_options.describe_beside(beside)}")
        if scores.testwaves:
            _print_verdicts(scores)
        measurements.print_summary(measured)
        for each in differing:
            click.echo(f"first mismatch in {printable(each.record)}: {each.first_mismatch}")
    passed = outputs.write(evaluation)
    output.tell_accounts({each.record: each.account for each in scores.records})
    return 0 if passed else 1


def _print_rows(rows: list[dict[str, Any]], total: dict[str, Any], with_rate: bool) -> None:
    keys = [key for key in _HEADINGS if key not in _IF_KNOWN or total[key] is not None]
    keys = [key for key in keys if with_rate or key != "rate_error_percent"]
    output.print_table(
        [_HEADINGS[key] for key in keys], ([row[key] for key in keys] for row in [*rows, total])
    )


def _print_verdicts(scores: "Scores") -> None:
    verdicts = {each.record: each.verdict for each in scores.records if each.verdict}
    header = ["test wave", "true bpm", "shown bpm", "error bpm", "response s"]
    rows = (
        [name, each.true_bpm, each.shown_bpm, each.rate_error_bpm, each.response_s]
        for name, each in verdicts.items()
    )
    outcomes = ["verdict", *(each.outcome for each in verdicts.values())]
    click.echo()
    for line, outcome in zip(output.table_lines(header, rows), outcomes, strict=True):
        click.echo(f"{line}  {outcome}")
    click.echo("{passed} of {0} passed ({caution})".format(len(verdicts), **scores.testwaves))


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
    "constant_delay_ms": "taken off ms",
    "rate_error_percent": "rate error %",
    "mismatches": "mismatches",
}
_IF_KNOWN = ("constant_delay_ms", "mismatches")

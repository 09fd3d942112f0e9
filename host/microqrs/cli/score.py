"""`microqrs score`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import measurements, options, output
from microqrs.cli.report import output_options

if TYPE_CHECKING:
    from microqrs.report.outputs import Outputs
    from microqrs.scoring.databases import RecordScore
    from microqrs.settings import Settings
    from microqrs.targets import Target


@click.command()
@click.argument("databases", metavar="DATABASE...", nargs=-1, required=True)
@output_options
@options.target_options(default=None)
@options.detector_options
@measurements.measurement_options(boundaries=False)
@options.record_options
@options.scoring_options
@click.option("--jobs", type=click.IntRange(min=1), help="Records at a time: one a core.")
@options.json_option
def score(
    databases: tuple[str, ...],
    outputs: "Outputs",
    target: "Target | None",
    settings: "Settings",
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
    rate_hz: int | None,
    tolerance_ms: float,
    skip_s: float,
    jobs: int | None,
    as_json: bool,
) -> int:
    """Score a detector on annotated records.

    DATABASE is a name such as mitdb, a folder of WFDB records, or a single record. With --target,
    each record is replayed there and compared with the reference too. --boundaries (for qtdb),
    --fibrillation (for vfdb) and --compress score those measurements as well.
    """
    from microqrs.records import list_database
    from microqrs.scoring.databases import Trial, score_records
    from microqrs.scoring.measurements import summarise

    trial = Trial(settings, target, channel, fs_hz, rate_hz, seconds, tolerance_ms / 1000, skip_s)
    trial = dataclasses.replace(trial, score_measurements=bool(settings.analyses()))
    records = list(dict.fromkeys(record for name in databases for record in list_database(name)))
    title, trial = " ".join(databases), outputs.equip(trial, len(records))
    scores = output.gather(title, score_records(records, trial, jobs), len(records))

    rows = [_row(each.record, [each]) for each in scores]
    total = _row("gross", scores)
    measured = summarise([each.measurements for each in scores if each.measurements])
    if total["tp"] is None and target is None and not measured:
        raise click.UsageError("none of these records has beat annotations (.atr) to score against")
    differing = [each for each in scores if each.mismatches]
    if as_json:
        output.print_json(
            {"detector": settings.detector, "records": rows, "gross": total, **measured}
        )
    else:
        keys = [key for key in _HEADINGS if target or key != "mismatches"]
        output.print_table(
            [_HEADINGS[key] for key in keys], ([row[key] for key in keys] for row in [*rows, total])
        )
        measurements.print_summary(measured)
        for each in differing:
            click.echo(f"first mismatch in {each.record}: {each.first_mismatch}")
    return 0 if outputs.conclude(title, trial, scores) else 1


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


def _row(name: str, scores: "list[RecordScore]") -> dict[str, Any]:
    from microqrs.scoring.databases import delay_ms, gross

    compared = [each.mismatches for each in scores if each.mismatches is not None]
    return {
        "record": name,
        "beats": sum(each.beats for each in scores),
        **output.score_fields(gross(scores)),
        "median_delay_ms": delay_ms(scores, 50),
        "p99_delay_ms": delay_ms(scores, 99),
        "mismatches": sum(compared) if compared else None,
    }

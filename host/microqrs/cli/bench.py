"""`microqrs bench`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import options, output
from uqrs.detectors import DEFAULT, NAMES

if TYPE_CHECKING:
    from microqrs import Target
    from microqrs.api.costs import Load, Measurement


@click.command()
@click.argument("record", default="demo")
@options.target_options(default="unix")
@click.option(
    "--detector",
    "detectors",
    multiple=True,
    metavar="NAME",
    help="A name or your own FILE.py. Repeat for several: all.",
)
@options.set_option
@options.record_options
@click.option("--pipeline", is_flag=True, help="Time RR and the signal status too.")
@click.option("--boundaries", is_flag=True, help="Time those, and QRS onset and offset.")
@click.option("--classes", is_flag=True, help="Time the pipeline, and beat labels.")
@click.option(
    "--load", is_flag=True, help="Measure the whole firmware as it samples its own input instead."
)
@options.json_option
def bench(
    record: str,
    target: "Target",
    detectors: tuple[str, ...],
    assignments: tuple[str, ...],
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
    rate_hz: int | None,
    pipeline: bool,
    boundaries: bool,
    classes: bool,
    load: bool,
    as_json: bool,
) -> None:
    """Measure what the detectors cost on a target.

    The board times them itself, in blocks of 25 samples, on the first minute of RECORD (demo) at
    250 Hz unless --seconds or --rate say otherwise.
    """
    from microqrs import open_record
    from microqrs.api import costs
    from microqrs.api.measurements import take_account
    from microqrs.common.settings import Settings, named_settings

    names = detectors or ([DEFAULT] if load else NAMES)
    parameters = options.parse_assignments(assignments)
    choices = [named_settings(name, parameters, target.has_own_firmware) for name in names]
    if not any(each.has_reference for each in choices):
        choices.append(Settings())  # to compare a user's own with
    choices = [
        dataclasses.replace(each, boundaries=boundaries, classes=classes) for each in choices
    ]
    done: costs.Bench[Any]
    accounts = {}
    with output.progress_bar("bench") as progress:
        if load:
            done = costs.bench_load(
                target, choices, seconds=round(seconds or 10), rate_hz=rate_hz, progress=progress
            )
        else:
            recording = open_record(record, channel=channel, fs_hz=fs_hz, seconds=seconds or 60)
            accounts[record] = take_account(recording)
            done = costs.bench(
                target,
                choices,
                record=recording,
                seconds=seconds or 60,
                rate_hz=rate_hz or 250,
                pipeline=pipeline,
                progress=progress,
            )

    board = done.identity
    results: list[Any] = done.results
    if as_json:
        rows = [dataclasses.asdict(each) for each in results]
        result = {"target": target.name, **dataclasses.asdict(board), "results": rows}
        output.print_json(result | ({} if load else {"signal": accounts[record].figures()}))
    else:
        click.echo(
            f"{target.name}: {board.board}, {board.runtime}, {board.kernels or board.emitter}"
        )
        if load:
            _print_loads(results)
        else:
            _print_times(results, rate_hz or 250, alone=not (pipeline or boundaries))
    output.tell_accounts(accounts)


def _print_loads(loads: "list[Load]") -> None:
    header = ["detector", "Hz", "busy %", "interrupt µs", "longest µs", "jitter µs"]
    output.print_table(
        [*header, "allocated B", "heap B", "lost ticks"],
        (
            [
                each.detector,
                each.rate_hz,
                100 * (each.emulated_busy_share or each.busy_share),
                each.interrupt_us,
                each.longest_interrupt_us,
                each.jitter_us,
                each.allocated_bytes,
                each.heap_bytes,
                each.lost_ticks,
            ]
            for each in loads
        ),
    )


def _print_times(measurements: "list[Measurement]", rate_hz: int, alone: bool) -> None:
    from microqrs.api.costs import BASELINE_CYCLES, BASELINE_RATE_HZ

    has_clock = measurements[0].clock_mhz is not None
    unit = "cycles" if has_clock else "µs"
    # At a higher rate the work on each beat is spread over more samples, which would flatter.
    comparable = has_clock and alone and rate_hz == BASELINE_RATE_HZ
    rows = []
    for each in measurements:
        times_us = (each.mean_us, each.worst_block_us, each.worst_push_us)
        rows.append(
            [
                each.detector,
                *(map(each.cycles, times_us) if has_clock else times_us),
                *([(each.mean_cycles or 0) / BASELINE_CYCLES] if comparable else []),
                each.state_bytes or None,
                each.code_bytes or None,
                each.heap_bytes,
            ]
        )
    header = ["detector", f"{unit}/sample", "worst block", "worst push"] + ["× OSEA"] * comparable
    output.print_table([*header, "state B", "code B", "heap B"], rows)

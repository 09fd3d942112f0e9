"""`microqrs bench`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import options, output
from uqrs.detectors import DEFAULT, NAMES

if TYPE_CHECKING:
    from microqrs.bench import Measurement
    from microqrs.link.connection import Identity
    from microqrs.settings import Settings
    from microqrs.targets import Target


@click.command()
@click.argument("record", default="demo")
@options.target_options(default="unix")
@click.option(
    "--detector", "detectors", multiple=True, metavar="NAME", help="Repeat for several: all."
)
@options.set_option
@options.record_options
@click.option("--pipeline", is_flag=True, help="Time RR and the signal status too.")
@click.option("--boundaries", is_flag=True, help="Time those, and QRS onset and offset.")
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
    load: bool,
    as_json: bool,
) -> None:
    """Measure what the detectors cost on a target.

    The board times them itself, in blocks of 25 samples, on the first minute of RECORD (demo) at
    250 Hz unless --seconds or --rate say otherwise.
    """
    from microqrs.bench import measure
    from microqrs.records import open_record
    from microqrs.runs import prepare
    from microqrs.settings import Settings

    names = detectors or ([DEFAULT] if load else NAMES)
    parameters = options.parse_assignments(assignments)
    choices = [Settings(name, parameters, boundaries=boundaries) for name in names]
    if load:
        _bench_load(target, choices, rate_hz, round(seconds or 10), as_json)
        return
    recording = open_record(record, channel, fs_hz, seconds or 60)
    signals = [prepare(recording, settings, rate_hz or 250) for settings in choices]
    with target.connect() as (connection, identity):
        results = (
            measure(connection, signal, settings, pipeline or boundaries, target.firmware)
            for signal, settings in zip(signals, choices, strict=True)
        )
        measurements = output.gather("bench", results, len(choices))

    if as_json:
        rows = [
            dataclasses.asdict(each) | {"mean_cycles": each.cycles(each.mean_us)}
            for each in measurements
        ]
        _print_json(target, identity, rows)
    else:
        _print_target(target, identity)
        _print_table(measurements)


def _bench_load(
    target: "Target", choices: "list[Settings]", rate_hz: int | None, seconds: int, as_json: bool
) -> None:
    from microqrs.load import measure_load

    with target.connect() as (connection, identity):
        results = (measure_load(connection, settings, rate_hz, seconds) for settings in choices)
        loads = output.gather("bench", results, len(choices))
    if as_json:
        _print_json(target, identity, [dataclasses.asdict(each) for each in loads])
        return
    _print_target(target, identity)
    header = ["detector", "Hz", "busy %", "interrupt µs", "longest µs", "jitter µs"]
    output.print_table(
        [*header, "allocated B", "heap B", "lost ticks"],
        (
            [
                each.stream.detector,
                each.stream.rate_hz,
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


def _print_json(target: "Target", identity: "Identity", results: list[dict[str, Any]]) -> None:
    output.print_json({"target": target.name, **dataclasses.asdict(identity), "results": results})


def _print_target(target: "Target", identity: "Identity") -> None:
    click.echo(f"{target.name}: {identity.board}, {identity.runtime}, {identity.emitter}")


def _print_table(measurements: "list[Measurement]") -> None:
    from microqrs.bench import BASELINE_CYCLES

    has_clock = measurements[0].clock_mhz is not None
    unit = "cycles" if has_clock else "µs"
    rows = []
    for each in measurements:
        times_us = (each.mean_us, each.worst_block_us, each.worst_push_us)
        cycles = each.cycles(each.mean_us)
        rows.append(
            [
                each.detector,
                *(map(each.cycles, times_us) if has_clock else times_us),
                cycles and cycles / BASELINE_CYCLES,
                each.state_bytes,
                each.code_bytes,
                each.heap_bytes,
            ]
        )
    header = ["detector", f"{unit}/sample", "worst block", "worst push", "× OSEA"]
    output.print_table([*header, "state B", "code B", "heap B"], rows)

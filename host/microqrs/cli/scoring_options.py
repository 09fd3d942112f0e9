"""The options of the commands that score: `replay`, `score` and `report`."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from microqrs.cli import options, output
from microqrs.cli.measurements import measurement_options
from microqrs.cli.options import PATH, POSITIVE, Command, Number


class _Delay(Number):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if value == "auto" else super().convert(value, param, ctx)


_scoring_options = options.all_of(
    click.option(
        "--via",
        type=click.Choice(["serial", "dac", "lines", "pin", "hrs"]),
        default="serial",
        show_default=True,
        help="serial injects the samples into our firmware, and dac plays them as a voltage into "
        "its own input. lines sends them as text to anyone's device. pin and hrs play them as "
        "a voltage into anyone's device, and time its beat pin or read its Heart Rate Service.",
    ),
    click.option(
        "--device",
        metavar="NAME",
        help="With --via hrs, its Bluetooth name or address. On the emulator: sound or faulty.",
    ),
    click.option(
        "--player", metavar="PORT", help="With --via dac: a second board that has the DAC."
    ),
    click.option(
        "--tolerance",
        "tolerance_ms",
        type=POSITIVE,
        default=150,
        metavar="MS",
        show_default=True,
        help="How far a beat may lie from its annotation.",
    ),
    click.option(
        "--skip",
        "skip_s",
        type=Number(min=0),
        metavar="SECONDS",
        help="Leave the start out of the score. EC57 leaves out 300.",
    ),
    click.option(
        "--delay",
        "delay_ms",
        type=_Delay(),
        metavar="MS|auto",
        help="Take a constant delay off each beat's time. auto finds it for each record.",
    ),
)


def run_options(
    target: str | None, boundaries: bool, compress: bool = True
) -> Callable[[Command], Command]:
    """Argument: run_options. `target` and `boundaries` are the defaults of those options."""

    def decorate(command: Command) -> Command:
        @options.target_options(target)
        @options.detector_options
        @measurement_options(boundaries, compress)
        @options.record_options
        @_scoring_options
        @functools.wraps(command)
        def with_run_options(
            tolerance_ms: float, skip_s: float | None, delay_ms: float | str | None, **rest: Any
        ) -> Any:
            from microqrs.api.scoring import RunOptions, delay_in_seconds, usual_skip_s

            # Some are declared here, and some by the command itself.
            names = [field.name for field in dataclasses.fields(RunOptions)]
            given = {name: rest.pop(name) for name in names if name in rest}
            chosen = RunOptions(
                tolerance_s=tolerance_ms / 1000,
                skip_s=usual_skip_s(given.get("ec57", False)) if skip_s is None else skip_s,
                delay_s=delay_in_seconds(delay_ms),
                **given,
            )
            return command(run_options=chosen, **rest)

        return with_run_options

    return decorate


def output_options(command: Command) -> Command:
    """Argument: outputs."""

    @click.option("--report", "page", type=PATH, metavar="FILE", help="Write an HTML report.")
    @click.option("--junit", type=PATH, metavar="FILE", help="Write JUnit XML, for CI.")
    @click.option(
        "--min-f1",
        type=Number(min=0, max=100),
        metavar="PERCENT",
        help="Exit with status 1 if the gross F1 is below this.",
    )
    @click.option("--must-pass", is_flag=True, help="Exit with status 1 if a test wave fails.")
    @functools.wraps(command)
    def with_outputs(
        page: Path | None,
        junit: Path | None,
        min_f1: float | None,
        must_pass: bool,
        **arguments: Any,
    ) -> Any:
        from microqrs.api.outputs import Outputs

        outputs = Outputs(command.__name__, page, junit, min_f1, must_pass)
        with outputs.noting_errors():
            return command(outputs=outputs, **arguments)

    return with_outputs


def describe_beside(figures: dict[str, Any]) -> str:
    """What score_ours_beside gives."""
    return (
        f"{figures['detector']}: F1 {output.percent(figures['f1'])} ({figures['fn']} missed, "
        f"{figures['fp']} false), delay {figures['median_delay_ms']} ms"
    )

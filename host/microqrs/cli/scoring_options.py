"""The options of the commands that score: `replay`, `score` and `report`."""

import dataclasses
import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from microqrs.cli import options, output
from microqrs.cli.measurements import measurement_options
from microqrs.cli.options import PATH, POSITIVE, Command, Number
from microqrs.common.errors import ShortOfMemoryError

if TYPE_CHECKING:
    from microqrs import Recording, Run
    from microqrs.api.scoring import RunOptions

_log = logging.getLogger(__name__)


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


def run_what_fits(
    chosen: "RunOptions", record: str, recording: "Recording"
) -> "tuple[Run, RunOptions]":
    """The run and its options. Boundaries that were not asked for give way on a full board."""
    try:
        with output.progress_bar(record) as progress:
            return chosen.run(recording, progress), chosen
    except ShortOfMemoryError:
        source = click.get_current_context().get_parameter_source("boundaries")
        if source is not click.core.ParameterSource.DEFAULT or not chosen.settings.boundaries:
            raise
    _log.warning("the board has too little memory for QRS boundaries, so they are left out")
    settings = dataclasses.replace(chosen.settings, boundaries=False)
    return run_what_fits(dataclasses.replace(chosen, settings=settings), record, recording)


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

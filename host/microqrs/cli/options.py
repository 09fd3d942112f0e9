"""The options that commands share. Each group hands its command one ready-made argument."""

import functools
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from uqrs.detectors import DEFAULT, NAMES

Command = Callable[..., Any]


class Number(click.FloatRange):
    """click's own range lets NaN and infinity through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Number(min=0, min_open=True)
PATH = click.Path(path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
out_option = click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="Write the beats: .csv, or WFDB annotations such as .qrs.",
)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="A detector's parameter."
)


def all_of(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda f, option: option(f), options[::-1], command)


# Arguments: channel, fs_hz, seconds, rate_hz.
record_options = all_of(
    click.option("--channel", metavar="NAME_OR_INDEX", help="The signal to use; indices from 0."),
    click.option(
        "--fs", "fs_hz", type=POSITIVE, metavar="HZ", help="The rate of a file that gives none."
    ),
    click.option("--seconds", type=POSITIVE, metavar="N", help="Use only the first N seconds."),
    click.option(
        "--rate",
        "rate_hz",
        type=int,
        metavar="HZ",
        help="Resample, and run the detector at this rate.",
    ),
)


def refuse_for_beats_alone(*usable: str) -> None:
    """Any other option that was given needs a signal, and would be ignored in silence."""
    context = click.get_current_context()
    for option in context.command.params:
        given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if given and isinstance(option, click.Option) and option.name not in usable:
            raise click.UsageError(f"{option.opts[0]} needs an ECG, and this file has only beats")


def parse_assignments(assignments: tuple[str, ...]) -> dict[str, int | str]:
    from microqrs.common.values import plain_number

    parameters: dict[str, int | str] = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise click.UsageError(f"--set takes KEY=VALUE, not '{assignment}'")
        try:
            parameters[key] = plain_number(float(value))
        except ValueError:
            parameters[key] = value
    return parameters


def detector_options(command: Command) -> Command:
    """Argument: settings."""

    @click.option(
        "--detector",
        default=DEFAULT,
        metavar="NAME",
        help=f"{', '.join(NAMES)}; NAME:paper for its paper's own settings; or your own FILE.py.",
    )
    @set_option
    @functools.wraps(command)
    def with_settings(detector: str, assignments: tuple[str, ...], **arguments: Any) -> Any:
        from microqrs.common.settings import named_settings

        target = arguments.get("target")  # target_options goes above this
        own_firmware = bool(target and target.has_own_firmware)
        settings = named_settings(detector, parse_assignments(assignments), own_firmware)
        return command(settings=settings, **arguments)

    return with_settings


def target_options(default: str | None) -> Callable[[Command], Command]:
    """Argument: target, which is None for the reference."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--target",
            default=default,
            show_default=default or "the reference",
            metavar="TARGET",
            help="unix, python, emulator, a serial port, a pyserial URL or ble[:NAME].",
        )
        @click.option(
            "--image",
            type=PATH,
            metavar="FILE",
            help="The emulator's stock firmware, a UF2. Or set $MICROQRS_IMAGE.",
        )
        @click.option(
            "--firmware",
            type=PATH,
            metavar="DIR",
            help="Run your own copy of the uqrs package on unix, python or emulator.",
        )
        @click.option(
            "--baud", type=click.IntRange(min=1), default=115200, help="A UART's speed: 115200."
        )
        @functools.wraps(command)
        def with_target(
            target: str | None, image: Path | None, firmware: Path | None, baud: int, **rest: Any
        ) -> Any:
            from microqrs import Target

            if target is None and (image or firmware):
                raise click.UsageError("--image and --firmware need a --target")
            if image and target != "emulator":
                logging.getLogger(__name__).warning("--image is used only by --target emulator")
            chosen = (
                None
                if target is None
                else Target(target, image=image, firmware=firmware, baud=baud)
            )
            return command(target=chosen, **rest)

        return with_target

    return decorate

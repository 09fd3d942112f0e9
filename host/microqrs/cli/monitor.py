"""`microqrs monitor`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from microqrs.cli import measurements, options, output

if TYPE_CHECKING:
    from microqrs import Target
    from microqrs.common.settings import Settings

_PLAYBACK_OPTIONS = {"speed": "--speed", "loop": "--loop", "channel": "--channel", "fs_hz": "--fs"}


@click.command()
@options.target_options(default="unix")
@click.option("--play", metavar="RECORD", help="Play a record into the board, such as demo.")
@click.option(
    "--speed", type=options.Number(min=0.1), default=1, metavar="X", help="Play X times as fast."
)
@click.option("--loop", is_flag=True, help="Play the record over and over.")
@click.option(
    "--record",
    type=options.PATH,
    metavar="NAME",
    help="Save the ECG, its beats and its gaps as a new WFDB record.",
)
@click.option("--terminal", is_flag=True, help="Show it in the terminal, and serve no page.")
@click.option("--no-browser", is_flag=True, help="Print the page's address, but do not open it.")
@click.option(
    "--http-port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="The page's port: 8642, or any free one if that is taken.",
)
@options.detector_options
@click.option(
    "--boundaries/--no-boundaries",
    default=None,
    help="Have the board measure each QRS: on, unless it is live and has no viper.",
)
@measurements.classes_option
@options.record_options
def monitor(
    target: "Target",
    play: str | None,
    speed: float,
    loop: bool,
    record: Path | None,
    terminal: bool,
    no_browser: bool,
    http_port: int | None,
    settings: "Settings",
    boundaries: bool | None,
    classes: bool,
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
    rate_hz: int | None,
) -> None:
    """Watch and record a live board.

    Name its port with --target. With no hardware, try --play demo. A live board keeps its own
    detector and rate unless you give others. Ctrl-C ends it.
    """
    for name, option in _PLAYBACK_OPTIONS.items():
        if play is None and _is_given(name):
            raise click.UsageError(f"{option} needs --play")

    from microqrs import open_record, watch
    from microqrs.api.measurements import take_account

    recording = None
    if play is not None:
        recording = open_record(play, channel=channel, fs_hz=fs_hz, seconds=seconds)
    watch(
        target,
        settings if _is_given("detector") or _is_given("assignments") else None,
        play=recording,
        speed=speed,
        loop=loop,
        save_as=record,
        seconds=seconds,
        rate_hz=rate_hz,
        boundaries=boundaries,
        view="terminal" if terminal else "page" if no_browser else "browser",
        http_port=http_port,
        classes=classes,
    )
    if play and recording:
        output.tell_accounts({play: take_account(recording)})


def _is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT

"""`microqrs flash`."""

from dataclasses import asdict
from pathlib import Path

import click

from microqrs.cli import options, output


@click.command()
@click.argument("board")
@click.option("--port", metavar="PORT", help="A serial port or pyserial URL. Found if left out.")
@click.option("--install", is_flag=True, help="Install MicroPython itself first.")
@click.option("--image", type=options.PATH, metavar="FILE", help="Install this .uf2 or .bin first.")
@click.option("--drive", type=options.PATH, metavar="DIR", help="The CIRCUITPY or BOOTSEL drive.")
@click.option(
    "--firmware", type=options.PATH, metavar="DIR", help="Your own copy of the uqrs package."
)
@click.option("--detector", metavar="NAME", help="Run this in place of the profile's detector.")
@options.set_option
@options.json_option
def flash(
    board: str,
    port: str | None,
    install: bool,
    image: Path | None,
    drive: Path | None,
    firmware: Path | None,
    detector: str | None,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Install the firmware and check that it answers.

    BOARD is a profile file of your own, or one of:

    \b
      pico  pico-w  pico2  pico-circuitpython
      esp32  esp32-s3  esp32-c3  esp32-s3-circuitpython

    A main.py or code.py of your own is kept on the board under another name.
    """
    from microqrs.device import flashing
    from microqrs.device.profiles import load_profile
    from microqrs.device.profiles.wiring import wires

    parameters = options.parse_assignments(assignments)
    pins = list(wires(load_profile(board).settings))
    with output.progress_bar("copying") as progress:
        done = flashing.flash(
            board,
            port,
            detector=detector,
            parameters=parameters,
            install=install,
            image=image,
            drive=drive,
            firmware=firmware,
            progress=progress,
        )
    if as_json:
        result = asdict(done)
        output.print_json(result.pop("identity") | result)
        return
    said = done.identity
    click.echo(f"{said.board} on {done.port} runs firmware {said.firmware}", nl=False)
    click.echo(f" ({said.runtime}, {said.emitter})")
    click.echo(f"files copied: {len(done.copied)}, stale files removed: {len(done.removed)}")
    for wire in pins:
        click.echo(f"  pin {wire.pin!s:<4} {wire.purpose}")
    click.echo("While electrodes are on a person, power the board from a battery or isolate it.")

"""`microqrs flash`."""

from dataclasses import asdict
from pathlib import Path

import click

import microqrs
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
@click.option(
    "--main", type=options.PATH, metavar="FILE", help="Your own program, to start instead."
)
@click.option("--no-check", is_flag=True, help="Skip the short replay against the reference.")
@click.option(
    "--timeout",
    "timeout_s",
    type=float,
    metavar="SECONDS",
    help="How long the board may be silent at any stage.",
)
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
    main: Path | None,
    no_check: bool,
    timeout_s: float | None,
    as_json: bool,
) -> None:
    """Install the firmware and check that it finds the right beats.

    BOARD is a profile file of your own, or one of:

    \b
      pico  pico-w  pico2  pico-circuitpython  pico-ads1292r  pico-max30003
      esp32  esp32-s3  esp32-c3  esp32-s3-circuitpython

    A main.py or code.py of your own is kept on the board under another name.
    """
    parameters = options.parse_assignments(assignments)
    with output.progress_bar("copying") as progress:
        done = microqrs.flash(
            board,
            port,
            detector=detector,
            parameters=parameters,
            install=install,
            image=image,
            drive=drive,
            firmware=firmware,
            progress=progress,
            main=main,
            check=not no_check,
            timeout_s=timeout_s,
        )
    if as_json:
        result = asdict(done)
        del result["pins"]
        output.print_json(result.pop("identity") | result)
        return
    said = done.identity
    click.echo(f"{said.board} on {done.port} runs firmware {said.firmware}", nl=False)
    click.echo(f" ({said.runtime}, {said.kernels or said.emitter})")
    click.echo(f"files copied: {len(done.copied)}, stale files removed: {len(done.removed)}")
    free = {"heap": said.free_heap_bytes, "code": said.free_code_bytes}
    if known := [f"{size // 1024} kB for {use}" for use, size in free.items() if size is not None]:
        click.echo("memory left: " + ", ".join(known))
    if done.beats_checked is not None:
        click.echo(f"checked: {done.beats_checked} beats, 0 mismatches against the reference")
    if main:
        click.echo(f"{main} now runs at each start")
    for wire in done.pins:
        click.echo(f"  pin {wire.pin!s:<4} {wire.purpose}")
    click.echo("While electrodes are on a person, power the board from a battery or isolate it.")

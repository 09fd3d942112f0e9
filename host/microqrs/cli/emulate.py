"""`microqrs emulate`."""

import logging
from pathlib import Path

import click

import microqrs
from microqrs.cli import options, output

_log = logging.getLogger(__name__)


@click.command()
@click.argument("record", default="demo")
@click.option(
    "--board", default="pico", metavar="PROFILE", help="How it is flashed and wired: pico."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=4321,
    metavar="N",
    help="The TCP port: 4321. 0 is any free one.",
)
@click.option(
    "--image",
    type=options.PATH,
    metavar="FILE",
    help="Its stock firmware, a UF2. Or set $MICROQRS_IMAGE.",
)
@click.option(
    "--speed",
    type=options.POSITIVE,
    default=1.0,
    metavar="N",
    help="Run up to N times as fast as life.",
)
@click.option("--channel", metavar="NAME_OR_INDEX", help="The signal to use; indices from 0.")
@click.option(
    "--fs", "fs_hz", type=options.POSITIVE, metavar="HZ", help="The rate of a file that gives none."
)
@click.option("--seconds", type=options.POSITIVE, metavar="N", help="Use only the first N seconds.")
def emulate(
    record: str,
    board: str,
    port: int,
    image: Path | None,
    speed: float,
    channel: str | None,
    fs_hz: float | None,
    seconds: float | None,
) -> None:
    """Serve an emulated Pico, with an ECG on its pins.

    It runs until Ctrl-C, and forgets its files then. RECORD plays over and over: a file,
    DATABASE/NAME such as mitdb/100, or demo, which is the default.
    """
    _log.info("reading the record")
    from microqrs.api.measurements import take_account

    patient = microqrs.open_record(record, channel=channel, fs_hz=fs_hz, seconds=seconds)
    output.tell_accounts({record: take_account(patient)})
    with microqrs.emulate(patient, board=board, port=port, image=image, speed=speed) as pico:
        name = patient.name
        output.print_line(f"an emulated Pico is on {pico.url}, with {name} on its electrodes")
        click.echo(
            "Ctrl-C ends it. In another terminal, try:\n"
            f"  microqrs monitor --target {pico.url}\n"
            f"  microqrs flash BOARD --port {pico.url} --main FILE\n"
            # mpremote's console fails on a socket.
            f"  python -m serial.tools.miniterm {pico.url}   # what it prints; Ctrl-] leaves",
            err=True,
        )
        pico.wait()

"""The firmware under stock MicroPython on the emulated Pico."""

from pathlib import Path

from microqrs import build
from microqrs.targets.emulated_pico import EmulatedPico
from microqrs.targets.images import find_image

_MAIN = b"""\
import time
from uqrs.app import Application
from uqrs.links.framed import FramedLink
from uqrs.links.ports import ConsolePort
application = Application([FramedLink(ConsolePort())], "pico")
while True:
    if not application.step():
        time.sleep_ms(1)
"""


def firmware_files(firmware: Path | None = None) -> dict[str, bytes]:
    """The compiled package, by its paths on the board."""
    root = build.build("armv6m", firmware)
    return {
        f"lib/{path.relative_to(root).as_posix()}": path.read_bytes()
        for path in sorted(root.rglob("*.mpy"))
    }


def start_emulator(image: Path | None, firmware: Path | None) -> EmulatedPico:
    return EmulatedPico(find_image(image), {**firmware_files(firmware), "main.py": _MAIN})

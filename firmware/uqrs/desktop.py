"""The firmware as a desktop process, with its standard input and output for a cable."""

import select
import sys

from uqrs.app import Application
from uqrs.links.framed import FramedLink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class PipePort:
    """A process has nothing else to do, so reading waits. The end of input ends the process."""

    def __init__(self) -> None:
        self._input: Any = open(0, "rb", 0)  # noqa: SIM115
        self._output: Any = open(1, "wb", 0)  # noqa: SIM115
        self._poll: Any = None
        if sys.implementation.name == "micropython":
            # MicroPython fills the whole buffer if it can wait, so the host gives it a pipe that
            # does not block, and the waiting is done here.
            self._poll = select.poll()
            self._poll.register(self._input, select.POLLIN)

    def readinto(self, buffer: bytearray) -> int:
        if self._poll is not None:
            self._poll.ipoll(-1)
        count = self._input.readinto(buffer)
        if count == 0:
            sys.exit()
        return count or 0

    def write(self, buffer: bytearray, start: int, stop: int) -> int:
        return self._output.write(buffer[start:stop])


def main() -> None:
    application = Application([FramedLink(PipePort())], "desktop")
    while True:
        application.step()

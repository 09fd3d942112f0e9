"""The firmware as a desktop process, with its standard input and output for a cable.

It has no pins, so it samples only the built-in test signal, and only when asked to.
"""

import select
import sys

from uqrs.host.framed import FramedLink
from uqrs.host.session import Session
from uqrs.measurement import BLOCK_MS, Measurement
from uqrs.profile import complete
from uqrs.sources.deadlines import DeadlinePacer
from uqrs.sources.rig import Rig

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class PipePort:
    """Reading waits for up to `wait_ms`, or for ever at -1. The end of input ends the process."""

    def __init__(self) -> None:
        self.wait_ms = -1
        self._input: Any = open(0, "rb", 0)  # noqa: SIM115
        self._output: Any = open(1, "wb", 0)  # noqa: SIM115
        self._poll: Any = None
        # MicroPython fills the whole buffer if it can wait, so the host gives it a pipe that does
        # not block, and the waiting is done here.
        if hasattr(select, "poll"):
            self._poll = select.poll()
            self._poll.register(self._input, select.POLLIN)

    def readinto(self, buffer: bytearray) -> int:
        if self._poll is None:  # Windows cannot poll a pipe, so the host's pings wake the process
            if self.wait_ms == 0:
                return 0
        elif not self._poll.poll(self.wait_ms):
            return 0
        count = self._input.readinto(buffer)
        if count == 0:
            sys.exit()
        return count or 0

    def write(self, buffer: bytearray, start: int, stop: int) -> int:
        return self._output.write(buffer[start:stop])


class _NoHardware:
    pacer = DeadlinePacer(catch_up=True)


def main() -> None:
    port = PipePort()
    profile = complete({"name": "desktop", "front_end": {"kind": "test"}})
    # Nobody reads its console, and the host knows that the signal is synthetic.
    measurement = Measurement(profile, Rig(profile, _NoHardware), lambda words: None)
    session = Session(measurement, FramedLink(port))
    while True:
        measurement.rig.pacer.poll()
        wait_ms = session.work(0 if measurement.work() else BLOCK_MS)
        port.wait_ms = wait_ms if measurement.running else -1

"""Lines of JSON to and from air.py, on MicroPython or CPython."""

import json
import select
import sys

from uqrs.clock import ticks_ms

_input = open(0, "rb", 0)  # noqa: SIM115
_output = open(1, "wb", 0)  # noqa: SIM115
_poll = select.poll()
_poll.register(_input, select.POLLIN)
_unfinished = [b""]


def send(what, *details):
    _output.write(json.dumps([what, ticks_ms(), details]).encode() + b"\n")


def receive():
    """The messages that have come. The end of input ends the process."""
    if not _poll.poll(0):
        return []
    data = _input.read(4096)
    if data == b"":
        sys.exit()
    lines = (_unfinished[0] + (data or b"")).split(b"\n")
    _unfinished[0] = lines.pop()
    return [json.loads(line) for line in lines]

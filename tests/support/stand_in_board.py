"""The whole firmware under real MicroPython, over the stand-in `machine` in stand_in/."""

import json
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from microqrs.device.link.connection import Connection
from microqrs.device.link.transport import Transport
from microqrs.device.targets import Target, process
from microqrs.records.synthetic import demo
from support.kernels import SOURCE
from support.live import profile

PATIENT_S = 30  # then the signal repeats
_FOLDER = Path(__file__).with_name("stand_in")
_SLICE_S = 0.01
_DYING_S = 1


@cache
def patient():
    return demo(1000, PATIENT_S)


class StandInBoard(Transport):
    """As a transport it is the console, or with `cable="uart"` the UART.

    `do` and `ask` take code for the names in stand_in/world.py. `before` runs just before the
    firmware starts to sample. `program` is a user's own, and `firmware` a build's folder.
    `source` is another board, whose DAC is wired to this one's input.
    """

    name = "the board"

    def __init__(
        self,
        settings,
        port="rp2",
        before="",
        cable="console",
        source=None,
        program="",
        firmware=None,
    ):
        command = process.micropython_command()
        if command is None or not process.has_viper(tuple(command)):
            pytest.skip("needs MicroPython's unix port, with viper")
        pin_mv = np.rint(1650 + 1100 * patient().millivolts()).clip(0, 3300).astype("<i2")
        self._signal = pin_mv.tobytes().hex()
        script = (
            f"import sys; sys.path[0:0] = {[str(_FOLDER), str(firmware or SOURCE.parent)]!r}\n"
            f"import world; world.port = {port!r}\n"
            "import machine; world.machine = machine\n"
            "signal = world.binascii.unhexlify(sys.stdin.readline().strip())\n"
            "world.signal_mv = world.array('h', signal)\n"
            "world.i2c_chips.update({0x48: machine.Ads1x15(), 0x62: machine.Mcp4725()})\n"
            f"world.run({dict(settings)!r}, {before!r}, {program!r})\n"
        )
        self._command = [*command, "-X", "heapsize=4M", "-c", script]
        self.cable = cable
        self._source = source
        self._now_s = 0.0
        self._dac_log = []
        self.arrived = {"console": b"", "uart": b""}
        self._power_up()

    def clock_s(self):
        return self._now_s

    def write(self, data):
        self._unsent[self.cable] += data

    def read(self, timeout_s):
        if not self.arrived[self.cable]:
            self._order(min(timeout_s, _SLICE_S) if self._source else timeout_s, True)
        return self.take(self.cable)

    def take(self, cable="console"):
        data, self.arrived[cable] = self.arrived[cable], b""
        return data

    def run(self, duration_s):
        self._order(duration_s)

    def do(self, code):
        self._order(0, do=code)

    def ask(self, expression):
        return self._order(0, ask=expression)

    def connect(self):
        connection = Connection(self)
        self.identity = connection.greet()
        return connection

    def reset(self):
        self.close()
        self._power_up()

    def close(self):
        if self._process.returncode is None:
            self._process.kill()
            self._process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _power_up(self):
        self._unsent = {"console": b"", "uart": b""}
        self._powered_s = self._now_s
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._process = subprocess.Popen(self._command, text=True, **pipes)
        self._say(self._signal)

    def _order(self, duration_s, stop_on_output=False, do="", ask="None"):
        wire = []
        if source := self._source:
            source.run(max(0, self._now_s + duration_s - source.clock_s()))
            wire, source._dac_log = source._dac_log, []
        order = {name: data.hex() for name, data in self._unsent.items()}
        self._unsent = dict.fromkeys(self._unsent, b"")
        run_us = int(np.ceil(duration_s * 1e6))
        order.update(run_us=run_us, stop_on_output=stop_on_output, do=do, ask=ask, wire=wire)
        return self._say(json.dumps(order))

    def _say(self, line):
        print(line, file=self._process.stdin, flush=True)
        reply = self._process.stdout.readline()
        try:
            report = json.loads(reply)
            self._now_s = self._powered_s + report["now_us"] / 1e6
        except (ValueError, TypeError, KeyError):
            raise RuntimeError(f"the stand-in said: {reply}{self._last_words()}") from None
        self._dac_log += report["dac"]
        for cable in self.arrived:
            self.arrived[cable] += bytes.fromhex(report[cable])
        return report["answer"]

    def _last_words(self):
        """It may be writing a traceback, or be alive and waiting for the next order."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_DYING_S)
        self._process.kill()
        rest = self._process.stdout.read()  # communicate() would miss what is buffered
        return rest + self._process.communicate()[1]


def board_on(port, before="", **changes):
    """With the port's stock profile, and these changes to it."""
    return StandInBoard(profile("esp32" if port == "esp32" else "pico", **changes), port, before)


def as_target(board, monkeypatch):
    """A name under which the commands and the public functions find this board."""
    monkeypatch.setattr(Target, "open", lambda self: board)
    return "/stand-in"

"""MicroPython's unix port made to behave as a board: a serial port, a folder for its files.

The unix port exits where a board would soft-reset, so this starts it again as a board would.
"""

import os
import select
import signal
import subprocess
import threading
import tty

from microqrs.device.targets.process import micropython_command

_RAW_BANNER = b"raw REPL; CTRL-B to exit"
# Pins and a timer that do nothing: enough for the firmware to start and answer.
_INERT_MACHINE = """
import sys
class micropython:
    alloc_emergency_exception_buf = int
sys.modules["micropython"] = micropython
class Pin:
    IN = OUT = PULL_UP = PULL_DOWN = PERIODIC = 0
    def __init__(self, *arguments, **options): pass
    def __call__(self, *arguments, **options): return 0
    init = deinit = read_u16 = __call__
class UART(Pin):
    def readinto(self, buffer): return None
    def write(self, buffer, start, count): return count
ADC = Timer = Pin
"""


class PtyBoard:
    def __init__(self, folder):
        self.files = folder / "files"
        self.built_in = folder / "built_in"  # modules that its MicroPython comes with
        self.port = str(folder / "tty")
        self.pull_after_bytes = None  # the cable comes out once the host has sent this much
        self.replug_at_once = False
        self._link = folder / "tty"
        self._thread = None
        self.files.mkdir()
        self.built_in.mkdir()
        (self.built_in / "machine.py").write_text(_INERT_MACHINE)

    def plug_in(self):
        self.unplug()
        self._stopping = False
        self._attach()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._stopping = True
            self._thread.join()
            self._thread = None

    def holdings(self):
        paths = (path for path in self.files.rglob("*") if path.is_file())
        return {path.relative_to(self.files).as_posix(): path.read_bytes() for path in paths}

    def _attach(self):
        self._cable, self._cable_end = _raw_pty()
        self._console, self._console_end = _raw_pty()
        self._link.symlink_to(os.ttyname(self._cable_end))

    def _detach(self):
        self._link.unlink()
        for descriptor in (self._cable, self._cable_end, self._console, self._console_end):
            os.close(descriptor)

    def _run(self):
        while True:
            self._power_on()
            self._detach()
            if self._stopping or not self.replug_at_once:
                return
            self._attach()

    def _power_on(self):
        self._unsent = b""
        self._raw = False
        while True:
            starts_main = not self._raw and (self.files / "main.py").exists()
            if starts_main and not self._serve(["main.py"]):
                return
            if not self._serve([]):
                return
            os.write(self._cable, b"MPY: soft reboot\r\n")
            self._unsent = b"\x01" * self._raw + self._unsent

    def _serve(self, arguments):
        """Relays until the process ends. Returns whether the board still has power."""
        process = subprocess.Popen(
            # At the prompt, it has no more heap than a small board.
            [*micropython_command(), *(arguments or ["-X", "heapsize=96K"])],
            cwd=self.files,
            env=os.environ
            | {"MICROPYPATH": f"{self.built_in}:.frozen:lib", "HOME": str(self.built_in)},
            stdin=self._console_end,
            stdout=self._console_end,
            stderr=self._console_end,
            start_new_session=True,
        )
        said = b""
        listening = bool(arguments)  # the prompt discards what came before it
        try:
            while not self._stopping:
                ended = process.poll() is not None
                ready = select.select([self._cable, self._console], [], [], 0.02)[0]
                if self._console in ready:
                    data = os.read(self._console, 4096)
                    os.write(self._cable, data)
                    said = said[-len(_RAW_BANNER) :] + data
                    listening = listening or b">>> " in said
                    if b">>> " in said or _RAW_BANNER in said:
                        self._raw = said.rfind(_RAW_BANNER) > said.rfind(b">>> ")
                elif ended:
                    return True
                if self._cable in ready and not self._take(os.read(self._cable, 4096)):
                    return False
                if arguments and b"\x03" in self._unsent:
                    self._unsent = self._unsent.partition(b"\x03")[2]
                    process.send_signal(signal.SIGINT)
                    listening = False
                if listening and self._unsent:
                    self._unsent = self._unsent[os.write(self._console, self._unsent) :]
            return False
        finally:
            process.kill()
            process.wait()

    def _take(self, data):
        self._unsent += data
        if self.pull_after_bytes is not None:
            self.pull_after_bytes -= len(data)
            if self.pull_after_bytes <= 0:
                self.pull_after_bytes = None
                return False
        return True


def _raw_pty():
    near, far = os.openpty()
    tty.setraw(far)
    return near, far

"""The firmware as a child process: under MicroPython's unix port, or under CPython."""

import importlib.util
import os
import queue
import shutil
import subprocess
import sys
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from microqrs.common.detector_file import DetectorFile
from microqrs.common.errors import LinkError
from microqrs.device import builds
from microqrs.device.link.transport import Transport, last_error

_LAST_OUTPUT_BYTES = 512
_MAIN = "import uqrs.desktop; uqrs.desktop.main()"
_WHEEL_LAUNCHER = "import sys, micropython_run; sys.exit(micropython_run.run_main(sys.argv))"


def micropython_command() -> list[str] | None:
    """How to start MicroPython here: from its wheel, or from PATH."""
    if importlib.util.find_spec("micropython_run"):
        return [sys.executable, "-c", _WHEEL_LAUNCHER]
    found = shutil.which("micropython")
    return [found] if found else None


@cache
def has_viper(command: tuple[str, ...]) -> bool:
    """The unix port has no emitter for some processors, AArch64 among them."""
    probe = "@micropython.viper\ndef f(): pass"
    return subprocess.run([*command, "-c", probe], capture_output=True).returncode == 0


def start_micropython(
    command: list[str], firmware: Path | None, detector_files: Sequence[DetectorFile] = ()
) -> Transport:
    if has_viper(tuple(command)):
        root = builds.source_dir(firmware).parent
    else:
        root = builds.build(builds.PLAIN, firmware)
    # Nothing else is on the path: a module there, such as Adafruit's `micropython` or `typing`
    # from the desktop's site-packages, would be imported as if the board had it.
    path = [str(root), *(str(file.folder()) for file in detector_files), ".frozen"]
    script = f"import sys; sys.path[:] = {path!r}; {_MAIN}"
    return ProcessTransport("unix", [*command, "-c", script], blocking_input=False)


def start_cpython(firmware: Path | None, detector_files: Sequence[DetectorFile] = ()) -> Transport:
    root = builds.build(builds.PLAIN, firmware)
    path = [str(root), *(str(file.folder(for_cpython=True)) for file in detector_files)]
    script = f"import sys; sys.path[0:0] = {path!r}; {_MAIN}"
    return ProcessTransport("python", [sys.executable, "-I", "-S", "-c", script])


class ProcessTransport(Transport):
    def __init__(self, name: str, command: list[str], blocking_input: bool = True) -> None:
        self.name = name
        child_input, self._input = os.pipe()
        self._output, child_output = os.pipe()
        if not blocking_input:
            os.set_blocking(child_input, False)
        self._last_output = b""
        # In its own session, Ctrl-C reaches the host alone, which then closes it.
        self._process = subprocess.Popen(
            command,
            stdin=child_input,
            stdout=child_output,
            stderr=subprocess.STDOUT,  # as on a board's console
            start_new_session=True,
        )
        os.close(child_input)
        os.close(child_output)
        # A thread, because Windows cannot wait on a pipe with a timeout.
        self._arrived: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read_to_end, daemon=True)
        self._reader.start()

    def write(self, data: bytes) -> None:
        try:
            os.write(self._input, data)
        except OSError as error:
            raise self._ended() from error

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._arrived.get(timeout=timeout_s)
        except queue.Empty:
            return b""
        if not data:
            raise self._ended()
        return data

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.join()
        os.close(self._input)
        os.close(self._output)

    def _read_to_end(self) -> None:
        while data := os.read(self._output, 4096):
            self._last_output = (self._last_output + data)[-_LAST_OUTPUT_BYTES:]
            self._arrived.put(data)
        self._arrived.put(b"")

    def _ended(self) -> LinkError:
        status = self._process.wait()
        self._reader.join()
        reason = last_error(self._last_output.decode("ascii", "ignore")) or f"exit status {status}"
        return LinkError(f"the firmware on {self.name} ended: {reason}")

"""Running mpremote and esptool, by their command lines."""

import queue
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from microqrs.common.errors import LinkError
from microqrs.common.text import printable

# mpremote can wait for ever on a port that says nothing.
SILENCE_S = 30.0

_WHO_SAYS = re.compile(r"^(mpremote|serial)[\w.]*: ")
_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")


class ToolError(LinkError):
    """The message is the tool's last line; `output` is all of it."""

    def __init__(self, reason: str, output: str = "") -> None:
        super().__init__(reason)
        self.output = output


def run_tool(
    module: str,
    arguments: Sequence[str],
    folder: Path | None = None,
    on_line: Callable[[str], None] = lambda line: None,
    silence_s: float | None = None,
) -> str:
    """What the tool printed. It is ended if it falls silent, or if we are interrupted."""
    silence_s = silence_s or SILENCE_S
    lines: list[str] = []
    arrived: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    with subprocess.Popen(
        [sys.executable, "-u", "-m", module, *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        reader = threading.Thread(target=_read_lines, args=(process, arrived), daemon=True)
        reader.start()
        try:
            while line := arrived.get(timeout=silence_s):
                lines.append(_COLOUR.sub("", line.decode(errors="replace")).strip())
                on_line(lines[-1])
            process.wait()
        except queue.Empty:
            raise ToolError(f"nothing happened for {silence_s:g} s", "\n".join(lines)) from None
        finally:
            process.kill()
            reader.join()
    output = "\n".join(lines)
    if process.returncode:
        last = next(filter(None, reversed(lines)), f"exit status {process.returncode}")
        raise ToolError(printable(_WHO_SAYS.sub("", last))[:200], output)
    return output


def _read_lines(process: "subprocess.Popen[bytes]", arrived: "queue.SimpleQueue[bytes]") -> None:
    for line in process.stdout or ():
        arrived.put(line)
    arrived.put(b"")

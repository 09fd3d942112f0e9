"""The files of a board's log: through mpremote, or on a drive or card that is mounted here."""

import base64
import json
import logging
import tempfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.device.flashing import drive as circuitpy
from microqrs.device.flashing import ports
from microqrs.device.flashing.remote import Remote
from microqrs.device.flashing.starting import resume
from microqrs.device.flashing.tools import ToolError, run_tool
from microqrs.device.targets.serial_port import SerialTransport
from uqrs.outputs.log.layout import FOLDER, RESERVE_BYTES, SUFFIX

_log = logging.getLogger(__name__)

_SENDER = Path(__file__).with_name("on_board") / "log_sender.py"
_ATTEMPTS = 3


class OnDrive:
    def __init__(self, drive: Path) -> None:
        if not drive.is_dir():
            raise InputError(f"there is no folder {drive}")
        self.name = str(drive)
        self.is_full = False
        self._drive = drive

    def read(self, progress: Progress) -> dict[str, bytes]:
        """Each file's content, by its path. The drive may be the log's folder itself."""
        paths = [*self._drive.glob(f"{FOLDER}/*"), *self._drive.glob("*")]
        return {
            path.relative_to(self._drive).as_posix(): path.read_bytes()
            for path in sorted(paths)
            # macOS puts a "._" file beside each that it has looked at.
            if path.suffix.lower() == SUFFIX and path.is_file() and not path.name.startswith(".")
        }

    def erase(self, sizes: Mapping[str, int], copies: Path) -> None:
        for path in map(self._drive.joinpath, sizes):
            if path.parent.samefile(copies):
                raise InputError(f"{copies} holds the only copy, so nothing is erased")
        for name, size in sizes.items():
            try:
                if (self._drive / name).stat().st_size == size:
                    (self._drive / name).unlink()
            except OSError as error:
                raise LinkError(
                    f"the log is saved, but cannot be erased from {self.name}: {error.strerror}; "
                    "reset the board while it is plugged in"
                ) from error

    def close(self) -> None:
        pass


class OnPort:
    """The board's program is stopped until `close`."""

    def __init__(self, port: str, timeout_s: float | None) -> None:
        SerialTransport(
            port
        ).close()  # this says why a port cannot be opened, and mpremote does not
        self.name = port
        self.is_full = False
        self._timeout_s = timeout_s

    def read(self, progress: Progress) -> dict[str, bytes]:
        for _ in range(_ATTEMPTS):
            arrival = _Arrival(progress)
            try:
                self._call(f"send({FOLDER!r}, {SUFFIX!r})", arrival.take)
                if arrival.is_whole:
                    self.is_full = arrival.free_bytes < RESERVE_BYTES
                    return arrival.files
                cause = "it was damaged on its way"
            except ToolError as error:
                cause = str(error)
            _log.info("that did not work: %s", cause)
        raise LinkError(f"cannot copy the log from {self.name} ({cause}); it is still on the board")

    def erase(self, sizes: Mapping[str, int], copies: Path) -> None:
        try:
            self._call(f"erase({dict(sizes)!a})")
        except ToolError as error:
            raise LinkError(f"the log is saved in {copies}, but not erased ({error})") from error

    def close(self) -> None:
        resume(self.name)

    def _call(self, call: str, on_line: Callable[[str], None] = lambda line: None) -> None:
        # "resume" spares the board a soft reset, which would unmount a program's card.
        command = ["connect", f"port:{Remote(self.name).port}", "resume", "run", "script"]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "script").write_bytes(_SENDER.read_bytes() + call.encode())
            run_tool("mpremote", command, Path(folder), on_line, self._timeout_s)


class _Arrival:
    """What `send` prints, put together again. A UART has no check of its own."""

    def __init__(self, progress: Progress) -> None:
        self.files: dict[str, bytes] = {}
        self.is_whole = False
        self.free_bytes = 0
        self._progress = progress
        self._content = bytearray()
        self._total_bytes = self._done_bytes = 0

    def take(self, line: str) -> None:
        word, _, text = line.partition(": ")
        try:
            if word == "total":
                self._total_bytes = int(text)
            elif word == "data":
                piece = base64.b64decode(text)
                self._content += piece
                self._done_bytes += len(piece)
                self._progress(self._done_bytes / max(self._total_bytes, self._done_bytes, 1))
            elif word == "file":
                path, check = json.loads(text)
                if zlib.crc32(self._content) == check:
                    self.files[str(path)] = bytes(self._content)
                self._content.clear()
            elif word == "done":
                count, self.free_bytes = map(int, json.loads(text))
                self.is_whole = count == len(self.files)
        except (ValueError, TypeError):
            pass  # a damaged line: the count or a check will not match


def find(port: str | None, drive: Path | None, timeout_s: float | None) -> OnDrive | OnPort:
    if port and drive:
        raise InputError("give a port or a drive, not both")
    if not port and (drive := drive or circuitpy.find_drive()):
        return OnDrive(drive)
    if port := port or ports.only_port(None):
        return OnPort(port, timeout_s)
    raise LinkError("no board found; name its port with --port, or its drive or card with --drive")

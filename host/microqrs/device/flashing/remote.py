"""A MicroPython board's files, through mpremote."""

import base64
import hashlib
import json
import os
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.device.flashing.plan import Contents, Held, Plan
from microqrs.device.flashing.tools import ToolError, run_tool

# Enough for a peripheral, and a third of the whole of aioble.
AIOBLE_PACKAGES = ("aioble-peripheral", "aioble-server")

_ON_BOARD = Path(__file__).with_name("on_board")
# The board holds a piece several times over while it unpacks it.
_PIECE_BYTES = 6144
_WINDOW_BITS = 12
SURVEY_SILENCE_S = 15.0
_FILE_SILENCE_S = 600.0  # `cp` says nothing within a file, and a UART brings about 2 kB a second
# By the number in sys.implementation._mpy.
_ARCHITECTURES = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)


@dataclass(frozen=True)
class Survey:
    runtime: str
    version: tuple[int, ...]
    machine: str
    mpy: int
    deflate: bool
    bluetooth: bool
    aioble: bool
    contents: Contents

    @property
    def mpy_format(self) -> tuple[int, int]:
        return self.mpy & 0xFF, self.mpy >> 8 & 3

    @property
    def architecture(self) -> str | None:
        """None if it runs no machine code that mpy-cross is known to make."""
        number = self.mpy >> 10 & 0x0F
        return _ARCHITECTURES[number] if number < len(_ARCHITECTURES) else None


def chip_named_in(description: str) -> str | None:
    """The chip as profiles name it, from such as "Generic ESP32S3 module with ESP32-S3"."""
    chips = re.findall(r"RP2040|RP2350|ESP32(?:-?[SCHP]\d+)?", description.upper())
    return chips[-1].replace("-", "").lower() if chips else None


class Remote:
    """`timeout_s`, if given, is how long the board may be silent at any stage."""

    def __init__(self, port: str, timeout_s: float | None = None) -> None:
        self._timeout_s = timeout_s
        is_path = "://" not in port and os.name != "nt"
        self.port = str(Path(port).absolute()) if is_path else port  # mpremote runs elsewhere

    def survey(self) -> Survey:
        output = self._run("run", str(_ON_BOARD / "survey.py"), silence_s=SURVEY_SILENCE_S)
        try:
            lines: dict[str, list[Any]] = {"board": [], "file": [], "folder": [], "text": []}
            for word, _, text in (line.partition(": ") for line in output.splitlines()):
                if word in lines:
                    lines[word].append(json.loads(text))
            (said,) = lines["board"]
            files = {path: Held(*held) for path, *held in lines["file"]}
            start_up: dict[str, bytes] = {}
            for path, digits in lines["text"]:
                start_up[path] = start_up.get(path, b"") + bytes.fromhex(digits)
            room = max(1, said["block_bytes"]), said["free_bytes"]
            contents = Contents(files, lines["folder"], start_up, *room)
            keys = ("runtime", "machine", "mpy", "deflate", "bluetooth", "aioble")
            facts = {key: said[key] for key in keys}
            return Survey(version=tuple(said["version"]), contents=contents, **facts)
        except (ValueError, KeyError, TypeError) as error:
            raise ToolError("its answer was damaged", output) from error

    def apply(self, plan: Plan, can_unpack: bool, progress: Progress) -> None:
        """It all goes as scripts: `mpremote cp` would send five times the bytes, 256 at a go."""
        before = [f"os.rename({old!r}, {new!r})" for old, new in plan.keep.items()]
        before += [f"os.remove({path!r})" for path in plan.remove]
        before += [f"os.rmdir({path!r})" for path in plan.remove_folders]
        before += [f"os.mkdir({path!r})" for path in plan.make_folders]
        after = [f"os.rename({old!r}, {new!r})" for old, new in plan.rename_last.items()]
        scripts = [
            "\n".join(["import os", *before]),
            (_ON_BOARD / "receiver.py").read_text(encoding="utf-8"),
            *_put_calls(plan.write, can_unpack),
            "\n".join(after),
        ]
        total_bytes = sum(map(len, plan.write.values()))
        done_bytes = 0

        def follow(line: str) -> None:
            nonlocal done_bytes
            if put := re.fullmatch(r"put (\d+)", line):
                done_bytes += int(put[1])
                progress(done_bytes / total_bytes)

        with tempfile.TemporaryDirectory() as folder:
            commands = []
            for number, script in enumerate(scripts):
                Path(folder, str(number)).write_text(script, encoding="utf-8")
                commands += ["run", str(number), "+"]
            self._run(*commands, folder=Path(folder), on_line=follow)

    def install_aioble(self) -> None:
        index = os.environ.get("MICROQRS_MIP_INDEX")
        options = ["--index", index] if index else []
        try:
            self._run("mip", "--target", "lib", *options, "install", *AIOBLE_PACKAGES)
        except ToolError as error:
            if not re.search("requesting|not found", str(error)):
                raise
            raise InputError(
                f"BLE needs aioble, which cannot be downloaded ({error}); copy it to the board's "
                "lib folder, or put ble = false in your profile"
            ) from error

    def copy_all_to(self, folder: Path) -> None:
        patient = Remote(self.port, max(self._timeout_s or 0, _FILE_SILENCE_S))
        patient._run("fs", "--recursive", "cp", ":.", ".", folder=folder)

    def enter_bootloader(self) -> None:
        self._run("bootloader")

    def _run(
        self,
        *arguments: str,
        folder: Path | None = None,
        on_line: Callable[[str], None] = lambda line: None,
        silence_s: float | None = None,
    ) -> str:
        command = ["connect", f"port:{self.port}", *arguments]
        return run_tool("mpremote", command, folder, on_line, self._timeout_s or silence_s)


def _put_calls(files: Mapping[str, bytes], pack: bool) -> Iterator[str]:
    for path, content in files.items():
        for start in range(0, max(1, len(content)), _PIECE_BYTES):
            piece = content[start : start + _PIECE_BYTES]
            digest = hashlib.sha256(piece).digest()[:4]
            if pack:
                packer = zlib.compressobj(zlib.Z_BEST_COMPRESSION, wbits=_WINDOW_BITS)
                piece = packer.compress(piece) + packer.flush()
            mode = "ab" if start else "wb"
            yield f"put({path!r}, {mode!r}, {pack}, {digest!r}, {base64.b64encode(piece)!r})"

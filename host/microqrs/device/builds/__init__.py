"""The firmware in the form that a runtime needs: machine code, or plain Python."""

import hashlib
import importlib.util
import shutil
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path

import mpy_cross

import uqrs
from microqrs.common.errors import InputError
from microqrs.common.saving import cache_dir
from microqrs.device.builds.plain import plain_python
from microqrs.device.builds.polling import with_polling

SOURCE = "source"  # as written, for the board's own compiler
PLAIN = "plain"  # for a runtime without viper
POLLED = "polled"  # PLAIN, with loops that watch the clock: the application without interrupts
MPY_FORMAT = (6, 3)  # what the pinned mpy-cross writes, and MicroPython reads from 1.23 on
SOURCE_DIR = Path(uqrs.__file__).parent

_THUMB_ARCHITECTURES = ("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp")


def source_dir(firmware: Path | None) -> Path:
    """The `uqrs` package to build: the installed one, or a user's own copy or its parent."""
    if firmware is None:
        return SOURCE_DIR
    for folder in (firmware / "uqrs", firmware):
        if folder.resolve().name == "uqrs" and (folder / "protocol.py").is_file():
            return folder.resolve()
    raise InputError(f"{firmware} holds no uqrs firmware package")


def build(form: str, firmware: Path | None = None) -> Path:
    """A folder that holds `uqrs`: as SOURCE, as PLAIN source, or as .mpy files for an architecture.

    Builds are cached by their content.
    """
    source = source_dir(firmware)
    # Read once, so that a file saved during the build cannot end up under the wrong digest.
    modules = {
        f"uqrs/{path.relative_to(source).as_posix()}": path.read_bytes()
        for path in sorted(source.rglob("*.py"))
        if form in (SOURCE, *_THUMB_ARCHITECTURES) or not path.stem.endswith("_thumb")
    }
    digest = hashlib.sha256(metadata.version("mpy-cross").encode())
    for builder in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(builder.read_bytes())
    for name, text in modules.items():
        digest.update(name.encode() + b"\0" + text)
    built = cache_dir() / "builds" / f"{form}-{digest.hexdigest()[:16]}"
    if built.is_dir():
        return built

    built.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=built.parent))
    try:
        for name, text in modules.items():
            output = scratch / name
            output.parent.mkdir(parents=True, exist_ok=True)
            if form in (PLAIN, POLLED):
                plain = plain_python(text, name)
                text = (with_polling(plain, name) if form == POLLED else plain).encode()
            output.write_bytes(text)
            if form not in (SOURCE, PLAIN, POLLED):
                _compile(output, name, form)
                output.unlink()
        scratch.rename(built)
    except OSError:
        if not built.is_dir():  # or else another process got there first
            raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return built


def board_files(form: str, firmware: Path | None = None) -> dict[str, bytes]:
    """A build's files, by their paths on a board."""
    root = build(form, firmware)
    return {
        f"lib/{path.relative_to(root).as_posix()}": path.read_bytes()
        for path in sorted(root.rglob("*"))
        if path.suffix in (".py", ".mpy")
    }


def library_files(library: str) -> dict[str, bytes]:
    """A CircuitPython library that pip has installed here, if it has. Its __init__.py comes last.

    It is not imported, as that would need a board.
    """
    spec = importlib.util.find_spec(library)
    if not spec or not spec.submodule_search_locations:
        return {}
    root = Path(next(iter(spec.submodule_search_locations)))
    paths = sorted(root.rglob("*.py"), key=lambda path: path == root / "__init__.py")
    return {f"lib/{path.relative_to(root.parent).as_posix()}": path.read_bytes() for path in paths}


def _compile(module: Path, name: str, architecture: str) -> None:
    # Always this compiler, never one of the older ones that its package carries: from 1.23 to 1.28
    # they miscompile viper, and it is the compiler's version that counts, not the board's.
    command = [mpy_cross.mpy_cross, f"-march={architecture}", "-s", name, module]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        reason = " ".join(line.strip() for line in result.stderr.splitlines()[-2:])
        reason = reason.replace(str(module), name)
        raise InputError(f"{name} does not compile for {architecture}: {reason}")

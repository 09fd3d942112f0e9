"""The firmware in the form that a runtime needs: machine code, or plain Python."""

import hashlib
import importlib.util
import shutil
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import uqrs
from microqrs.common.errors import InputError
from microqrs.common.saving import cache_dir
from microqrs.device.builds import plain
from microqrs.device.builds.cross import cross_compile
from microqrs.device.builds.polling import with_polling

SOURCE = "source"  # as written, for the board's own compiler
PLAIN = "plain"  # for a runtime without viper
POLLED = "polled"  # PLAIN, with loops that watch the clock: the application without interrupts
MPY_FORMAT = (6, 3)  # what the pinned mpy-cross writes, and MicroPython reads from 1.23 on
SOURCE_DIR = Path(uqrs.__file__).parent

_THUMB_ARCHITECTURES = ("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp")
# An ESP32 never frees machine code, so it also gets these packages as bytecode, under uqrs/plain.
# x64 is the unix port's, on which that fallback is tested.
_TWINNED_ARCHITECTURES = ("xtensawin", "rv32imc", "x64")
_TWINNED_PACKAGES = ("uqrs/detectors/", "uqrs/analysis/")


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

    Line numbers take about 3 kB of heap, so only a user's own `firmware` keeps them in .mpy files.
    Builds are cached by their content.
    """
    source = source_dir(firmware)
    # Read once, so that a file saved during the build cannot end up under the wrong digest.
    modules = {
        f"uqrs/{path.relative_to(source).as_posix()}": path.read_bytes()
        for path in sorted(source.rglob("*.py"))
        if form in (SOURCE, *_THUMB_ARCHITECTURES) or not path.stem.endswith("_thumb")
    }
    digest = hashlib.sha256(repr((metadata.version("mpy-cross"), firmware is None)).encode())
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
        for name, content in _files(form, modules, line_numbers=firmware is not None):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(content)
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


def _files(form: str, modules: dict[str, bytes], line_numbers: bool) -> Iterator[tuple[str, bytes]]:
    for name, text in modules.items():
        if form == SOURCE:
            yield name, text
        elif form == PLAIN:
            yield name, plain.plain_python(text, name).encode()
        elif form == POLLED:
            yield name, with_polling(plain.plain_python(text, name), name).encode()
        else:
            tree = plain.without_stand_ins(plain.lean(plain.parse(text, name)))
            compiled = name.removesuffix(".py") + ".mpy"
            yield compiled, cross_compile(plain.unparse(tree), name, form, line_numbers)
            if form in _TWINNED_ARCHITECTURES and name.startswith(_TWINNED_PACKAGES):
                bytecode = plain.unparse(plain.without_viper(tree))
                twin = cross_compile(bytecode, name, None, line_numbers)
                yield compiled.replace("uqrs/", "uqrs/plain/", 1), twin

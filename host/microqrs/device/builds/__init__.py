"""The firmware in the form that a runtime needs: machine code, or plain Python."""

import hashlib
import importlib.util
import json
import logging
import shutil
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

import uqrs
from microqrs.common.errors import InputError
from microqrs.common.saving import cache_dir
from microqrs.device.builds.compiler.backend import PROCESSORS
from microqrs.device.builds.modules import Modules, build_modules
from microqrs.device.builds.plain import plain_python
from microqrs.device.builds.polling import with_polling

SOURCE = "source"  # as written, for the board's own compiler
PLAIN = "plain"  # for a runtime without viper
POLLED = "polled"  # PLAIN, with loops that watch the clock: the application without interrupts
MPY_FORMAT = (6, 3)  # what the pinned mpy-cross writes, and MicroPython reads from 1.23 on
SOURCE_DIR = Path(uqrs.__file__).parent

_RECORD = "build.json"
_log = logging.getLogger(__name__)


def source_dir(firmware: Path | None) -> Path:
    """The `uqrs` package to build: the installed one, or a user's own copy or its parent."""
    if firmware is None:
        return SOURCE_DIR
    for folder in (firmware / "uqrs", firmware):
        if folder.resolve().name == "uqrs" and (folder / "protocol.py").is_file():
            return folder.resolve()
    raise InputError(f"{firmware} holds no uqrs firmware package")


def can_compile(form: str) -> bool:
    """Whether the form has compiled kernels, and so a second build in viper to fall back on."""
    return form in PROCESSORS


def build(form: str, firmware: Path | None = None, compiled: bool = True) -> Path:
    """A folder that holds `uqrs`: as SOURCE, as PLAIN source, or as .mpy files for an architecture.

    Without `compiled`, the kernels stay viper. Line numbers and inner names take heap, so
    only a user's own `firmware` keeps them in .mpy files. Builds are cached by their content.
    """
    source = source_dir(firmware)
    # Read once, so that a file saved during the build cannot end up under the wrong digest.
    sources = {
        f"uqrs/{path.relative_to(source).as_posix()}": path.read_bytes()
        for path in sorted(source.rglob("*.py"))
    }
    compiled, smallest = compiled and can_compile(form), firmware is None
    tools = [_version("mpy-cross"), _version("llvmlite")]
    digest = hashlib.sha256(repr((tools, compiled, smallest, sources)).encode())
    for builder in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(builder.read_bytes())
    built = cache_dir() / "builds" / f"{form}-{digest.hexdigest()[:16]}"
    if built.is_dir():
        return built

    if form in (SOURCE, PLAIN, POLLED):
        modules = Modules({name: _as_text(form, name, text) for name, text in sources.items()})
    else:
        modules = build_modules(sources, form, compiled, smallest)
    facts = {"functions": modules.functions, "warnings": modules.warnings}
    _save(built, modules.files | {_RECORD: json.dumps(facts).encode()})
    return built


def record(built: Path) -> dict[str, Any]:
    """A build's "functions" and "warnings", as in Modules."""
    return json.loads((built / _RECORD).read_bytes())


def board_files(form: str, firmware: Path | None = None, compiled: bool = True) -> dict[str, bytes]:
    """A build's files, by their paths on a board. It warns of any kernel that had to stay viper."""
    root = build(form, firmware, compiled)
    for warning in record(root)["warnings"]:
        _log.warning("%s", warning)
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


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _as_text(form: str, name: str, source: bytes) -> bytes:
    if form == SOURCE:
        return source
    plain = plain_python(source, name)
    return (with_polling(plain, name) if form == POLLED else plain).encode()


def _save(folder: Path, files: dict[str, bytes]) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=folder.parent))
    try:
        for name, content in files.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(content)
        scratch.rename(folder)
    except OSError:
        if not folder.is_dir():  # or else another process got there first
            raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)

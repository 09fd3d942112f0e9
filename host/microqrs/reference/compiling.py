"""Compiling the reference's loops with numba, into a cache that cannot go stale.

numba builds the functions and constants that a loop uses into it, but checks only the loop's own
file for changes. So each state of the sources gets its own cache folder, named by their digest.
"""

import gc
import hashlib
import logging
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

import uqrs
from microqrs.common.saving import cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)

_REFERENCE = Path(__file__).parent
# Not all of it, or every edit to the firmware would cost a compilation. A test checks the list.
_SHARED_FIRMWARE = (
    "arrays.py",
    "trigger.py",
    "protocol.py",
    "analysis/status.py",
    "analysis/rhythm.py",
    "analysis/classes/layout.py",
    "detectors/*.py",
    *(f"detectors/fusion/{name}.py" for name in ("features", "thresholds", "weights")),
)
_FOLDERS_KEPT = 4
_NUMBA_CONFIG: Any = numba.config  # its settings are made at import, unseen by a type checker


def sources() -> list[Path]:
    """The files that compiled code may depend on."""
    firmware = Path(uqrs.__file__).parent
    shared = (path for pattern in _SHARED_FIRMWARE for path in firmware.glob(pattern))
    # Not the dangling links that editors leave as locks.
    return [*filter(Path.is_file, [*sorted(_REFERENCE.rglob("*.py")), *sorted(shared)])]


def _cache_folder() -> Path | None:
    """In the first place that can be written to, in numba's own order."""
    digest = hashlib.sha256(b"\0".join(map(Path.read_bytes, sources()))).hexdigest()[:16]
    places = (_NUMBA_CONFIG.CACHE_DIR, _REFERENCE / "__pycache__", cache_dir())
    for place in filter(None, places):
        folder = Path(place, "microqrs-compiled", digest)
        with suppress(OSError):
            if not folder.is_dir():
                folder.mkdir(parents=True, exist_ok=True)
                _remove_oldest(folder.parent)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _remove_oldest(parent: Path) -> None:
    """The newer ones may be in use, by another installation or a process that is still running."""
    with suppress(OSError):  # another process is doing the same
        by_age = sorted(parent.iterdir(), key=lambda folder: -folder.stat().st_mtime)
        for folder in by_age[_FOLDERS_KEPT:]:
            shutil.rmtree(folder, ignore_errors=True)


class _Announcer(event.Listener):
    """Explains the first wait. numba sends no event for what it finds in the cache."""

    def __init__(self) -> None:
        self.loops: list[object] = []
        self._has_spoken = False

    def on_start(self, started: event.Event) -> None:
        if not self._has_spoken and started.data["dispatcher"] in self.loops:
            self._has_spoken = True
            again = "on a detector's first run" if _FOLDER else "while no cache can be written"
            _log.info("compiling the desktop reference, which takes some seconds %s", again)

    def on_end(self, ended: event.Event) -> None:
        pass


class _CollectorPause(event.Listener):
    """Compiling makes millions of objects and frees few, so looking for cycles only wastes time."""

    def __init__(self) -> None:
        self._paused_for: object = None

    def on_start(self, started: event.Event) -> None:
        if gc.isenabled() and started.data["dispatcher"] in _ANNOUNCER.loops:
            self._paused_for = started.data["dispatcher"]
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


_FOLDER = _cache_folder()
_ANNOUNCER = _Announcer()
_CONFIG_LOCK = threading.Lock()
event.register("numba:compile", _ANNOUNCER)
event.register("numba:compile", _CollectorPause())


def compiled(function: Function, **options: Any) -> Function:
    """numba's `njit`, with the cache."""
    options["no_cfunc_wrapper"] = True  # nothing calls it from C
    # numba reads the setting as it decorates. It is put back for the caller's own functions.
    with _CONFIG_LOCK:
        theirs, _NUMBA_CONFIG.CACHE_DIR = _NUMBA_CONFIG.CACHE_DIR, str(_FOLDER or "")
        try:
            dispatcher = numba.njit(cache=_FOLDER is not None, **options)(function)
        finally:
            _NUMBA_CONFIG.CACHE_DIR = theirs
    _ANNOUNCER.loops.append(dispatcher)
    return cast(Function, dispatcher)


def compiled_in_place(function: Function) -> Function:
    """For a loop that makes no arrays. Without counting references, it compiles sooner."""
    return compiled(function, _nrt=False)


def helper(function: Function) -> Function:
    """For what only compiled code calls, and that makes no arrays. It compiles far sooner."""
    return cast(Function, register_jitable(_nrt=False, no_cfunc_wrapper=True)(function))

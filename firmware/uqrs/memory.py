"""Loading detectors and analyses so that a board does not run out of memory.

An ESP32 frees machine code only at a reset. So there each module's code is loaded at most once,
and only while a reserve is left. After that, bytecode from `plain/` takes its place: slower, but
with the same results, and freed when something else needs the room.
"""

import gc
import sys

from uqrs.detectors import DEFAULT
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Made = TypeVar("Made")

PLAIN_FAULT = b"short of memory, the board runs plain Python, which is slower"

_PACKAGES = ("uqrs.detectors", "uqrs.analysis")
# Every pipeline is made of these.
_CORE = ("uqrs.detectors.base", "uqrs.analysis.rhythm", "uqrs.analysis.status")
_ANALYSES = ("boundaries", "compress", "fibrillation", "classes")
_RESERVE_BYTES = const(20_000)  # for the user's program, a host's session and the runtime
_IS_BOARD = hasattr(gc, "mem_free")
_IS_ESP32 = sys.platform == "esp32"

if _IS_ESP32:
    from uqrs import code_room

_heap: "Any" = gc
_made_plain = False
# The detectors' modules in machine code, set aside once plain Python has taken over.
_set_aside: "dict[str, Any] | None" = None


def _runs_plain() -> bool:
    return _set_aside is not None


def made_plain() -> bool:
    """Whether the latest stage from `make` has plain Python in place of machine code."""
    return _made_plain


def free_bytes() -> "dict[str, int]":
    """What is left for objects and, on an ESP32, for machine code. The two can overlap."""
    if not _IS_BOARD:
        return {}
    gc.collect()
    free = {"free_heap_bytes": _heap.mem_free()}  # with what an ESP32's heap may still grow into
    if _IS_ESP32:
        free["free_code_bytes"] = code_room.free_bytes()
    return free


def make(
    stage: "Callable[[Any, Any], Made]",
    settings: "dict[str, Any]",
    emit: "Any",
    to_come_bytes: int = 0,
) -> "Made":
    """`stage(settings, emit)`, which imports a detector and analyses, with room made for those.

    `to_come_bytes` is what the rest of the firmware has yet to take.
    """
    global _made_plain
    if not _IS_BOARD:
        return stage(settings, emit)
    wanted = "uqrs.detectors." + str(settings.get("detector", DEFAULT)).replace("-", "_")
    analyses = any(map(settings.get, _ANALYSES))
    kept = wanted if wanted in sys.modules else ""  # once unloaded, it may never fit again
    if analyses or not kept:
        _make_room(wanted, settings, to_come_bytes)
    _made_plain = _runs_plain() and (analyses or wanted not in (_set_aside or ()))
    try:
        return stage(settings, emit)
    except (MemoryError, ImportError):  # a twin lacks what was compiled into its neighbour
        if _IS_ESP32 and (analyses or not kept):
            _switch_to_plain()
            _made_plain = _runs_plain()
        unload_idle(kept)
        _take_back(wanted)
    try:
        return stage(settings, emit)
    except MemoryError:
        unload_idle(kept)  # so that the profile's own measurement finds room again
        raise


def unload_idle(kept: str = "") -> None:
    """Forget the detectors and analyses whose memory can be had back, but for one detector."""
    if _IS_ESP32 and not _runs_plain():
        return
    for name in list(sys.modules):
        if _is_optional(name) and not (name + ".").startswith(kept + "."):
            unload(name)
    gc.collect()


def unload(package: str) -> None:
    """Forget a module or a package. It is freed once nothing else refers to it."""
    if not _IS_BOARD:
        return
    for name in list(sys.modules):
        if name == package or name.startswith(package + "."):
            del sys.modules[name]
    parent, _, name = package.rpartition(".")
    if hasattr(sys.modules.get(parent), name):
        delattr(sys.modules[parent], name)


def _make_room(wanted: str, settings: "dict[str, Any]", to_come_bytes: int) -> None:
    heap_bytes = free_bytes()["free_heap_bytes"]
    spare_bytes = heap_bytes - to_come_bytes - _RESERVE_BYTES
    if _IS_ESP32 and not code_room.fits(wanted, settings, spare_bytes):
        _switch_to_plain()
    if wanted not in sys.modules:
        if _runs_plain() or heap_bytes < 2 * _RESERVE_BYTES:
            unload_idle()
        _take_back(wanted)


def _take_back(wanted: str) -> None:
    if _set_aside and wanted in _set_aside:
        sys.modules.update(_set_aside)


def _is_optional(module: str) -> bool:
    return ".".join(module.split(".")[:2]) in _PACKAGES and module not in _PACKAGES + _CORE


def _switch_to_plain() -> None:
    """For good. The two forms are never in sys.modules together, as they cannot share helpers."""
    global _set_aside
    if _runs_plain() or not code_room.use_twins(_PACKAGES):
        return
    _set_aside = {
        name: module
        for name, module in sys.modules.items()
        if name.startswith("uqrs.detectors.") and _is_optional(name)
    }
    unload_idle()

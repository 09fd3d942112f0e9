"""An ESP32's room for machine code, and the twins in bytecode that stand in when it is used up.

Only an ESP32 loads this.
"""

import os
import sys

import esp32

from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# For each switch: the module that shows it to be loaded, and its code for Xtensa with its helpers'.
_ANALYSES = (
    ("boundaries", "boundaries", 26_000),
    ("compress", "boundaries", 26_000),
    ("fibrillation", "fibrillation", 3_000),
    ("classes", "classes", 16_000),
)
_CODE_RESERVE_BYTES = const(4_000)  # for the user's own viper


def free_bytes() -> int:
    return sum(area[1] for area in esp32.idf_heap_info(esp32.HEAP_EXEC))


def fits(detector: str, settings: "dict[str, Any]", spare_heap_bytes: int) -> bool:
    """Whether there is room for the code of a detector's module and the analyses."""
    need_bytes = 0 if detector in sys.modules else _file_bytes(detector)
    for module, code_bytes in {row[1:] for row in _ANALYSES if settings.get(row[0])}:
        if "uqrs.analysis." + module not in sys.modules:
            need_bytes += code_bytes
    # The heap's figure counts only the largest of the blocks that it can grow into.
    areas = esp32.idf_heap_info(esp32.HEAP_DATA)
    other_bytes = sum(area[1] for area in areas) - max(area[2] for area in areas)
    left_bytes = min(free_bytes() - _CODE_RESERVE_BYTES, spare_heap_bytes + other_bytes)
    return not need_bytes or need_bytes <= left_bytes


def use_twins(packages: "tuple[str, ...]") -> bool:
    """Have the packages import from `plain/`. Returns whether this build has that."""
    if "plain" not in os.listdir(_folder()):
        return False
    for package in packages:
        module: Any = sys.modules[package]
        module.__path__ = _folder() + "/plain/" + package[len("uqrs.") :]
    return True


def _file_bytes(module: str) -> int:
    """Of a module's .mpy, or of a package's, which is a little more than its machine code."""
    path = _folder() + module[len("uqrs") :].replace(".", "/")
    try:
        return os.stat(path + ".mpy")[6]
    except OSError:
        try:
            return sum(os.stat(path + "/" + name)[6] for name in os.listdir(path))
        except OSError:
            return 0  # unknown, or installed as source


def _folder() -> str:
    return __file__.rpartition("/")[0]

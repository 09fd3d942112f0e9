"""Find heartbeats, and prove that a board finds the same ones.

The names below are public; see docs/python.md.
"""

import importlib
from typing import TYPE_CHECKING

from microqrs.errors import InputError

__all__ = ["BeatStream", "Beats", "InputError", "detect", "open_record"]

if TYPE_CHECKING:
    from microqrs.api import BeatStream, detect
    from microqrs.beats import Beats
    from microqrs.records import open_record
else:
    # Imported on first use, so that the command line starts without NumPy.
    _MODULES = {"BeatStream": "api", "Beats": "beats", "detect": "api", "open_record": "records"}

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

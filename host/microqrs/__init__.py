"""Find heartbeats, and prove that a board finds the same ones.

The names in `__all__` are public, here and in `microqrs.events`, `microqrs.studies` and
`microqrs.testing`. Every other module may change. docs/python.md is the manual.
"""

import importlib

TYPE_CHECKING = False  # not typing's: until this file has run, Ctrl-C gives a traceback
if TYPE_CHECKING:
    from microqrs import events as events
    from microqrs.analysis.account import Account as Account
    from microqrs.analysis.beat_files import read_beats as read_beats
    from microqrs.analysis.hrv import Variability as Variability
    from microqrs.analysis.table import Beats as Beats
    from microqrs.api.costs import bench as bench
    from microqrs.api.costs import bench_load as bench_load
    from microqrs.api.emulation import emulate as emulate
    from microqrs.api.live import Listening as Listening
    from microqrs.api.live import follow as follow
    from microqrs.api.live import listen as listen
    from microqrs.api.live import watch as watch
    from microqrs.api.logs import PulledRun as PulledRun
    from microqrs.api.logs import pull as pull
    from microqrs.api.measurements import redraw as redraw
    from microqrs.api.measurements import variability as variability
    from microqrs.api.records import replay as replay
    from microqrs.api.records import score as score
    from microqrs.api.records import score_beats as score_beats
    from microqrs.api.records import write_beats as write_beats
    from microqrs.api.records import write_report as write_report
    from microqrs.api.signals import BeatStream as BeatStream
    from microqrs.api.signals import detect as detect
    from microqrs.common.errors import InputError as InputError
    from microqrs.common.errors import LinkError as LinkError
    from microqrs.common.settings import Settings as Settings
    from microqrs.device.flashing import flash as flash
    from microqrs.device.targets import Target as Target
    from microqrs.evaluate.matching import Score as Score
    from microqrs.evaluate.run import Run as Run
    from microqrs.evaluate.run import run_reference as run_reference
    from microqrs.evaluate.scores import Scores as Scores
    from microqrs.records import open_record as open_record
    from microqrs.records.recording import Recording as Recording
    from uqrs import __version__ as __version__

_NAMES_BY_MODULE = {
    "analysis.account": ["Account"],
    "api.costs": ["bench", "bench_load"],
    "api.emulation": ["emulate"],
    "api.live": ["Listening", "follow", "listen", "watch"],
    "api.logs": ["PulledRun", "pull"],
    "api.measurements": ["redraw", "variability"],
    "api.records": ["replay", "score", "score_beats", "write_beats", "write_report"],
    "api.signals": ["BeatStream", "detect"],
    "analysis.beat_files": ["read_beats"],
    "analysis.hrv": ["Variability"],
    "evaluate.matching": ["Score"],
    "analysis.table": ["Beats"],
    "common.errors": ["InputError", "LinkError"],
    "device.flashing": ["flash"],
    "records": ["open_record"],
    "records.recording": ["Recording"],
    "evaluate.run": ["Run", "run_reference"],
    "evaluate.scores": ["Scores"],
    "common.settings": ["Settings"],
    "device.targets": ["Target"],
}
__all__ = sorted(name for names in _NAMES_BY_MODULE.values() for name in names)

if not TYPE_CHECKING:  # or a type checker would pass any misspelt name

    def __getattr__(name: str) -> object:
        """Names are imported on first use, so that the command line starts without NumPy."""
        if name == "events":
            return importlib.import_module(f"{__name__}.events")
        if name == "__version__":
            return importlib.import_module("uqrs").__version__
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "events", "__version__"})

"""Fixed-point QRS detectors for MicroPython, CircuitPython and CPython.

Public: the names in `__all__`, `uqrs.board.main`, and `Trigger` and `step` in `uqrs.trigger`.
"""

from uqrs.detectors import DEFAULT, create
from uqrs.detectors.base import Detector
from uqrs.sensor import Sensor

__version__ = "0.1.0"
__all__ = ["Detector", "Sensor", "detector"]


def detector(
    name: str = DEFAULT, *, fs: float, counts_per_mv: float = 200, **parameters: "int | str"
) -> Detector:
    """Make a detector for samples taken `fs` times a second.

    Raises ValueError, naming the valid choices, for an unknown name, rate or parameter.
    """
    return create(name, fs, counts_per_mv, parameters)

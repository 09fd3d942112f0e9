"""What to run on a signal: the same for a board and for the reference."""

import numbers
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import uqrs.detectors
from microqrs.errors import InputError
from uqrs.pipeline import ANALYSES


def plain_number(value: Any) -> Any:
    """An int for a whole number of any type, NumPy's too, as the firmware and JSON need."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return int(value) if is_number and float(value).is_integer() else value


def plain_parameters(parameters: Mapping[str, Any]) -> dict[str, int | str]:
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters are a dict, not {type(parameters).__name__}")
    return {key: plain_number(value) for key, value in parameters.items()}


@dataclass(frozen=True)
class Settings:
    """A detector, its parameters, and what to measure. Raises InputError for a bad one."""

    detector: str = uqrs.detectors.DEFAULT
    parameters: Mapping[str, int | str] = field(default_factory=dict)
    _: KW_ONLY
    boundaries: bool = False  # QRS onset and offset
    fibrillation: bool = False  # an experimental flag, not a diagnosis
    compress: bool = False  # the link mode of primitives and sketches; it gives boundaries too

    def __post_init__(self) -> None:
        if not isinstance(self.detector, str):
            raise InputError(f"a detector is a name, not {type(self.detector).__name__}")
        object.__setattr__(self, "parameters", plain_parameters(self.parameters))
        try:
            uqrs.detectors.create(self.detector, 250, 200, dict(self.parameters))
        except ValueError as error:
            raise InputError(str(error)) from error

    def start_body(self, rate_hz: int, counts_per_mv: int) -> dict[str, object]:
        """As the protocol's START carries them."""
        return {
            "detector": self.detector,
            "fs": rate_hz,
            "counts_per_mv": counts_per_mv,
            "set": dict(self.parameters),
            **self.analyses(),
        }

    def analyses(self) -> dict[str, bool]:
        """Those that are switched on."""
        return {name: True for name in ANALYSES if getattr(self, name)}

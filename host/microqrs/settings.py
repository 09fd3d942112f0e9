"""What to run on a signal: the same for a board and for the reference."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import uqrs.detectors
from microqrs.errors import InputError
from uqrs.pipeline import ANALYSES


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

"""What to run on a signal: the same for a board and for the reference."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import uqrs.detectors
from microqrs.errors import InputError


@dataclass(frozen=True)
class Settings:
    """A detector and its parameters. Raises InputError if there is no such thing."""

    detector: str = uqrs.detectors.DEFAULT
    parameters: Mapping[str, int | str] = field(default_factory=dict)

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
        }

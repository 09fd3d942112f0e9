"""What to run on a signal: the same for a board and for the reference."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import uqrs.detectors
from microqrs.common.errors import InputError
from microqrs.common.values import as_list, plain_number
from uqrs.pipeline import ANALYSES

PAPER_SUFFIX = ":paper"
# The parameters that undo this project's tuning. docs/papers.md has the departures that remain.
PAPER_PARAMETERS: dict[str, dict[str, int | str]] = {
    "box": {},
    "polygon": {"threshold_percent": 100, "hold_ms": 50},
    "dual-slope": {},
    "slope-product": {"threshold_uv": 354, "t_wave_ms": 0},
    "mobd": {"step_ms": 4},
    "okada": {"hold_ms": 0, "half_life_ms": 5000, "floor_uv": 5},
    "pan-tompkins": {"lowpass_ms": 30},
    "gutierrez": {},
}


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
        if self.detector.endswith(PAPER_SUFFIX):
            self._take_paper_parameters()
        try:
            uqrs.detectors.create(self.detector, 250, 200, dict(self.parameters))
        except ValueError as error:
            raise InputError(str(error)) from error

    def _take_paper_parameters(self) -> None:
        name = self.detector.removesuffix(PAPER_SUFFIX)
        if name not in PAPER_PARAMETERS:
            known = ", ".join(PAPER_PARAMETERS)
            raise InputError(f"'{name}' is from no paper; {PAPER_SUFFIX} goes with {known}")
        object.__setattr__(self, "detector", name)
        object.__setattr__(self, "parameters", {**PAPER_PARAMETERS[name], **self.parameters})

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


AnySettings = Settings | str | None
Detectors = Settings | str | Iterable[Settings | str]


def as_settings(settings: AnySettings) -> Settings:
    if isinstance(settings, str):
        return Settings(settings)
    if not isinstance(settings, Settings | None):
        raise InputError(
            f"settings are a detector's name or a Settings, not {type(settings).__name__}"
        )
    return settings or Settings()


def settings_of_each(detectors: Detectors) -> list[Settings]:
    return [as_settings(each) for each in as_list(detectors)]

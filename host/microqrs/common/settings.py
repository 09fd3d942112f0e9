"""What to run on a signal: the same for a board and for the reference."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import uqrs.detectors
from microqrs.common.detector_file import DetectorFile, is_detector_file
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
    """A detector, its parameters, and what to measure. Raises InputError for a bad one.

    The detector is a name, NAME:paper for its paper's own parameters, or a file that ends in .py.
    """

    detector: str = uqrs.detectors.DEFAULT
    parameters: Mapping[str, int | str] = field(default_factory=dict)
    _: KW_ONLY
    boundaries: bool = False  # QRS onset and offset
    fibrillation: bool = False  # an experimental flag, not a diagnosis
    compress: bool = False  # the link mode of primitives and sketches; it gives boundaries too
    classes: bool = False  # a label for each beat, which is not a diagnosis
    added: bool = False  # the detector is one that a user has added to the target's firmware
    file: DetectorFile | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.detector, os.PathLike):
            object.__setattr__(self, "detector", os.fspath(self.detector))
        if not isinstance(self.detector, str):
            raise InputError(f"a detector is a name, not {type(self.detector).__name__}")
        object.__setattr__(self, "parameters", plain_parameters(self.parameters))
        if self.detector.endswith(PAPER_SUFFIX):
            self._take_paper_parameters()
        if is_detector_file(self.detector):
            object.__setattr__(self, "file", DetectorFile.read(self.detector))
        elif not self.added:
            try:
                uqrs.detectors.create(self.detector, 250, 200, dict(self.parameters))
            except ValueError as error:
                raise InputError(str(error)) from error

    @property
    def has_reference(self) -> bool:
        """Whether the desktop has a second implementation to compare a board's events with."""
        return not self.file and not self.added

    @property
    def name_on_board(self) -> str:
        return self.file.module if self.file else self.detector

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
            "detector": self.name_on_board,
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


def named_settings(name: str, parameters: Mapping[str, Any], own_firmware: bool) -> Settings:
    """A board or a copy of the firmware may have more detectors, so it judges an unknown name."""
    ours = name in uqrs.detectors.NAMES or name.endswith(PAPER_SUFFIX) or is_detector_file(name)
    return Settings(name, parameters, added=own_firmware and not ours)


def as_settings(settings: AnySettings, own_firmware: bool = False) -> Settings:
    if isinstance(settings, str | os.PathLike):
        return named_settings(os.fspath(settings), {}, own_firmware)
    if not isinstance(settings, Settings | None):
        raise InputError(
            f"settings are a detector's name or a Settings, not {type(settings).__name__}"
        )
    return settings or Settings()


def settings_of_each(detectors: Detectors, own_firmware: bool = False) -> list[Settings]:
    return [as_settings(each, own_firmware) for each in as_list(detectors)]

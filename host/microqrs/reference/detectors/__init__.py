"""The reference detectors, under the firmware's names and with its parameter tables.

Each has a module of its name, with `create(rate_hz, counts_per_mv, **parameters)`.
"""

import importlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

import uqrs.detectors
from microqrs.common.detector_file import is_detector_file
from microqrs.common.errors import InputError
from microqrs.reference.detectors.base import Detections, Reference
from microqrs.reference.detectors.from_file import FileDetector


def create(
    name: str,
    rate_hz: float,
    counts_per_mv: float = 200,
    parameters: Mapping[str, int | str] | None = None,
) -> Reference:
    if is_detector_file(name):
        return FileDetector(name, int(rate_hz), round(counts_per_mv), parameters or {})
    try:
        values = uqrs.detectors.check_parameters(name, dict(parameters or {}))
        module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
        return module.create(
            uqrs.detectors.check_rate(name, rate_hz),
            uqrs.detectors.check_gain(counts_per_mv),
            **values,
        )
    except ValueError as error:
        raise InputError(str(error)) from error


def detect_counts(
    name: str,
    counts: NDArray[np.int16],
    rate_hz: float,
    counts_per_mv: float = 200,
    parameters: Mapping[str, int | str] | None = None,
) -> Detections:
    """Every beat of one unbroken signal, with those pending at its end."""
    reference = create(name, rate_hz, counts_per_mv, parameters)
    return np.concatenate([reference.feed(counts), reference.flush()])

"""Finding the beats in an array, whole or piece by piece."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from microqrs.analysis.pending import PendingBeats
from microqrs.analysis.table import Beats, tabulate
from microqrs.common.errors import InputError
from microqrs.common.settings import Settings
from microqrs.evaluate.run import run_reference
from microqrs.records.conditioning import FINE_COUNTS_PER_MV, Conditioner, Counts, choose_rate
from microqrs.records.limits import check_rate
from microqrs.records.recording import CHUNK_SAMPLES, Millivolts, Recording, as_samples
from microqrs.records.units import to_millivolts
from microqrs.reference.pipeline import ReferencePipeline
from uqrs.detectors import DEFAULT, extra_rates_hz

Signal = ArrayLike | Sequence[float | None]


def detect(
    signal: Signal,
    fs: float,
    *,
    detector: str = DEFAULT,
    parameters: Mapping[str, int | str] | None = None,
    rate_hz: int | None = None,
    boundaries: bool = False,
    classes: bool = False,
) -> Beats:
    """Find the beats in one lead of ECG, as a board would.

    Args:
        signal: Millivolts, in anything that makes a one-dimensional array. NaN marks a gap.
        fs: The sampling rate in hertz, from 100 to 10,000.
        detector: The detector's name.
        parameters: Its parameters, as `--set` takes them.
        rate_hz: The rate to run it at. By default `fs` if it can run at that, or else 250 Hz.
        boundaries: Whether to find each QRS's onset and offset too.
        classes: Whether to label each beat N, S, V or Q. That is not a diagnosis.

    Returns:
        The beats, in seconds from the first sample. There may be none.

    Raises:
        InputError: An argument cannot be used. It is a ValueError too.
    """
    fs_hz, array = _checked_rate(fs), _checked_signal(signal)
    settings = Settings(detector, parameters or {}, boundaries=boundaries, classes=classes)
    if not len(array):
        return tabulate([], choose_rate(fs_hz, rate_hz, extra_rates_hz(detector)))
    recording = Recording("the signal", "", fs_hz, len(array), lambda: _chunks(array))
    return run_reference(to_millivolts(recording, "mV"), settings, rate_hz=rate_hz).beats


class BeatStream:
    """`detect` for a signal that arrives in pieces. Their sizes never change the beats.

    It takes the arguments of `detect`, less the signal, and its memory does not grow.
    """

    def __init__(
        self,
        fs: float,
        *,
        detector: str = DEFAULT,
        parameters: Mapping[str, int | str] | None = None,
        rate_hz: int | None = None,
        boundaries: bool = False,
        classes: bool = False,
    ) -> None:
        fs_hz = _checked_rate(fs)
        settings = Settings(detector, parameters or {}, boundaries=boundaries, classes=classes)
        self._rate_hz = choose_rate(fs_hz, rate_hz, extra_rates_hz(detector))
        self._conditioner = Conditioner(fs_hz, self._rate_hz, None)
        self._pipeline = ReferencePipeline(settings, self._rate_hz, FINE_COUNTS_PER_MV)
        self._pending = PendingBeats(self._rate_hz, boundaries, classes)
        self._position = 0
        self._finished = False

    def feed(self, samples: Signal) -> Beats:
        """Take the next millivolts, and return the beats that have become known since."""
        if self._finished:
            raise InputError("this stream has finished: make a new BeatStream")
        for chunk in _chunks(_checked_signal(samples)):
            self._run(self._conditioner.push(chunk))
        return self._pending.release(self._position)

    def finish(self) -> Beats:
        """End the signal, and return the beats that were still pending."""
        if not self._finished:
            self._finished = True
            self._run(self._conditioner.finish())
            self._pending.add(self._pipeline.finish())
        return self._pending.release(math.inf)

    def _run(self, counts: Counts) -> None:
        self._pending.add(self._pipeline.feed(counts))
        self._position += len(counts)


def _checked_rate(fs: object) -> float:
    if isinstance(fs, np.ndarray) and fs.size == 1:  # as a loaded file gives it
        fs = fs.item()
    if not isinstance(fs, numbers.Real):
        raise InputError(f"fs must be the sampling rate in hertz, not {type(fs).__name__}")
    check_rate(float(fs), "fs")
    return float(fs)


def _checked_signal(signal: Signal) -> NDArray[Any]:
    try:
        array = np.asanyarray(signal)
    except ValueError as error:
        raise InputError("the signal must be one-dimensional, and its rows differ") from error
    if array.ndim != 1:
        found = f"of shape {array.shape}" if array.ndim else f"a {type(signal).__name__}"
        raise InputError(f"the signal must be a one-dimensional array of one lead, not {found}")
    if array.dtype.kind not in "iufO":
        raise InputError(f"the signal must hold real numbers, not {array.dtype}")
    return array


def _chunks(array: NDArray[Any]) -> Iterator[Millivolts]:
    """Converted piece by piece, so that a long or memory-mapped array is never copied whole."""
    for start in range(0, len(array), CHUNK_SAMPLES):
        piece = array[start : start + CHUNK_SAMPLES]
        try:
            samples = as_samples(piece)
        except (TypeError, ValueError) as error:
            raise InputError(f"the signal must hold real numbers ({error})") from error
        if isinstance(piece, np.ma.MaskedArray):
            samples[np.ma.getmaskarray(piece)] = np.nan
        yield samples

"""Anyone's beats, from a file or an array, as a run that can be scored."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from microqrs.analysis.table import Column
from microqrs.common.errors import InputError
from microqrs.common.settings import Settings
from microqrs.evaluate.run import Run, beats_at, prepare
from microqrs.records.beat_lists import find_beat_list, read_beat_list
from microqrs.records.recording import Recording

_LONGEST_USUAL_RR_S = 20.0


def checked_times(given: ArrayLike, duration_s: float, what: str) -> Column:
    try:
        times_s = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers ({error})") from error
    if times_s.ndim != 1 or not np.isfinite(times_s).all():
        raise InputError(f"{what} must be a one-dimensional array of finite numbers")
    # Sample numbers or milliseconds would score as nothing found, with no word on why.
    far_apart = len(times_s) > 1 and np.median(np.diff(np.sort(times_s))) > _LONGEST_USUAL_RR_S
    if far_apart and times_s.max() > 2 * duration_s:
        raise InputError(
            f"{what} reach {times_s.max():g}, and the record lasts {duration_s:g} s: "
            "give seconds, not sample numbers or milliseconds"
        )
    return times_s


def run_from_list(recording: Recording, place: Path, annotator: str | None = None) -> Run:
    """`place` is a file of beats, or a folder that has one under the recording's name."""
    path = find_beat_list(place, recording, annotator)
    times_s, reported_s, symbols = read_beat_list(path, recording)
    checked_times(times_s, recording.duration_s, f"the times in {path}")
    kept = np.argsort(times_s, kind="stable")
    kept = kept[times_s[kept] < recording.duration_s]
    beats, settings = beats_at(times_s[kept], reported_s[kept]), Settings()
    classified = (symbols != "N").any()
    signal = prepare(recording, settings)
    return Run(
        recording,
        settings,
        signal,
        beats,
        foreign=True,
        symbols=symbols[kept] if classified else None,
    )

"""Telling a black box that is not at work from one that merely scores badly."""

import numpy as np

from microqrs.analysis.table import Column
from microqrs.common.errors import LinkError
from microqrs.evaluate.matching import match_beats
from microqrs.records.recording import Recording
from microqrs.records.testwaves import wave_of

LONGEST_DELAY_S = 2.0
SILENT = "the device is silent; check its power, the wires and the signal's size"

_FASTEST_HZ = 10
_LONGEST_LEARNING_S = 30
_LONGEST_SILENCE_S = 10
_FEWEST_BEATS = 5
# Of marks at random, about a fifth lie this near to a beat.
_NEAR_S = 0.075
_LEAST_SHARE_NEAR = 0.4
_OVERRIDE = "--delay auto scores it all the same"


def check_so_far(recording: Recording, played_s: float, mark_count: int, strict: bool) -> None:
    if mark_count > _FASTEST_HZ * max(played_s, 1):
        raise LinkError(
            f"the device babbles: {mark_count} beats in {played_s:.1f} s; "
            "check for hum, bounce or a loose wire"
        )
    waited = strict and not mark_count and played_s > _LONGEST_LEARNING_S
    if waited and np.sum(_expected_s(recording) < played_s) >= _FEWEST_BEATS:
        raise LinkError(SILENT)


def check_marks(recording: Recording, marks_s: Column, delay_s: float | None) -> None:
    """`delay_s` is None if the marks are not beats, or if none lies near to one."""
    expected_s = _expected_s(recording)
    if recording.annotations is None or len(expected_s) < _FEWEST_BEATS:
        return
    if not len(marks_s):
        raise LinkError(SILENT)
    times_s = marks_s - (delay_s or 0)
    if delay_s is not None:
        near = match_beats(recording.annotations, times_s, _NEAR_S).score
        if near.true < _LEAST_SHARE_NEAR * (near.true + min(near.missed, near.false)):
            raise LinkError(f"the device babbles: its beats do not follow the record; {_OVERRIDE}")
        if delay_s > LONGEST_DELAY_S:
            raise LinkError(f"the device answers late: {delay_s:.1f} s after a beat; {_OVERRIDE}")
    edges_s = np.append(times_s, recording.duration_s)
    unanswered = np.diff(np.searchsorted(expected_s, edges_s))
    lapses = (np.diff(edges_s) > _LONGEST_SILENCE_S) & (unanswered >= _FEWEST_BEATS)
    if lapses.any():
        start_s, end_s = edges_s[lapses.argmax() :][:2]
        raise LinkError(
            f"the device fell silent from {start_s:.0f} to {end_s:.0f} s, and may have reset; "
            + _OVERRIDE
        )


def _expected_s(recording: Recording) -> Column:
    """The beats that any working device answers. A test wave is there to be failed."""
    if recording.annotations is None or wave_of(recording):
        return np.empty(0)
    return recording.annotations.times_s

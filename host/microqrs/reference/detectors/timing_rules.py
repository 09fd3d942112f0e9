"""The refractory time, T-wave test and search-back that three of the detectors share."""

from typing import NamedTuple

import numpy as np

from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.features import new_record
from uqrs.arrays import samples_in
from uqrs.detectors.timing_rules import (
    BEAT,
    LONGEST_RR_S,
    LONGEST_WAIT,
    NOTHING,
    RECOVERED,
    RECOVERED_FIRST,
    REFRACTORY_MS,
    SILENCE,
    STRONG,
    T_WAVE_MS,
    WEAK,
)


class Candidate(NamedTuple):
    peak: int  # a sample number
    size: int  # what search-back ranks by
    height: int  # for the detector's own use
    slope: int  # what the T-wave test compares


def new_rhythm(rate_hz: int) -> np.void:
    """The rules' settings and memory."""
    rhythm = new_record(
        *("second", "refractory", "t_wave"),
        *("beats", "mean_rr_eighths", "last_rr", "overdue", "pause_at"),
        *("beat_peak", "beat_size", "beat_height", "beat_slope"),
        *("reserve_peak", "reserve_size", "reserve_height", "reserve_slope"),
    )
    rhythm["second"] = rate_hz
    rhythm["refractory"] = samples_in(REFRACTORY_MS, rate_hz)
    rhythm["t_wave"] = samples_in(T_WAVE_MS, rate_hz)
    rhythm["beat_peak"] = -1
    rhythm["pause_at"] = LONGEST_RR_S * rate_hz - 1
    return rhythm


@compiled
def _could_be_a_beat(rhythm: np.void, candidate: Candidate) -> bool:
    gap = candidate.peak - rhythm["beat_peak"]
    if rhythm["beats"] == 0:
        return gap > 0
    gentle = candidate.slope < rhythm["beat_slope"] // 2
    return gap >= rhythm["refractory"] and not (gap < rhythm["t_wave"] and gentle)


@compiled
def _accept(rhythm: np.void, now: int, beat: Candidate) -> None:
    longest = LONGEST_RR_S * rhythm["second"]
    if rhythm["beats"] == 0:
        rhythm["mean_rr_eighths"] = 8 * rhythm["second"]
    else:
        rhythm["last_rr"] = min(beat.peak - rhythm["beat_peak"], longest)
        rhythm["mean_rr_eighths"] += rhythm["last_rr"] - rhythm["mean_rr_eighths"] // 8
    rhythm["beats"] += 1
    rhythm["overdue"] = 3 * rhythm["mean_rr_eighths"] // 16
    rhythm["pause_at"] = now + longest
    rhythm["beat_peak"], rhythm["beat_size"], rhythm["beat_height"], rhythm["beat_slope"] = beat
    rhythm["reserve_size"] = 0


@compiled
def judge(rhythm: np.void, now: int, candidate: Candidate, grade: int) -> int:
    """What a graded candidate amounts to at sample `now`. A beat is left in rhythm["beat_..."]."""
    if now - rhythm["beat_peak"] > LONGEST_WAIT:
        rhythm["beat_peak"] = now - LONGEST_WAIT
        rhythm["reserve_size"] = 0
    eligible = _could_be_a_beat(rhythm, candidate)
    strong = eligible and grade == STRONG
    weak = eligible and grade == WEAK and rhythm["beats"] > 0
    if weak and candidate.size > rhythm["reserve_size"]:
        rhythm["reserve_peak"], rhythm["reserve_size"] = candidate.peak, candidate.size
        rhythm["reserve_height"], rhythm["reserve_slope"] = candidate.height, candidate.slope

    waited = (candidate.peak if strong else now) - rhythm["beat_peak"]
    if rhythm["reserve_size"] > 0 and waited > rhythm["overdue"]:
        reserve = Candidate(
            rhythm["reserve_peak"],
            rhythm["reserve_size"],
            rhythm["reserve_height"],
            rhythm["reserve_slope"],
        )
        _accept(rhythm, now, reserve)
        return RECOVERED_FIRST if strong else RECOVERED
    if strong:
        _accept(rhythm, now, candidate)
        return BEAT
    if now < rhythm["pause_at"]:
        return NOTHING
    rhythm["pause_at"] = now + rhythm["second"]
    return SILENCE


@compiled
def next_call(rhythm: np.void) -> int:
    """The sample at which judge() must be called if no candidate comes first."""
    if rhythm["reserve_size"] > 0:
        return min(rhythm["pause_at"], rhythm["beat_peak"] + rhythm["overdue"]) + 1
    return rhythm["pause_at"] + 1

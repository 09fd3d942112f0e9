"""Pan and Tompkins (1985): band-pass, differentiate, square, integrate; two sets of thresholds.

"Height" is the band-passed signal's magnitude, and "energy" the integrator's output. All that
follows the low-pass filter is computed once a step of two samples.
"""

from typing import NamedTuple

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import (
    as_rows,
    delayed,
    locate,
    moving_sum,
    new_record,
    scaled,
)
from microqrs.reference.detectors.timing_rules import Candidate, judge, new_rhythm
from uqrs.arrays import samples_in
from uqrs.detectors.pan_tompkins import FIRST_FLOORS, FLOOR_UV_PER_MS, LIMIT, STRAYS, UNITS_PER_MV
from uqrs.detectors.ring import REACH_MS
from uqrs.detectors.timing_rules import (
    BEAT,
    NOISE,
    RECOVERED_FIRST,
    REFRACTORY_MS,
    SILENCE,
    STRONG,
    WEAK,
)

_HISTORY_MS = 450


class _Rules(NamedTuple):
    window: int  # in samples, like the next three
    hold: int
    lag: int  # of the band-pass filter
    reach: int
    floor: int


class Features(NamedTuple):
    indices: Integers  # of the sample that ends each step
    height: Integers
    steepness: Integers
    energy: Integers


@compiled
def _threshold(signal: int, noise: int, strayed: int) -> int:
    """A quarter of the way from the noise to the signal, and half that in an irregular rhythm."""
    return (3 * noise + signal) // (8 if strayed else 4)


@compiled
def _height_threshold(state: np.void) -> int:
    return _threshold(state["signal_height"], state["noise_height"], state["strayed"])


@compiled
def _grade(state: np.void, candidate: Candidate, floor: int) -> int:
    energy = _threshold(state["signal_energy"], state["noise_energy"], state["strayed"])
    height = _height_threshold(state)
    if candidate.size <= max(floor, energy // 2) or candidate.height <= height // 2:
        return NOISE
    return STRONG if candidate.size > energy and candidate.height > height else WEAK


@compiled
def _towards(level: int, peak: int, highest: int, steps: int) -> int:
    return level + (min(peak, highest) - level) // steps


@compiled
def _learn_interval(state: np.void, rhythm: np.void) -> None:
    """Keep the mean of the intervals within 92% to 116% of itself. Search-back waits for 166%."""
    regular = state["regular_rr_eighths"]
    if rhythm["beats"] == 1:
        regular = rhythm["mean_rr_eighths"]
    elif 92 * regular <= 100 * 8 * rhythm["last_rr"] <= 116 * regular:
        regular += rhythm["last_rr"] - regular // 8
        state["strayed"] = 0
    else:
        state["strayed"] += 1
        if state["strayed"] >= STRAYS:
            regular = rhythm["mean_rr_eighths"]
    state["regular_rr_eighths"] = regular
    rhythm["overdue"] = 166 * regular // (100 * 8)


@compiled
def _learn_beat(state: np.void, rhythm: np.void, steps: int) -> None:
    if rhythm["beats"] == 1:
        state["signal_energy"], state["signal_height"] = rhythm["beat_size"], rhythm["beat_height"]
    energy, height = state["signal_energy"], state["signal_height"]
    state["signal_energy"] = _towards(energy, rhythm["beat_size"], 4 * energy, steps)
    state["signal_height"] = _towards(height, rhythm["beat_height"], 4 * height, steps)
    _learn_interval(state, rhythm)


@compiled
def _learn_noise(state: np.void, noise: Candidate) -> None:
    state["noise_energy"] = _towards(state["noise_energy"], noise.size, state["signal_energy"], 8)
    state["noise_height"] = _towards(state["noise_height"], noise.height, state["signal_height"], 8)


@compiled
def _fade(state: np.void) -> None:
    """Expect a signal of half the size."""
    state["signal_energy"] //= 4
    state["noise_energy"] //= 4
    state["signal_height"] = (state["signal_height"] + 1) // 2
    state["noise_height"] //= 2


@compiled
def _decide(
    ecg: Integers,
    features: Features,
    origin: int,
    rules: _Rules,
    state: np.void,
    rhythm: np.void,
) -> Integers:
    beats = []
    for index, height, steepness, energy in zip(*features):  # noqa: B905 (numba has no strict)
        now = origin + index
        # The greatest slope and height within about a window, and the ECG's peak under the latter.
        state["steepest"] = max(state["steepest"], steepness)
        if height > state["crest"]:
            state["crest"], state["crest_at"] = height, now
            state["crest_peak"] = now - rules.lag
        elif now == state["crest_at"] + 2 and state["crest"] > _height_threshold(state) // 2:
            centre = state["crest_peak"] - origin
            peak, state["lean"] = locate(ecg, centre, rules.reach, state["lean"])
            state["crest_peak"] = origin + peak
        elif now > state["crest_at"] + rules.window:
            state["crest"], state["steepest"], state["crest_at"] = 0, 0, now

        if energy > state["best"]:
            state["best"], state["due"] = energy, now + rules.hold
            state["best_peak"], state["best_crest"] = state["crest_peak"], state["crest"]
            state["best_steepest"] = state["steepest"]
        if now < state["due"]:
            continue

        candidate = Candidate(
            state["best_peak"], state["best"], state["best_crest"], state["best_steepest"]
        )
        verdict = judge(rhythm, now, candidate, _grade(state, candidate, rules.floor))
        if verdict >= BEAT:
            beats.extend([rhythm["beat_peak"], now])
            _learn_beat(state, rhythm, 8 if verdict == BEAT else 4)
        else:
            _learn_noise(state, candidate)
        if verdict == SILENCE and state["signal_energy"] > rules.floor:
            _fade(state)
        if verdict != RECOVERED_FIRST:
            state["best"], state["due"] = 0, now + rules.hold
    return np.array(beats, np.int64)


class PanTompkins(Reference):
    def __init__(
        self, rate_hz: int, counts_per_mv: int, lowpass_ms: int, highpass_ms: int, window_ms: int
    ) -> None:
        super().__init__(rate_hz, samples_in(_HISTORY_MS, rate_hz))
        self._counts_per_mv = counts_per_mv
        self._low_pass = samples_in(lowpass_ms, rate_hz)
        self._high_pass_steps = samples_in(highpass_ms, rate_hz) // 4 * 2 + 1
        self._window_steps = samples_in(window_ms, rate_hz) // 2
        least_slope = FLOOR_UV_PER_MS * UNITS_PER_MV * 2 * self._high_pass_steps // rate_hz
        self._rules = _Rules(
            window=2 * self._window_steps,
            hold=samples_in(REFRACTORY_MS, rate_hz) // 2 * 2,
            lag=self._low_pass - 1 + self._high_pass_steps // 2 * 2,
            reach=samples_in(REACH_MS, rate_hz),
            floor=self._window_steps * least_slope**2 // 32**2,
        )
        self._state = new_record(
            *("steepest", "crest", "crest_at", "crest_peak", "lean"),
            *("best", "due", "best_peak", "best_crest", "best_steepest"),
            *("signal_energy", "noise_energy", "signal_height", "noise_height"),
            *("regular_rr_eighths", "strayed"),
        )
        self._state["crest_at"] = -1
        self._state["signal_energy"] = FIRST_FLOORS * self._rules.floor
        self._rhythm = new_rhythm(rate_hz)

    def _features(self, ecg: Integers, origin: int) -> Features:
        indices = np.arange((origin + 1) % 2, len(ecg), 2)
        low = moving_sum(moving_sum(ecg, self._low_pass), self._low_pass)[indices]
        gain = self._counts_per_mv * self._low_pass**2
        changes = np.clip(scaled(low - delayed(low, 1), UNITS_PER_MV, gain), -LIMIT, LIMIT - 1)
        low = np.cumsum(changes)
        length = self._high_pass_steps
        band = length * delayed(low, length // 2) - moving_sum(low, length)
        steepness = np.abs(band - delayed(band, 1)) // 32
        energy = moving_sum(steepness**2, self._window_steps)
        new = slice(np.searchsorted(indices, self.history), None)
        return Features(indices[new], np.abs(band[new]), steepness[new], energy[new])

    def scan(self, window: Integers, origin: int) -> Integers:
        features = self._features(window, origin)
        return as_rows(_decide(window, features, origin, self._rules, self._state, self._rhythm))


create = PanTompkins

"""RR intervals and signal status for one unbroken stretch of signal."""

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Beat, Event, Status
from microqrs.reference import Integers
from microqrs.reference.compiling import compiled_in_place, helper
from microqrs.reference.detectors.base import Detections
from uqrs.analysis import status as rules
from uqrs.analysis.rhythm import MEAN_INTERVALS
from uqrs.arrays import samples_in
from uqrs.protocol import GOOD, LEARNING, NO_SIGNAL, NOISY

_MEMORY = np.dtype(
    [
        ("cell_samples", np.int64),
        ("flat_counts", np.int64),
        ("state", np.int64),
        ("cells", np.int64),
        ("last_lively_cell", np.int64),
        ("cells_at_last_beat", np.int64),
        ("sums", np.int64, rules.BUSY_CELLS),  # of the slopes in the last few cells
        ("steepest", np.int64, rules.BUSY_CELLS),
        ("confidence", np.int64),  # of the latest beat
        ("least_confidence", np.int64),  # of that and the one before
        ("peaks", np.int64),  # since the rhythm was last forgotten
        ("peaks_q8", np.int64, MEAN_INTERVALS + 1),  # the last few of them
        ("rr_q8", np.int64),
        ("mean_rr_q8", np.int64),
    ]
)
_UNCHANGED = -1


@helper
def _quality(memory: np.void) -> int:
    total = steepest = 0
    for cell in range(rules.BUSY_CELLS):
        total, steepest = total + memory["sums"][cell], max(steepest, memory["steepest"][cell])
    busy = steepest * rules.BUSY_CELLS * memory["cell_samples"] < rules.BUSY_RATIO * total
    mean_q8 = memory["mean_rr_q8"]
    steady = abs(memory["rr_q8"] - mean_q8) * rules.STEADY_SHARE <= mean_q8
    trusted = memory["least_confidence"] >= (
        rules.STEADY_PERCENT if steady else rules.UNSTEADY_PERCENT
    )
    return GOOD if trusted and (steady or not busy) else NOISY


@helper
def _after_beat(memory: np.void, peak_q8: int, confidence: int) -> int:
    ring, number = memory["peaks_q8"], memory["peaks"]
    ring[number % len(ring)] = peak_q8
    if number:
        intervals = min(number, MEAN_INTERVALS)
        memory["rr_q8"] = peak_q8 - ring[(number - 1) % len(ring)]
        memory["mean_rr_q8"] = (peak_q8 - ring[(number - intervals) % len(ring)]) // intervals
    memory["peaks"], memory["cells_at_last_beat"] = number + 1, memory["cells"]
    memory["least_confidence"] = min(confidence, memory["confidence"])
    memory["confidence"] = confidence
    return _quality(memory) if memory["state"] in (GOOD, NOISY) else memory["state"]


@helper
def _after_cell(memory: np.void, total: int, steepest: int) -> int:
    cells = memory["cells"] = memory["cells"] + 1
    memory["sums"][cells % rules.BUSY_CELLS] = total
    memory["steepest"][cells % rules.BUSY_CELLS] = steepest
    if steepest > memory["flat_counts"]:
        memory["last_lively_cell"] = cells
    flat = cells - memory["last_lively_cell"] >= rules.FLAT_CELLS
    if flat or cells - memory["cells_at_last_beat"] > rules.BEATLESS_CELLS:
        memory["peaks"] = memory["rr_q8"] = memory["mean_rr_q8"] = 0
        return NO_SIGNAL
    return _quality(memory) if memory["rr_q8"] else LEARNING


@compiled_in_place
def _follow(
    memory: np.void, signal: NDArray[np.int16], lag: int, beats: Detections, rows: Integers
) -> int:
    """Take the beats and the whole cells in order of time. Returns how many rows it filled.

    A row is (samples so far, a new state or _UNCHANGED, a beat's number or -1, its RR, the mean).
    """
    length, start, number, count = memory["cell_samples"], 0, 0, 0
    while True:
        cell_end, is_whole = (memory["cells"] + 1) * length, start + lag + length <= len(signal)
        if number < len(beats) and (beats[number]["decided"] < cell_end or not is_whole):
            beat = beats[number]
            state = _after_beat(memory, 256 * beat["peak"] + beat["fraction"], beat["confidence"])
            rows[count, 0], rows[count, 2] = beat["decided"] + 1, number
            rows[count, 3], rows[count, 4] = memory["rr_q8"], memory["mean_rr_q8"]
            number += 1
        elif is_whole:
            total = steepest = 0
            earlier, later = signal[start:], signal[start + lag :]
            for at in range(length):
                slope = abs(int(later[at]) - int(earlier[at]))
                total, steepest = total + slope, max(steepest, slope)
            state, start = _after_cell(memory, total, steepest), start + length
            if state == memory["state"]:
                continue
            rows[count, 0], rows[count, 2] = cell_end, -1
        else:
            return count
        rows[count, 1] = _UNCHANGED if state == memory["state"] else state
        memory["state"] = state
        count += 1


class StatusReference:
    """Takes the stretch's samples and detections, both counted from its first sample."""

    def __init__(self, rate_hz: int, counts_per_mv: int, first_sample: int) -> None:
        self._first_sample = first_sample
        self._lag = samples_in(rules.SLOPE_MS, rate_hz)
        self._cell_samples = samples_in(rules.CELL_MS, rate_hz)
        self._unjudged = np.empty(0, np.int16)  # the open cell, after the lag before it
        self._memory = np.zeros(1, _MEMORY)
        self._memory["cell_samples"] = self._cell_samples
        self._memory["flat_counts"] = rules.FLAT_UV * counts_per_mv // 1000
        self._memory["state"] = LEARNING
        self._memory["confidence"] = self._memory["least_confidence"] = 100
        self._memory["last_lively_cell"] = rules.FLAT_CELLS_AT_START - rules.FLAT_CELLS

    def feed(self, counts: NDArray[np.int16], detections: Detections) -> list[Event]:
        if not len(self._unjudged):
            self._unjudged = counts[:1].repeat(self._lag)
        signal = np.concatenate([self._unjudged, counts], dtype=np.int16)
        cells = max(len(signal) - self._lag, 0) // self._cell_samples
        self._unjudged = signal[cells * self._cell_samples :]
        rows = np.empty((cells + len(detections), 5), np.int64)
        count = _follow(self._memory[0], signal, self._lag, detections, rows)

        events: list[Event] = []
        first, beats = self._first_sample, detections.tolist()
        for samples, state, number, rr_q8, mean_rr_q8 in rows[:count].tolist():
            if state != _UNCHANGED:
                events.append(Status(first + samples, state))
            if number >= 0:
                peak, decided, fraction, confidence = beats[number]
                fields = first + peak, decided - peak, fraction, confidence, rr_q8, mean_rr_q8
                events.append(Beat._make(fields))
        return events

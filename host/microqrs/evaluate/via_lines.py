"""Replaying a record into anyone's device, by the line protocol."""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain, repeat

import numpy as np

from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.link.lines import LineDevice
from microqrs.device.targets import VIRTUAL, Target
from microqrs.evaluate.run import Run, beats_at
from microqrs.records.conditioning import Conditioned, condition, stretches
from microqrs.records.recording import Recording
from uqrs.arrays import samples_in
from uqrs.detectors.base import FLUSH_MS

_MOST_BEATS_A_SECOND = 20  # on average; more is no detector at work
_PROGRESS_SAMPLES = 256


def replay_via_lines(
    recording: Recording, target: Target, rate_hz: int | None, progress: Progress | None = None
) -> Run:
    """Any whole `rate_hz` will do, as the device is not bound to our detectors' rates."""
    if target.name in VIRTUAL:
        raise InputError("--via lines needs the device's own port as --target")
    signal = condition(recording, rate_hz, [rate_hz] if rate_hz else ())
    with closing(target.open()) as transport:
        found = sorted(_detections(LineDevice(transport), signal, progress))
    if len(found) > _MOST_BEATS_A_SECOND * max(recording.duration_s, 1):
        raise LinkError(
            f"{target.name} babbles: {len(found)} beats in {recording.duration_s:.0f} s; "
            "it must answer -1 for no beat"
        )
    peaks_s, reports_s = np.array(found, np.float64).reshape(-1, 2).T / signal.rate_hz
    return Run(
        recording, Settings(), signal, beats_at(peaks_s, reports_s), target=target, foreign=True
    )


def _detections(
    device: LineDevice, signal: Conditioned, progress: Progress | None
) -> Iterator[tuple[int, int]]:
    """The sample of each R peak, and of its report. As for our own detectors, a gap starts the
    device afresh, and the last sample before it is held so that pending beats come out.
    """
    for first, counts in stretches(signal.counts()):
        device.start(signal.rate_hz, signal.counts_per_mv)
        held = repeat(counts[-1], samples_in(FLUSH_MS, signal.rate_hz))
        last = first + len(counts) - 1
        for at, age in enumerate(device.ages(chain(counts, held)), first):
            if age >= 0 and at - age <= last:
                yield max(at - age, first), min(at, last)
            if progress and at % _PROGRESS_SAMPLES == 0:
                progress(min(at / signal.sample_count, 1))

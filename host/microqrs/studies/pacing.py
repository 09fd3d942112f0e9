"""A synthetic paced ECG, to see what a detector does with pacemaker spikes."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from microqrs.records.recording import Annotations
from microqrs.records.synthetic import draw_beats
from microqrs.studies.excerpts import Excerpt, Times

SPIKE_MV = 2.0  # after the front end
SPIKE_LEAD_S = 0.080  # before the R peak

_DURATION_S = 60
_LEARNING_S = 5
_INTERVAL_S = 0.8137  # so that the spikes fall at every phase of the sampling
_UNCAPTURED_EVERY = 4
_PULSE_SAMPLES = 2  # at _DRAWING_HZ, near enough
_DRAWING_HZ = 1000
_FRONT_END_HZ = 100
_NOISE_MV = 0.01
_COUNTS_PER_MV = 1000
_NEAR_S = 0.150


def paced_ecg(rate_hz: int, spike_mv: float = SPIKE_MV) -> tuple[Excerpt, Times]:
    """The ECG, and the times of the spikes that no beat follows: every fourth."""
    spikes_s = np.arange(0.5, _DURATION_S - 1, _INTERVAL_S)
    captured = np.arange(len(spikes_s)) % _UNCAPTURED_EVERY != _UNCAPTURED_EVERY - 1
    beats_s = spikes_s[captured] + SPIKE_LEAD_S

    pulses = np.zeros(_DURATION_S * _DRAWING_HZ)
    pulses[np.rint(spikes_s * _DRAWING_HZ).astype(int)[:, None] + np.arange(_PULSE_SAMPLES)] = 1
    pulses = signal.sosfilt(signal.butter(2, _FRONT_END_HZ, fs=_DRAWING_HZ, output="sos"), pulses)
    clock_s = np.arange(_DURATION_S * rate_hz) / rate_hz
    sampled = np.interp(clock_s * _DRAWING_HZ, np.arange(len(pulses)), pulses / pulses.max())

    millivolts = draw_beats(beats_s, _DURATION_S, rate_hz) + spike_mv * sampled
    millivolts += np.random.default_rng(0).normal(0, _NOISE_MV, len(millivolts))
    annotations = Annotations(beats_s, np.full(len(beats_s), "/"))
    blank = Excerpt("paced", np.empty(0, np.int16), rate_hz, _COUNTS_PER_MV, annotations, True)
    return blank.with_signal(millivolts), spikes_s[~captured]


def spike_response(find: Callable[[Excerpt], Times], rate_hz: int) -> dict[str, float]:
    """Where the marks that `find` makes fall, as percentages of the beats and the lone spikes."""
    excerpt, lone_s = paced_ecg(rate_hz)
    marks_s = find(excerpt)

    def percent_marked(times_s: Times, earliest_s: float, latest_s: float) -> float:
        offsets_s = marks_s - times_s[times_s > _LEARNING_S, None]
        return 100 * float(((earliest_s <= offsets_s) & (offsets_s < latest_s)).any(axis=1).mean())

    beats_s, halfway_s = excerpt.annotations.times_s, -SPIKE_LEAD_S / 2
    return {
        "on_qrs_percent": percent_marked(beats_s, halfway_s, _NEAR_S),
        "on_spike_percent": percent_marked(beats_s, -_NEAR_S, halfway_s),
        "on_lone_spike_percent": percent_marked(lone_s, -_NEAR_S, _NEAR_S),
    }

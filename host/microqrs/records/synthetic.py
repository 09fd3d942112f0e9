"""Synthetic ECG with known beats: the `demo` record, and signals for tests."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from microqrs.records.recording import Annotations, Millivolts, Recording


class Wave(NamedTuple):
    """One Gaussian bump of a beat."""

    centre_ms: float  # from the R peak
    height_mv: float
    width_ms: float  # standard deviation


Shape = Sequence[Wave]

NORMAL: Shape = (
    Wave(-170, 0.12, 22),
    Wave(-27, -0.10, 7),
    Wave(0, 1.10, 9.5),
    Wave(27, -0.24, 8),
    Wave(250, 0.28, 45),
)
VENTRICULAR: Shape = (Wave(0, -1.45, 24), Wave(75, 0.25, 22), Wave(270, 0.50, 58))

DEMO_RATE_HZ = 360
DEMO_DURATION_S = 120

_QRS_HALF_WIDTH_MS = 100
_RESTING_RR_S = 0.8


def draw_beats(
    times_s: ArrayLike, duration_s: float, fs_hz: float, shapes: Sequence[Shape] = (NORMAL,)
) -> Millivolts:
    """A clean ECG with an R peak at each time. The shapes are used in turn."""
    times = np.asarray(times_s, dtype=np.float64)
    clock_s = np.arange(round(duration_s * fs_hz)) / fs_hz
    signal = np.zeros(len(clock_s))
    intervals_s = np.diff(times, prepend=-np.inf)
    if len(times) > 1:
        intervals_s[0] = intervals_s[1]
    for number, (time_s, rr_s) in enumerate(zip(times, intervals_s, strict=True)):
        near = slice(*np.searchsorted(clock_s, [time_s - 0.4, time_s + 0.7]))
        offset_ms = (clock_s[near] - time_s) * 1000
        for wave in shapes[number % len(shapes)]:
            # P and T move in at fast rates, as Bazett's rule has it; the QRS stays as it is.
            outside_qrs = abs(wave.centre_ms) > _QRS_HALF_WIDTH_MS
            squeeze = min(1.0, np.sqrt(rr_s / _RESTING_RR_S)) if outside_qrs else 1.0
            distance = (offset_ms / squeeze - wave.centre_ms) / wave.width_ms
            signal[near] += wave.height_mv * np.exp(-0.5 * distance**2)
    return signal


def demo(fs_hz: float = DEMO_RATE_HZ, duration_s: float = DEMO_DURATION_S) -> Recording:
    """Sinus rhythm with ventricular beats, breathing, mains hum and muscle noise."""
    random = np.random.default_rng(1)
    times: list[float] = []
    symbols: list[str] = []
    sinus_s = 0.6
    while sinus_s < duration_s - 0.5:
        premature = len(times) % 17 == 12
        times.append(sinus_s - 0.28 if premature else sinus_s)
        symbols.append("V" if premature else "N")
        sinus_s += 0.82 + 0.04 * np.sin(2 * np.pi * sinus_s / 4) + random.normal(0, 0.012)

    shapes = [VENTRICULAR if symbol == "V" else NORMAL for symbol in symbols]
    signal = draw_beats(times, duration_s, fs_hz, shapes)
    clock_s = np.arange(len(signal)) / fs_hz
    signal *= 1 + 0.06 * np.sin(2 * np.pi * clock_s / 4)
    signal += 0.15 * np.sin(2 * np.pi * 0.23 * clock_s) + 0.015 * np.sin(2 * np.pi * 50 * clock_s)
    muscle_mv = np.where(clock_s % 40 > 34, 0.035, 0.008)
    signal += muscle_mv * np.random.default_rng(2).standard_normal(len(signal))
    return Recording(
        name="demo",
        channel="synthetic",
        fs_hz=fs_hz,
        sample_count=len(signal),
        chunks_mv=lambda: iter([signal.copy()]),
        counts_per_mv=200,
        annotations=Annotations(np.array(times), np.array(symbols)),
        synthetic=True,
    )

"""Random waves of the kind that patient simulators and function generators draw."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

Signal = NDArray[np.float64]


def _lines(places: list[float], heights: list[float]) -> Callable[[Signal], Signal]:
    return lambda part: np.interp(part, places, heights)


# Each gives a QRS that spans 1, from the part of its width that has passed.
TRAINED_SHAPES: dict[str, Callable[[Signal], Signal]] = {
    "triangle": _lines([0, 0.5, 1], [0, 1, 0]),
    "undershooting triangle": _lines([0, 7 / 16, 15 / 16, 1], [0, 7 / 8, -1 / 8, 0]),
    "half-sine": lambda part: np.sin(np.pi * part),
    "square": np.ones_like,
}
# The weights never see these, so they show what happens to a shape that nobody thought of.
UNSEEN_SHAPES: dict[str, Callable[[Signal], Signal]] = {
    "trapezoid": _lines([0, 0.25, 0.75, 1], [0, 1, 1, 0]),
    "sawtooth": _lines([0, 0.95, 1], [0, 1, 0]),
    "exponential": lambda part: np.exp(-3 * part),
    "raised cosine": lambda part: np.sin(np.pi * part) ** 2,
    "sine cycle": lambda part: np.sin(2 * np.pi * part) / 2,
    "square doublet": lambda part: np.where(part < 0.5, 0.5, -0.5),
    "M": _lines([0, 0.25, 0.5, 0.75, 1], [0, 1, 0.2, 0.9, 0]),
}
SHAPES = TRAINED_SHAPES | UNSEEN_SHAPES


class DrawnWave(NamedTuple):
    shape: str = "triangle"
    qrs_mv: float = 1
    qrs_ms: float = 100
    per_minute: float = 80
    t_mv: float = 0
    first_s: float = 0.4
    high_pass_hz: float = 0
    drift_mv: float = 0  # a triangle at 0.1 Hz, from peak to peak
    hum_mv: float = 0

    def beats_s(self, duration_s: float) -> Signal:
        """The middle of each QRS."""
        return np.arange(self.first_s, duration_s, 60 / self.per_minute)

    def millivolts(self, duration_s: float, rate_hz: int) -> Signal:
        clock_s = np.arange(round(duration_s * rate_hz)) / rate_hz
        period_ms = 60_000 / self.per_minute
        since_first_ms = 1000 * (clock_s - self.first_s) + self.qrs_ms / 2
        age_ms = np.where(since_first_ms < 0, period_ms, since_first_ms % period_ms)
        in_qrs = age_ms < self.qrs_ms
        signal = self.qrs_mv * SHAPES[self.shape](age_ms / self.qrs_ms) * in_qrs
        # The T wave is 180 ms wide and ends at 350 ms. A short cycle squeezes it.
        t_stop_ms = min(350, 0.9 * period_ms)
        t_ms = min(180, t_stop_ms - self.qrs_ms - 20)
        signal += self.t_mv * np.sin(np.pi * np.clip((t_stop_ms - age_ms) / t_ms, 0, 1))
        signal += self.drift_mv * np.abs((clock_s / 5) % 2 - 1)
        signal += self.hum_mv * np.sin(2 * np.pi * 50 * clock_s)
        if self.high_pass_hz:
            pole = np.exp(-2 * np.pi * self.high_pass_hz / rate_hz)
            signal = lfilter([pole, -pole], [1, -pole], signal - signal[0])
        return signal


def random_wave(random: Generator, shape: str, fastest: float = 250) -> DrawnWave:
    """Over the ranges that monitors are tested with.

    A T wave is up to 1.2 times the QRS. One that is squeezed is lower, and no steeper for it.
    """
    per_minute, qrs_ms = random.uniform(30, fastest), random.uniform(40, 120)
    qrs_mv = random.choice([-1, 1]) * np.exp(random.uniform(np.log(0.5), np.log(5)))
    t_share = min(1, (0.9 * 60_000 / per_minute - qrs_ms - 20) / 180) ** 2
    return DrawnWave(
        shape,
        qrs_mv,
        qrs_ms,
        per_minute,
        t_mv=qrs_mv * t_share * random.choice([0, 0.4, 1.2]) * random.random(),
        first_s=random.uniform(0.15, 0.9),
        high_pass_hz=random.choice([0, random.uniform(0.05, 0.67)]),
        drift_mv=random.choice([0, 4], p=[0.85, 0.15]),
        hum_mv=random.choice([0, 0.1], p=[0.85, 0.15]),
    )

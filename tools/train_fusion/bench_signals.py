"""Examples from the test bench: drawn waves, and regular signals that hold no beats."""

import numpy as np
from numpy.random import Generator

from tools.drawn_waves import TRAINED_SHAPES, random_wave
from tools.train_fusion import synthesis
from tools.train_fusion.augmentation import Example, digitise, pace, random_rate_hz
from tools.train_fusion.corpus import RATE_HZ
from tools.train_fusion.synthesis import log_uniform

_DURATION_S = 10


def drawn(random: Generator) -> Example:
    wave = random_wave(random, random.choice(list(TRAINED_SHAPES)), fastest=310)
    wave = wave._replace(
        qrs_ms=wave.qrs_ms * random.uniform(0.9, 1.1),
        t_mv=wave.t_mv * random.choice([-1, 1, 1.3], p=[0.15, 0.45, 0.4]),
        first_s=random.uniform(0.1, 60 / wave.per_minute + 0.1),
    )
    rate_hz = random_rate_hz(random)
    signal = wave.millivolts(_DURATION_S, rate_hz)
    return digitise(random, signal, rate_hz, wave.beats_s(_DURATION_S))


def beatless(random: Generator) -> Example:
    """A sine, P waves in a standstill, or pacemaker spikes that do not capture."""
    rate_hz = random_rate_hz(random)
    clock_s = np.arange(_DURATION_S * rate_hz) / rate_hz
    signal = np.zeros(len(clock_s))
    kind = random.random()
    if kind < 0.5:
        phase = 2 * np.pi * log_uniform(random, 0.7, 48) * clock_s + random.choice(
            [0, random.uniform(0, 7)]
        )
        signal = log_uniform(random, 0.1, 5) * np.sin(phase)
    elif kind < 0.85:
        waves, wave = np.zeros(_DURATION_S * RATE_HZ), synthesis.p_wave(random, 0.25)
        for time_s in np.arange(random.uniform(0.3, 1), _DURATION_S + 1, random.uniform(0.45, 1.2)):
            synthesis.add_wave(waves, time_s, wave)
        signal = np.interp(clock_s * RATE_HZ, np.arange(len(waves)), waves)
    if kind > 0.75:
        pace(random, signal, np.empty(0), rate_hz)
    return digitise(random, signal, rate_hz, np.empty(0))

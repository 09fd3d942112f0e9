"""Examples from the test bench: drawn waves, and regular signals that hold no beats."""

import numpy as np
from numpy.random import Generator

from tools.drawn_waves import TRAINED_SHAPES, DrawnWave, random_wave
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
    if wave.qrs_ms < 70 and random.random() < 0.3:  # a wide one so small would be a P wave
        signal *= log_uniform(random, 0.13, 0.5) / abs(wave.qrs_mv)
    return digitise(random, signal, rate_hz, wave.beats_s(_DURATION_S))


def beatless(random: Generator) -> Example:
    """A sine, hum, hiss, P or T waves alone, or pacemaker spikes that do not capture."""
    rate_hz = random_rate_hz(random)
    clock_s = np.arange(_DURATION_S * rate_hz) / rate_hz
    signal = np.zeros(len(clock_s))
    kind = random.random()
    if kind < 0.08:
        signal = random.normal(0, log_uniform(random, 0.01, 0.1), len(clock_s))
    elif kind < 0.2:
        mains_hz = random.choice([50, 60]) + random.normal(0, 0.2)
        signal = np.sin(2 * np.pi * mains_hz * clock_s + random.uniform(0, 7))
        signal = (log_uniform(random, 0.3, 12) * signal).clip(*random.uniform(1, 2, 2) * [-1, 1])
    elif kind < 0.3:
        t_mv, per_minute = (
            random.choice([-1, 1]) * random.uniform(0.2, 1.5),
            random.uniform(40, 110),
        )
        lone = DrawnWave(qrs_mv=0, t_mv=t_mv, per_minute=per_minute, first_s=random.random())
        signal = lone.millivolts(_DURATION_S, rate_hz)
    elif kind < 0.6:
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

"""What happens to a clean signal on its way to the detector."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

from tools.train_fusion.corpus import RATE_HZ, Signal
from tools.train_fusion.hearts import Heart, add_wave, bump, log_uniform


class Lesson(NamedTuple):
    counts: NDArray[np.int16]
    rate_hz: int
    counts_per_mv: int
    beats_s: Signal


def _low_pass(signal: Signal, corner_hz: float) -> Signal:
    pole = np.exp(-2 * np.pi * corner_hz / RATE_HZ)
    return lfilter([1 - pole], [1, -pole], signal - signal[0]) + signal[0]


def _bursts(random: Generator, clock_s: Signal) -> Signal:
    """An envelope that is always on, or on for stretches."""
    if random.random() < 0.3:
        return np.ones(len(clock_s))
    knots_s = np.cumsum(random.exponential(random.choice([1.5, 6, 15]), 80) + 0.2)
    levels = (np.arange(80) + random.integers(2)) % 2 * random.uniform(0.6, 1.2, 80)
    return np.interp(
        clock_s, np.stack([knots_s, knots_s + 0.1], 1).ravel()[1:-1], levels[1:].repeat(2)
    )


def _recorded_noise(random: Generator, noise: Signal, length: int) -> Signal:
    speed = log_uniform(random, 0.7, 1.6)
    start = random.integers(len(noise) - 2 * length)
    piece = noise[start : start + int(length * speed) + 2][:: random.choice([1, -1], p=[0.7, 0.3])]
    return random.choice([-1, 1]) * np.interp(
        np.arange(length) * speed, np.arange(len(piece)), piece
    )


def _noise(random: Generator, noises: dict[str, Signal], clock_s: Signal) -> Signal:
    total = np.zeros(len(clock_s))
    for name, chance, low, high in (
        ("em", 0.42, 0.15, 1.4),
        ("ma", 0.2, 0.04, 0.6),
        ("bw", 0.2, 0.1, 1.5),
    ):
        if random.random() < chance:
            noise = _recorded_noise(random, noises[name], len(clock_s))
            if name == "em" and random.random() < 0.5:
                noise -= random.random() * _low_pass(noise, random.uniform(0.5, 4))
            total += (
                log_uniform(random, low, high) * (noise - noise.mean()) * _bursts(random, clock_s)
            )
    if random.random() < 0.2:
        hiss = _low_pass(random.standard_normal(len(clock_s)), log_uniform(random, 8, 200))
        total += log_uniform(random, 0.01, 0.25) * hiss / hiss.std() * _bursts(random, clock_s)
    return total


def _artefacts(random: Generator, signal: Signal) -> None:
    """Electrode pops, steps and knocks."""
    for time_s in random.uniform(0, len(signal) / RATE_HZ, random.integers(1, 14)):
        rise_ms = log_uniform(random, 1, 40)
        wave = bump(0, rise_ms, log_uniform(random, 40, 220)) * random.choice([-1, 1])
        wave *= log_uniform(random, 0.3, 10)
        if random.random() < 0.3:
            start = int(time_s * RATE_HZ)
            decay = np.exp(-np.arange(len(signal) - start) / RATE_HZ / log_uniform(random, 0.2, 9))
            signal[start:] += wave[np.abs(wave).argmax()] * decay
        else:
            add_wave(signal, time_s, wave)


def _storm(random: Generator, clock_s: Signal) -> Signal:
    """Some seconds of something far larger than the beats."""
    start_s = random.choice([0, random.uniform(0, clock_s[-1] - 15)])
    during = (clock_s >= start_s) & (clock_s < start_s + log_uniform(random, 0.3, 10))
    storm = _low_pass(random.standard_normal(len(clock_s)), log_uniform(random, 5, 200))
    if random.random() < 0.5:
        storm = np.sin(2 * np.pi * log_uniform(random, 1.5, 25) * clock_s + random.uniform(0, 7))
    return log_uniform(random, 1.5, 15) * storm / storm.std() * during


def _hum(random: Generator, sample_s: Signal) -> Signal:
    mains_hz = random.choice([50, 60]) + random.normal(0, 0.2)
    return np.sin(2 * np.pi * mains_hz * sample_s + random.uniform(0, 7))


def _switch(random: Generator, sample_s: Signal) -> Signal:
    """On throughout, or abruptly on and off."""
    return np.floor(sample_s / random.choice([np.inf, random.uniform(1, 4)]) + 1) % 2


def _gain(random: Generator, clock_s: Signal) -> Signal:
    """A lasting change of gain, or a few seconds in which the signal fades."""
    start_s, ramp_s = random.uniform(3, clock_s[-1] - 6), log_uniform(random, 0.02, 1)
    if random.random() < 0.5:
        return np.interp(clock_s, [start_s, start_s + ramp_s], [1, log_uniform(random, 0.07, 14)])
    faded = log_uniform(random, 0.04, 0.5)
    knots_s = start_s + np.cumsum([0, ramp_s, random.uniform(0.3, 5), log_uniform(random, 0.1, 2)])
    return np.interp(clock_s, knots_s, [1, faded, faded, 1])


def _pace(random: Generator, signal: Signal, beats_s: Signal, rate_hz: int) -> None:
    """Pacemaker spikes before the beats, or regardless of them."""
    leads_s = [[random.uniform(0.01, 0.1)], [random.uniform(0.15, 0.26)], [0.05, 0.21]][
        random.integers(3)
    ]
    times_s = np.concatenate([beats_s - lead_s for lead_s in leads_s])
    if random.random() < 0.35 or not len(beats_s):
        times_s = np.arange(0.3, len(signal) / rate_hz, random.uniform(0.6, 1.2))
    height = random.choice([-1, 1]) * log_uniform(random, 0.5, 8)
    width, overshoot = random.uniform(0.25, 0.55), random.choice([0, 0.3 * random.random()])
    for place in times_s[(times_s > 0.05) & (times_s < len(signal) / rate_hz - 0.1)] * rate_hz:
        near = np.arange(int(place) - 3, int(place) + 6)
        pulse = np.exp(-0.5 * ((near - place) / width) ** 2)
        signal[near] += height * (pulse - overshoot * np.roll(pulse, 2))


def spoil(random: Generator, heart: Heart, noises: dict[str, Signal]) -> Lesson:
    signal, beats_s = heart.signal.copy(), heart.beats_s
    clock_s = np.arange(len(signal)) / RATE_HZ
    if random.random() < 0.15:
        signal = (signal - _low_pass(signal, 0.3)) * _gain(random, clock_s)
    if random.random() < 0.08:  # the electrodes come off, or were never on
        start_s = random.choice([0, random.uniform(0, clock_s[-1])])
        stop_s = start_s + log_uniform(random, 1, 60)
        signal[(clock_s >= start_s) & (clock_s < stop_s)] = random.choice([0, random.normal(0, 3)])
        beats_s = beats_s[(beats_s < start_s) | (beats_s > stop_s)]
    signal += _noise(random, noises, clock_s)
    if random.random() < 0.1:
        _artefacts(random, signal)
    if random.random() < 0.1:
        signal += _storm(random, clock_s)
    if random.random() < 0.15:
        signal -= _low_pass(signal, log_uniform(random, 0.4, 7))
    if random.random() < 0.1:
        signal = _low_pass(signal, random.uniform(18, 45))

    rate_hz = int(random.choice([200, 250, 360, int(random.integers(200, 361))]))
    sample_s = np.arange(int(clock_s[-1] * rate_hz)) / rate_hz
    signal = np.interp(sample_s, clock_s, signal)
    if random.random() < 0.08:
        _pace(random, signal, beats_s, rate_hz)
    if random.random() < 0.1:
        signal += log_uniform(random, 0.1, 2.5) * _hum(random, sample_s) * _switch(random, sample_s)
    if random.random() < 0.05:  # loose electrodes: hum alone, perhaps from rail to rail
        stop_s = random.uniform(2, 45)
        hum = log_uniform(random, 0.5, 12) * _hum(random, sample_s) + random.choice(
            [0, random.normal()]
        )
        hum = hum.clip(-2, 2) * log_uniform(random, 0.3, 4) * _switch(random, sample_s)
        signal = np.where(sample_s < stop_s, hum, signal)
        beats_s = beats_s[beats_s > stop_s]
    if random.random() < 0.05:
        signal = np.clip(signal, *(np.median(signal) + random.uniform(0.3, 1.2, 2) * [-1, 1]))
    counts_per_mv = int(random.choice([40, 200, 1000], p=[0.1, 0.5, 0.4]))
    signal *= log_uniform(random, 0.2, 3) * counts_per_mv
    if random.random() < 0.5:
        signal += random.normal(0, log_uniform(random, 0.002, 0.04) * counts_per_mv, len(signal))
    return Lesson(
        np.rint(signal).clip(-32767, 32767).astype(np.int16), rate_hz, counts_per_mv, beats_s
    )

"""What happens to a clean signal on its way to the detector."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

from tools.train_fusion.corpus import NO_SPANS, RATE_HZ, Corpus, Patient, Signal
from tools.train_fusion.synthesis import Ecg, add_wave, bump, log_uniform, qrs_span

_PULSE_CLOCK = np.arange(-64, 65) / 8  # in samples


class Example(NamedTuple):
    counts: NDArray[np.int16]
    rate_hz: int
    counts_per_mv: int
    beats_s: Signal
    unlabelled_s: Signal  # rows of (start, stop)
    importance: float = 1


def _low_pass(signal: Signal, corner_hz: float) -> Signal:
    pole = np.exp(-2 * np.pi * corner_hz / RATE_HZ)
    return lfilter([1 - pole], [1, -pole], signal - signal[0]) + signal[0]


def _bursts(random: Generator, clock_s: Signal) -> Signal:
    """An envelope that is always on, or on for stretches."""
    if random.random() < 0.3:
        return np.ones(len(clock_s))
    knots_s = np.cumsum(random.exponential(random.choice([1.5, 6, 15, 40]), 80) + 0.2)
    levels = (np.arange(80) + random.integers(2)) % 2 * random.uniform(0.6, 1.2, 80)
    return np.interp(
        clock_s, np.stack([knots_s, knots_s + 0.1], 1).ravel()[1:-1], levels[1:].repeat(2)
    )


def _recorded_noise(random: Generator, noise: Signal, length: int) -> Signal:
    speed = log_uniform(random, 0.7, 1.6)
    places = random.integers(len(noise)) + np.arange(int(length * speed) + 2)
    piece = noise.take(places, mode="wrap")[:: random.choice([1, -1], p=[0.7, 0.3])]
    return random.choice([-1, 1]) * np.interp(
        np.arange(length) * speed, np.arange(len(piece)), piece
    )


def _noise(random: Generator, noises: dict[str, Signal], clock_s: Signal) -> Signal:
    total = np.zeros(len(clock_s))
    for name, chance, low, high in (
        ("em", 0.48, 0.15, 1.4),
        ("ma", 0.2, 0.04, 0.6),
        ("bw", 0.2, 0.1, 1.5),
        ("dry", 0.22, 0.025, 0.13),
    ):
        if random.random() < chance and name in noises:
            noise = _recorded_noise(random, noises[name], len(clock_s))
            # Half an hour of noise would be learnt by heart, so it is blended and recoloured.
            if random.random() < 0.4:
                angle = random.uniform(0, np.pi / 2)
                second = _recorded_noise(random, noises[name], len(clock_s))
                noise = np.cos(angle) * noise + np.sin(angle) * second
            if random.random() < 0.3:
                noise += random.uniform(-1, 1) * (
                    noise - _low_pass(noise, log_uniform(random, 5, 30))
                )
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
    for time_s in random.uniform(
        0, len(signal) / RATE_HZ, random.integers(1, 2 + len(signal) // RATE_HZ // 4)
    ):
        rise_ms = log_uniform(random, 1, 40)
        wave = bump(0, rise_ms, log_uniform(random, 40, 220)) * random.choice([-1, 1])
        wave *= log_uniform(random, 0.3, 10)
        if random.random() < 0.3:
            start = int(time_s * RATE_HZ)
            decay = np.exp(-np.arange(len(signal) - start) / RATE_HZ / log_uniform(random, 0.2, 9))
            signal[start:] += wave[np.abs(wave).argmax()] * decay
        else:
            add_wave(signal, time_s, wave)


def _outburst(random: Generator, clock_s: Signal) -> Signal:
    """Some seconds of something far larger than the beats."""
    start_s = random.choice([0, random.uniform(0, clock_s[-1] - 8)])
    during = (clock_s >= start_s) & (clock_s < start_s + log_uniform(random, 0.3, 10))
    outburst = _low_pass(random.standard_normal(len(clock_s)), log_uniform(random, 5, 200))
    if random.random() < 0.5:
        outburst = np.sin(2 * np.pi * log_uniform(random, 1.5, 25) * clock_s + random.uniform(0, 7))
    return log_uniform(random, 1.5, 15) * outburst / outburst.std() * during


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


def _pacing_pulse(random: Generator) -> Signal:
    """As a front end leaves it, or as a resampler does, ringing."""
    pulse = np.exp(-0.5 * (_PULSE_CLOCK / random.uniform(0.25, 0.55)) ** 2)
    if random.random() < 0.5:
        ringing = np.sinc(random.uniform(0.8, 1) * _PULSE_CLOCK) * np.hanning(len(_PULSE_CLOCK))
        pulse = np.convolve(pulse**2, ringing, "same")
    overshoot = random.choice([0, 0.4 * random.random()])
    return (pulse - overshoot * np.roll(pulse, random.integers(10, 20))) / pulse.max()


def pace(random: Generator, signal: Signal, beats_s: Signal, rate_hz: int) -> None:
    """Pacemaker spikes before the beats, or regardless of them."""
    leads_s = [[random.uniform(0.01, 0.1)], [random.uniform(0.15, 0.26)], [0.05, 0.21]][
        random.integers(3)
    ]
    times_s = np.concatenate([beats_s - lead_s for lead_s in leads_s])
    if random.random() < 0.35 or not len(beats_s):
        times_s = np.arange(0.3, len(signal) / rate_hz, random.uniform(0.6, 1.2))
    height = random.choice([-1, 1]) * log_uniform(random, 0.4, 10)
    pulse = _pacing_pulse(random)
    for place in times_s[(times_s > 0.1) & (times_s < len(signal) / rate_hz - 0.1)] * rate_hz:
        near = np.arange(int(place) - 8, int(place) + 9)
        signal[near] += height * np.interp(near - place, _PULSE_CLOCK, pulse)


def random_rate_hz(random: Generator) -> int:
    return int(random.choice([200, 250, 360, int(random.integers(200, 361))]))


def _sampled(signal: Signal, rate_hz: int, speed: float = 1) -> Signal:
    places = np.arange(0, len(signal) - 1, speed * RATE_HZ / rate_hz)
    return np.interp(places, np.arange(len(signal)), signal)


def digitise(
    random: Generator,
    signal_mv: Signal,
    rate_hz: int,
    beats_s: Signal,
    unlabelled_s: Signal = NO_SPANS,
) -> Example:
    counts_per_mv = int(random.choice([40, 200, 1000], p=[0.06, 0.47, 0.47]))
    if random.random() < 0.5:
        signal_mv = signal_mv + random.normal(0, log_uniform(random, 0.002, 0.03), len(signal_mv))
    counts = np.rint(signal_mv * counts_per_mv).clip(-32767, 32767).astype(np.int16)
    return Example(counts, rate_hz, counts_per_mv, beats_s, unlabelled_s)


def clean(random: Generator, ecg: Ecg) -> Example:
    rate_hz = random_rate_hz(random)
    # The largest beats have a usual size, even where that leaves the others tiny.
    mv_a_unit = max(log_uniform(random, 0.4, 5) / max(np.ptp(ecg.signal), 1), 0.1)
    signal_mv = _sampled(ecg.signal, rate_hz) * mv_a_unit
    return digitise(random, signal_mv, rate_hz, ecg.beats_s)


def dry(random: Generator, patient: Patient, noises: dict[str, Signal]) -> Example:
    """A record from dry electrodes, from its start or later. It brings most of its own noise."""
    start_s = random.choice([0, random.uniform(0, patient.beats_s[len(patient.beats_s) // 2])])
    signal = patient.leads_mv[0, int(start_s * RATE_HZ) : int((start_s + 65) * RATE_HZ)].astype(
        float
    )
    if random.random() < 0.5:
        noise = _noise(random, noises, np.arange(len(signal)) / RATE_HZ)
        signal += 0.6 * qrs_span(patient.leads_mv[0], patient.beats_s) * noise
    speed, rate_hz = log_uniform(random, 0.75, 1.35), random_rate_hz(random)
    signal = _sampled(signal, rate_hz, speed) * log_uniform(random, 0.6, 2)
    beats_s, unlabelled_s = patient.beats_s - start_s, patient.unlabelled_s - start_s
    return digitise(random, signal, rate_hz, beats_s / speed, unlabelled_s / speed)


def _first_contact(random: Generator, patient: Patient, signal_mv: Signal, rate_hz: int) -> float:
    """Put the end of a recorded artefact at the signal's start. Returns how long it lasts."""
    if not len(patient.unlabelled_s):
        return 0
    start_s, stop_s = patient.unlabelled_s[0]
    start_s = max(start_s, stop_s - random.uniform(0.3, 0.4) * len(signal_mv) / rate_hz)
    recorded = patient.leads_mv[0, int(start_s * RATE_HZ) : int(min(stop_s, 100) * RATE_HZ)]
    if len(recorded) < RATE_HZ // 4:
        return 0
    artefact = _sampled(recorded.astype(float), rate_hz)
    signal_mv += artefact[-1] - signal_mv[len(artefact)]
    signal_mv[: len(artefact)] = artefact
    return len(artefact) / rate_hz


def augment(random: Generator, ecg: Ecg, data: Corpus) -> Example:
    signal, beats_s, noises = ecg.signal.copy(), ecg.beats_s, data.noises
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
        signal += _outburst(random, clock_s)
    if random.random() < 0.15:
        signal -= _low_pass(signal, log_uniform(random, 0.4, 7))
    if random.random() < 0.15:
        for _ in range(random.integers(1, 4)):
            signal = _low_pass(signal, random.uniform(22, 50))

    rate_hz = random_rate_hz(random)
    signal = _sampled(signal, rate_hz)
    sample_s = np.arange(len(signal)) / rate_hz
    if random.random() < 0.08:
        pace(random, signal, beats_s, rate_hz)
    if random.random() < 0.1:
        signal += log_uniform(random, 0.1, 2.5) * _hum(random, sample_s) * _switch(random, sample_s)
    if random.random() < 0.05:  # loose electrodes: hum alone, perhaps from rail to rail
        stop_s = random.uniform(0.05, 0.9) * sample_s[-1]
        hum = log_uniform(random, 0.5, 12) * _hum(random, sample_s) + random.choice(
            [0, random.normal()]
        )
        hum = hum.clip(-2, 2) * log_uniform(random, 0.3, 4) * _switch(random, sample_s)
        signal = np.where(sample_s < stop_s, hum, signal)
        beats_s = beats_s[beats_s > stop_s]
    if random.random() < 0.05:
        signal = np.clip(signal, *(np.median(signal) + random.uniform(0.3, 1.2, 2) * [-1, 1]))
    signal *= log_uniform(random, 0.13, 3)
    unlabelled_s = NO_SPANS
    if random.random() < 0.1 and data.dry:
        patient = data.dry[random.integers(len(data.dry))]
        unlabelled_s = np.array([[0, _first_contact(random, patient, signal, rate_hz)]])
    return digitise(random, signal, rate_hz, beats_s, unlabelled_s)

"""Clean training signals: real excerpts, real beats set to new rhythms, and drawn beats."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from tools.train_fusion.corpus import RATE_HZ, Patient, Signal

# A beat's waveform runs from 0.4 s before its R peak to 0.7 s after.
_BEFORE = round(0.4 * RATE_HZ)
_CLOCK_MS = (np.arange(round(1.1 * RATE_HZ)) - _BEFORE) * 1000 / RATE_HZ


class Ecg(NamedTuple):
    signal: Signal  # at RATE_HZ; a usual QRS spans about 1
    beats_s: Signal


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def bump(centre_ms: float, width_ms: float, later_width_ms: float | None = None) -> Signal:
    widths = np.where(centre_ms > _CLOCK_MS, width_ms, later_width_ms or width_ms)
    return np.exp(-0.5 * ((_CLOCK_MS - centre_ms) / widths) ** 2)


def add_wave(signal: Signal, time_s: float, wave: Signal) -> None:
    start = round(time_s * RATE_HZ) - _BEFORE
    first, last = max(start, 0), min(start + len(wave), len(signal))
    if first < last:
        signal[first:last] += wave[first - start : last - start]


def _mix(random: Generator) -> Signal:
    angle = random.choice([0, np.pi / 2, random.uniform(0, np.pi)], p=[0.45, 0.2, 0.35])
    return np.array([np.cos(angle), np.sin(angle)])


def qrs_span(signal: Signal, beats_s: Signal) -> float:
    around = np.rint(beats_s[:, None] * RATE_HZ).astype(int) + np.arange(-30, 31, 2)
    return max(float(np.median(np.ptp(signal.take(around, mode="clip"), axis=1))), 0.02)


def excerpt(random: Generator, patient: Patient, duration_s: float) -> Ecg:
    """Part of a recording, along some axis, and faster or slower than it was."""
    speed = log_uniform(random, 0.72, 1.4)
    length_s = patient.leads_mv.shape[1] / RATE_HZ
    centre_s = random.uniform(0, length_s)
    if patient.ectopic.any() and random.random() < 0.5:
        centre_s = random.choice(patient.beats_s[patient.ectopic])
    start = int(np.clip(centre_s - duration_s / 2, 2, length_s - 1.4 * duration_s - 2) * RATE_HZ)
    source = (
        _mix(random) @ patient.leads_mv[:, start : start + int(duration_s * speed * RATE_HZ) + 2]
    )
    places = np.arange(int(duration_s * RATE_HZ)) * speed
    signal = np.interp(places, np.arange(len(source)), source - source.mean())
    beats_s = (patient.beats_s - start / RATE_HZ) / speed
    inside = (beats_s > 0) & (beats_s < duration_s)
    if not inside.any():
        return Ecg(signal, beats_s[inside])
    signal /= qrs_span(signal, beats_s[inside])
    if random.random() < 0.2:
        wave = p_wave(random, 0.8) * random.integers(2) + _t_wave(random, 0.7) * random.integers(2)
        for time_s in beats_s[inside & ~patient.ectopic]:
            add_wave(signal, time_s, wave)
    return Ecg(signal, beats_s[inside])


def p_wave(random: Generator, tallest: float) -> Signal:
    centre, width = -random.uniform(120, 270), random.uniform(13, 30)
    wave = bump(centre, width) - random.choice([0, random.random()]) * bump(
        centre + 2 * width, width
    )
    return random.choice([-1, 1]) * log_uniform(random, tallest / 6, tallest) * wave


def _t_wave(random: Generator, tallest: float) -> Signal:
    # A late one is broad. Were it narrow, it would be a ventricular beat.
    centre = random.uniform(200, 360)
    width = random.uniform(max(27, 27 + (centre - 250) / 5), 65)
    wave = bump(centre, width, max(width * random.uniform(0.6, 1), 24))
    return random.choice([-1, 1]) * log_uniform(random, tallest / 6, tallest) * wave


class Beat(NamedTuple):
    p: Signal
    qrs: Signal
    t: Signal


def _slurred_qrs(random: Generator) -> Signal:
    """A wide complex with steep sides and notches or a plateau, often after a brisk first wave."""
    width_ms, count = random.uniform(90, 170), random.integers(2, 5)
    rise_ms, fall_ms = random.uniform(12, 40, 2)
    knots_ms = [-40, -20, 0, *np.linspace(rise_ms, width_ms - fall_ms, count), width_ms]
    first = -random.choice([0, 0.8]) * random.random()
    heights = [0, first, first / 2, *random.uniform(0.5, 1, count), 0]
    outline = np.interp(_CLOCK_MS + random.uniform(0, 0.4) * width_ms, knots_ms, heights)
    return gaussian_filter1d(outline, random.uniform(1, 4))


def _drawn_beat(random: Generator, wide: bool) -> Beat:
    width = random.uniform(15, 42) if wide else log_uniform(random, 4, 15)
    qrs = bump(0, width, width * random.uniform(0.7, 1.4))
    for side, depth in ((-1, 0.4), (1, 1.0)):
        centre = side * min(width * random.uniform(2, 3.4), 80)
        qrs -= depth * random.random() ** 2 * bump(centre, width * random.uniform(0.6, 1.5))
    if random.random() < 0.25:
        qrs += random.uniform(-0.4, 0.9) * bump(random.uniform(-50, 70), random.uniform(7, 18))
    if not wide and random.random() < 0.2:  # fragmented: several lobes of about one size
        spacing = random.uniform(14, 32)
        lobes = np.arange(random.integers(3, 6)) - random.integers(1, 3)
        waves = [
            (-1.0) ** lobe * random.uniform(0.3, 1) * bump(lobe * spacing, random.uniform(4, 10))
            for lobe in lobes
        ]
        qrs = np.sum(waves, axis=0)
    elif wide and random.random() < 0.4:
        qrs = _slurred_qrs(random)
    elif wide and random.random() < 0.25:  # a plateau, as paced and blocked beats have
        qrs = bump(0, log_uniform(random, 4, 22), random.uniform(25, 50))
        qrs += random.uniform(0.5, 1.1) * bump(random.uniform(60, 120), 32, random.uniform(12, 30))
    elif wide and random.random() < 0.3:  # a brisk wave the other way first
        qrs -= random.uniform(0.3, 1.2) * bump(-2 * width - 15, random.uniform(3, 12), 18)
    t_wave = _t_wave(random, random.choice([0.5, 2.4], p=[0.6, 0.4]))
    if wide:
        # Against the QRS, often peaked, and often rising from a shoulder.
        centre, rise = random.uniform(220, 340), random.uniform(32, 80)
        t_wave = bump(centre, rise, random.uniform(28, 60))
        t_wave += random.choice([0, 0.5]) * random.random() * bump(centre - 110, 35, 60)
        t_wave *= -np.sign(qrs.sum()) * np.ptp(qrs) * random.uniform(0.15, 0.85)
    sign = random.choice([-1, 1]) / np.ptp(qrs)
    return Beat(p_wave(random, random.choice([0.2, 0.6])), sign * qrs, sign * t_wave)


def _real_beat(random: Generator, patient: Patient, ectopic: bool) -> Beat | None:
    """The median of a few neighbouring beats that have room around them, cut into its waves."""
    gaps_s = np.diff(patient.beats_s)
    roomy = (gaps_s[:-1] > (0.36 if ectopic else 0.65)) & (gaps_s[1:] > 0.7)
    roomy &= gaps_s[:-1] + gaps_s[1:] < 4
    times_s = patient.beats_s[1:-1][roomy & (patient.ectopic[1:-1] == ectopic)]
    if len(times_s) < 3:
        return None
    first = random.integers(len(times_s))
    places = _CLOCK_MS * log_uniform(random, 0.75, 1.3) * RATE_HZ / 1000
    places = np.rint(times_s[first : first + (1 if ectopic else 5), None] * RATE_HZ + places)
    waves = np.tensordot(_mix(random), patient.leads_mv.take(places.astype(int), 1, mode="clip"), 1)
    wave = np.convolve(
        np.median(waves - waves.mean(1, keepdims=True), 0), [0.25, 0.5, 0.25], "same"
    )
    wave -= np.interp(_CLOCK_MS, [-90, 480], np.interp([-90, 480], _CLOCK_MS, wave))
    wave /= max(np.ptp(wave[np.abs(_CLOCK_MS) < 80]), 0.05)
    atrial = wave * np.interp(_CLOCK_MS, [-330, -260, -110, -70], [0, 1, 1, 0])
    qrs = wave * np.interp(_CLOCK_MS, [-110, -70, 80, 170], [0, 1, 1, 0])
    t_wave = wave * np.interp(_CLOCK_MS, [80, 170, 400, 490], [0, 1, 1, 0])
    if ectopic:
        return Beat(0 * atrial, qrs, t_wave)
    return Beat(atrial * log_uniform(random, 0.7, 3), qrs, t_wave * log_uniform(random, 0.7, 2))


def _rhythm(random: Generator, duration_s: float, ectopic: bool) -> list[tuple[float, int]]:
    """The times and kinds of beats: 0 is the usual one, 1 to 3 ectopic, and -1 a lone P wave."""
    rr_s = 60 / random.choice([log_uniform(random, 48, 130), log_uniform(random, 27, 310)])
    scatter = random.choice([0.01, 0.04, 0.25], p=[0.4, 0.4, 0.2])
    ectopy = random.choice([0, 0.08, 0.3, 1], p=[0.25, 0.27, 0.25, 0.23]) * (rr_s > 0.4)
    # The chances that an ectopic run goes on, that a P wave is blocked, and that a pause follows.
    runs = random.choice([0, 0.6, 0.92], p=[0.6, 0.2, 0.2])
    blocks, pauses = (random.random(2) < 0.25) * np.array([0.2, 0.07])
    if ectopic:
        rr_s, ectopy, runs = (
            random.uniform(0.55, 1.2),
            random.choice([0.3, 1]),
            random.choice([0, 0.92]),
        )
    coupling_s = np.sqrt(rr_s) * random.uniform(0.34, 0.7)
    foci = random.integers(1, 4)
    beats, time_s = [], -random.uniform(0, rr_s)
    while time_s < duration_s:
        beats.append((time_s, -1 if random.random() < blocks and rr_s > 0.5 else 0))
        next_s = time_s + max(rr_s * np.exp(random.normal(0, scatter)), min(rr_s, 0.28))
        if random.random() < ectopy:
            kind = int(random.integers(foci + 1)) if ectopy < 1 else 1
            time_s += max(coupling_s * np.exp(random.normal(0, 0.02 + scatter)), 0.26)
            beats.append((time_s, kind))
            run_rr_s = log_uniform(random, 0.24, 0.5)
            while random.random() < runs and time_s < duration_s:
                time_s += max(run_rr_s * np.exp(random.normal(0, 0.01 + scatter / 3)), 0.23)
                beats.append((time_s, kind))
            if next_s < time_s + 0.4 or random.random() < 0.8:
                next_s = max(next_s + rr_s * random.uniform(0.6, 1), time_s + 0.4)
        time_s = next_s + (random.uniform(0.5, 5) if random.random() < pauses else 0)
        if random.random() < 0.005:
            rr_s = float(np.clip(rr_s * log_uniform(random, 0.45, 2.2), 0.25, 2))
    return beats


def _squeezed(wave: Signal, factor: float) -> Signal:
    return wave if factor >= 1 else np.interp(_CLOCK_MS / factor, _CLOCK_MS, wave, 0, 0)


def composed(
    random: Generator, patients: list[Patient], duration_s: float, ectopic: bool = False
) -> Ecg:
    """Beats of up to four kinds, real or drawn, in a made-up rhythm. It can be kept `ectopic`."""
    real = random.random() < 0.55
    # The usual beats lie almost square to the lead.
    dwarfed = random.random() < (0.35 if ectopic else 0.1)
    kinds = []
    for kind in range(4):
        wide = random.random() < (0.7 if kind else 0.28)
        patient = patients[random.integers(len(patients))]
        beat = (real and _real_beat(random, patient, wide)) or _drawn_beat(random, wide)
        gain = log_uniform(random, *((3, 14) if dwarfed else (0.22, 3.5))) if kind else 1
        kinds.append(Beat(beat.p * (not kind), beat.qrs * gain, beat.t * gain))
    signal = np.zeros(int(duration_s * RATE_HZ))
    beats = _rhythm(random, duration_s, ectopic)
    intervals_s = np.diff([time_s for time_s, _ in beats], append=np.inf)
    atrial = random.choice(["sinus", "fibrillating", "free"], p=[0.75, 0.18, 0.07])
    hurried = random.random() < 0.6  # or else an early beat may land on a T wave
    unsteadiness = random.choice([0.01, 0.06, 0.2])
    # A taller P wave with no QRS after it could not be told from a small ectopic beat.
    lone_p = kinds[0].p * min(1, 0.25 / max(np.abs(kinds[0].p).max(), 0.01))
    for number, (time_s, kind) in enumerate(beats):
        own_p, qrs, t_wave = kinds[max(kind, 0)]
        around_s = intervals_s[max(number - 1, 0) : number + 1]
        squeeze = np.sqrt((around_s.min() if hurried else around_s[0]) / 0.8)
        wave = _squeezed(own_p if kind >= 0 else lone_p, squeeze) * (atrial == "sinus")
        if kind >= 0:
            wave = wave + (qrs + _squeezed(t_wave, squeeze)) * np.exp(
                random.normal(0, unsteadiness)
            )
        add_wave(signal, time_s, wave)
    if atrial != "sinus":
        period_s = (
            random.uniform(0.14, 0.28) if atrial == "fibrillating" else random.uniform(0.55, 1)
        )
        scatter = random.choice([0.01, 0.2]) if atrial == "fibrillating" else 0.02
        for time_s in np.cumsum(period_s * random.normal(1, scatter, int(duration_s / period_s))):
            add_wave(signal, time_s, 0.8 * lone_p * random.normal(1, 2 * scatter))
    times_s = np.array([time_s for time_s, kind in beats if kind >= 0 and 0 < time_s < duration_s])
    return Ecg(signal, times_s)

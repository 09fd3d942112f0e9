"""Rhythms that the databases have too little of, put together from a patient's own beats.

Those are atrial fibrillation, tachycardias that start at once or by degrees, long runs of ectopic
beats, escape beats, blocked P waves, strong sinus arrhythmia, aberrant conduction, and a normal
beat that is wide or that changes its shape.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal.windows import tukey

from microqrs.records.recording import Annotations
from tools.train_classes.corpus import RATE_HZ, Patient, Signal

DURATION_S = 200

_BEFORE, _AFTER = 80, 120  # samples of a piece, either side of its R peak
_P_ENDS = 62  # within a piece
_PIECES = 60
_SIMULATED_SHARE = 0.3  # in these, beats of a kind are all alike, as an ECG simulator's are


class Pieces(NamedTuple):
    """Beats of one lead, a row each, level at the start of the QRS."""

    normal: Signal
    ventricular: Signal  # it may be empty

    @property
    def is_enough(self) -> bool:
        return len(self.normal) >= 10


class _Beat(NamedTuple):
    rr_s: float
    symbol: str
    p_wave: str  # "sinus", "ectopic" or "none"


def cut_pieces(random: Generator, patient: Patient, lead: int) -> Pieces:
    signal, classes = patient.leads_mv[lead], patient.classes()
    marks = np.rint(patient.annotations.times_s * RATE_HZ).astype(int)
    alone = np.diff(marks, append=len(signal)) > _AFTER + 10
    found = []
    for kind, quiet in (("N", _P_ENDS), ("V", _P_ENDS - 12)):
        chosen = marks[(classes == kind) & alone & (marks > _BEFORE)]
        chosen = chosen[random.integers(max(1, len(chosen) - _PIECES)) :][:_PIECES]
        pieces = signal[chosen[:, None] + np.arange(-_BEFORE, _AFTER)]
        found.append(pieces - pieces[:, quiet - 2 : quiet + 2].mean(axis=1, keepdims=True))
    return Pieces(*found)


def synthesise(random: Generator, own: Pieces, others: list[Pieces]) -> tuple[Signal, Annotations]:
    """`others` lend ventricular beats, and the shapes of a bundle branch block."""

    def borrowed(wide: bool) -> Signal:
        lenders = [each for each in others if len(each.ventricular) >= 5 or not wide]
        lender = lenders[random.integers(len(lenders))]
        pieces = lender.ventricular if wide else lender.normal
        return pieces * (_height(own.normal) / _height(pieces) * random.lognormal(0.15, 0.35))

    def blocked() -> Signal:
        if random.random() < 0.5:
            return _stretched(borrowed(False), random.uniform(1.1, 1.7))
        return np.median(borrowed(True), axis=0) + own.normal - np.median(own.normal, axis=0)

    conducted = [own.normal if random.random() < 0.7 else blocked(), blocked()]
    has_own = len(own.ventricular) >= 5 and random.random() < 0.6
    foci = [own.ventricular if has_own else borrowed(True), borrowed(True)]
    second_focus = random.choice([0, 0.3])
    switching = random.choice([0, 0.02], p=[0.8, 0.2])
    aberrancy = random.choice([0, random.exponential(0.6)])
    p_waves = _p_waves(random, own.normal)
    if random.random() < _SIMULATED_SHARE:
        conducted, foci = ([_usual(each) for each in shapes] for shapes in (conducted, foci))
        p_waves = {name: _usual(each) for name, each in p_waves.items()}

    signal = np.zeros((DURATION_S + 8) * RATE_HZ, np.float32)
    times_s, symbols, now_s, form, usual_s = [], [], 1.0, 0, 0.8
    rhythm = (_sinus, _fibrillating, _paroxysmal)[random.choice(3, p=[0.58, 0.3, 0.12])]
    for beat in rhythm(random):
        now_s += beat.rr_s
        if now_s > DURATION_S:
            break
        form ^= random.random() < switching * (1 + 2 * form)
        pieces = (
            foci[int(random.random() < second_focus)] if beat.symbol == "V" else conducted[form]
        )
        index, start = random.integers(1000), round(now_s * RATE_HZ) - _BEFORE
        window = _V_WINDOW if beat.symbol == "V" else _QRST_WINDOW
        piece = pieces[index % len(pieces)]
        if beat.symbol != "V":
            aberrant = conducted[1 - form][index % len(conducted[1 - form])]
            earliness = max(0, 1 - beat.rr_s / usual_s) * random.lognormal(0, 0.4)
            piece = piece + (aberrant - piece) * min(1, aberrancy * earliness)
        usual_s += (beat.rr_s - usual_s) / 3
        piece = _hurried(piece * window, usual_s)
        signal[start : start + len(piece)] += (
            piece + p_waves[beat.p_wave][index % len(p_waves["sinus"])]
        )
        times_s.append(now_s)
        symbols.append(beat.symbol)
    if rhythm is _fibrillating:
        phase = np.cumsum(random.normal(random.uniform(4, 8), 12, len(signal))) / RATE_HZ
        signal += np.sin(2 * np.pi * phase) * random.exponential(0.025) * _height(own.normal)
    return signal[: (DURATION_S + 1) * RATE_HZ], Annotations(np.array(times_s), np.array(symbols))


def _window(first: int, rise: int) -> Signal:
    return np.interp(
        np.arange(_BEFORE + _AFTER), [first, first + rise, 165, 199], [0, 1, 1, 0]
    ).astype(np.float32)


_QRST_WINDOW, _V_WINDOW = _window(_P_ENDS - 6, 6), _window(_P_ENDS - 18, 8)


def _height(pieces: Signal) -> float:
    return float(np.median(np.ptp(pieces[:, _BEFORE - 25 : _BEFORE + 25], axis=1))) + 0.01


def _usual(pieces: Signal) -> Signal:
    usual: Signal = np.median(pieces, axis=0, keepdims=True)
    return usual


def _stretched(pieces: Signal, factor: float) -> Signal:
    places = np.arange(_BEFORE + _AFTER) - _BEFORE
    return np.array([np.interp(places / factor, places, piece) for piece in pieces], np.float32)


def _hurried(piece: Signal, rr_s: float) -> Signal:
    """At a fast rate the T wave comes sooner."""
    places = np.arange(len(piece))
    later = np.maximum(places - _BEFORE - 15, 0) * (max(1, 0.75 / rr_s) ** 0.6 - 1)
    return np.interp(places + later, places, piece).astype(np.float32)


def _p_waves(random: Generator, normal: Signal) -> dict[str, Signal]:
    """Each keeps a real beat's noise."""
    window = np.pad(tukey(_P_ENDS, 0.3), (0, _BEFORE + _AFTER - _P_ENDS))
    sinus = normal * window
    usual = np.median(sinus, axis=0)
    ectopic = np.roll(usual, random.integers(-6, 10)) * random.uniform(-0.9, 0.9)
    return {"sinus": sinus, "ectopic": sinus - usual + ectopic, "none": sinus - usual}


def _fibrillating(random: Generator) -> Iterator[_Beat]:
    """Every conducted beat counts as normal, however early, as the databases label them."""
    mean_s, spread = random.uniform(0.4, 1.1), random.uniform(0.1, 0.32)
    coupling_s, ectopy = mean_s * random.uniform(0.55, 0.85), random.choice([0, 0.05, 0.2])
    while True:
        yield _Beat(0.28 + (mean_s - 0.28) * random.lognormal(0, 1.5 * spread), "N", "none")
        while random.random() < ectopy:
            yield _Beat(max(0.3, coupling_s * random.lognormal(0, 0.08)), "V", "none")
            yield _Beat(mean_s * random.lognormal(0.2, spread), "N", "none")


def _paroxysmal(random: Generator) -> Iterator[_Beat]:
    """A supraventricular tachycardia, which starts and ends at once and may last for minutes."""
    between = _sinus(random)
    while True:
        before = list(islice(between, int(random.integers(15, 60))))
        yield from before
        usual_s = float(np.median([beat.rr_s for beat in before]))
        rr_s, jitter = random.uniform(0.3, 0.52), random.uniform(0.003, 0.02)
        if rr_s < 0.72 * usual_s:
            for _ in range(random.integers(10, 300)):
                yield _Beat(rr_s * random.lognormal(0, jitter), "S", "ectopic")
            yield _Beat(usual_s * random.uniform(1, 1.5), "N", "sinus")


def _sinus(random: Generator) -> Iterator[_Beat]:
    """Sinus rhythm, with ectopic beats that come singly, in patterns and in runs."""
    rr_s = np.exp(random.uniform(np.log(0.5), np.log(1.7)))
    swing, breath_s = min(random.exponential(0.04) * rr_s, 0.18), random.uniform(3, 10)
    chances = {kind: random.choice([0, 0.03, 0.15, 0.7], p=[0.35, 0.3, 0.2, 0.15]) for kind in "SV"}
    couplings = {"S": random.uniform(0.5, 0.82), "V": random.uniform(0.5, 0.95)}
    longest_runs = {kind: random.choice([1, 2, 6, 30], p=[0.4, 0.2, 0.25, 0.15]) for kind in "SV"}
    blocking, escaping = (random.choice([0, 0.06], p=[0.88, 0.12]) for _ in range(2))
    # Effort raises the rate as far as a paroxysm does, but by degrees.
    goal_s = random.uniform(0.36, 0.55) if random.random() < 0.2 else rr_s
    haste, wander = random.uniform(0.01, 0.06), random.choice([0.004, 0.012, 0.03])
    now_s, drift, pause_s = 0.0, 0.0, 0.0
    while True:
        rr_s += (goal_s - rr_s) * haste
        drift = 0.97 * drift + random.normal(0, wander * rr_s)
        breathing = swing * np.sin(2 * np.pi * now_s / breath_s)
        cycle_s = rr_s * np.exp(drift + breathing + random.normal(0, 0.012 * rr_s))
        now_s += cycle_s
        yield _Beat(pause_s or cycle_s, "N", "sinus")
        pause_s = 0.0
        kind = "SV"[random.integers(2)]
        if random.random() < min(2 * chances[kind], 1):
            early_s = min(couplings[kind] * cycle_s, couplings[kind] * 1.15)
            count = random.integers(longest_runs[kind]) + 1 if random.random() < 0.6 else 1
            for _ in range(count):
                interval_s = max(0.3, early_s * random.lognormal(0, 0.04))
                yield _Beat(interval_s, kind, "ectopic" if kind == "S" else "none")
            compensated = kind == "V" and count == 1
            pause_s = 2 * cycle_s - early_s if compensated else cycle_s * random.uniform(1, 1.3)
        elif random.random() < blocking:
            for _ in range(random.choice([0, 0, 12])):
                yield _Beat(min(2 * cycle_s, 3), "N", "sinus")
            pause_s = min(2 * cycle_s, 3)
        elif random.random() < escaping:
            for _ in range(random.choice([1, 1, 3, 12])):
                yield _Beat(cycle_s * random.uniform(1.1, 1.5), "V", "none")

"""The mix of training signals, and what the networks are asked when the detector runs on them."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from microqrs.evaluate.matching import Score, match_beats
from microqrs.records import open_record
from microqrs.records.conditioning import condition
from microqrs.records.recording import Annotations
from microqrs.reference.detectors import fusion
from microqrs.reference.detectors.fusion.network import Network
from tools.train_fusion import augmentation, bench_signals, synthesis
from tools.train_fusion.augmentation import Example
from tools.train_fusion.corpus import Corpus
from tools.train_fusion.fitting import Cases

Networks = tuple[Network, Network]  # the judge and the reviewer

# Short ones teach the first seconds. The longest still fits one chunk of the reference.
_DURATIONS_S, _DURATION_SHARES = (12, 40, 90), (0.33, 0.45, 0.22)
_UNSCORED_END_S = 1.5
_EASY = 72
_CLEAN_SHARE = 0.33
# Noise brings nearly all of the errors, but one in a clean signal matters more.
_CLEAN_IMPORTANCE = 4


def _clean(random: Generator, data: Corpus) -> Example:
    kind = random.random()
    if kind < 0.3:
        return bench_signals.drawn(random)
    if kind < 0.45:
        return bench_signals.beatless(random)
    ecg = synthesis.composed(random, data.clinical, 20, ectopic=kind > 0.7)
    return augmentation.clean(random, ecg)


def example(random: Generator, data: Corpus) -> Example:
    duration_s = random.choice(_DURATIONS_S, p=_DURATION_SHARES)
    if random.random() < _CLEAN_SHARE:
        return _clean(random, data)._replace(importance=_CLEAN_IMPORTANCE)
    kind = random.random()
    if kind < 0.12 and data.dry:
        return augmentation.dry(random, data.dry[random.integers(len(data.dry))], data.noises)
    if kind < 0.68:
        patient = data.clinical[random.integers(len(data.clinical))]
        ecg = synthesis.excerpt(random, patient, duration_s)
    else:
        ecg = synthesis.composed(random, data.clinical + data.dry[::4], duration_s)
    return augmentation.augment(random, ecg, data)


def _label(
    random: Generator, asked: fusion.Consultant, ran: fusion.Fusion, truth: Example
) -> Cases:
    rows = asked.rows[: asked.used[0]]
    times_s = ran.time_s(rows[:, 0].astype(np.int64))
    beats_s = np.append(truth.beats_s, -10)
    nearest = np.abs(times_s[:, None] - beats_s).argmin(1)
    distance_s = np.abs(times_s - beats_s[nearest])
    closest_s = np.abs(ran.time_s(ran.candidates[:, :1]) - beats_s).min(0)[nearest]
    is_beat = distance_s < np.minimum(closest_s + 0.03, 0.14)
    # A second candidate within a QRS is neither right nor wrong.
    clear = is_beat | (distance_s > 0.1)
    for start_s, stop_s in truth.unlabelled_s:
        clear &= (times_s < start_s) | (times_s > stop_s)
    # Most cases are easy: keep a few of those, each standing for several.
    weight = np.where(np.where(is_beat, rows[:, 1], -rows[:, 1]) > _EASY, 6, 1).astype(np.float32)
    kept = clear & (random.random(len(rows)) * weight < 1)
    features = rows[kept, 2:].clip(-127, 127).astype(np.int8)
    return Cases(features, is_beat[kept], truth.importance * weight[kept])


def join(parts: Iterable[Cases]) -> Cases:
    return Cases(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def collect(random: Generator, examples: Iterable[Example], networks: Networks) -> list[Cases]:
    """Run the detector, and return the cases that each network met."""
    cases: tuple[list[Cases], ...] = [], []
    judge, reviewer = (fusion.consultant(network, 10 * max(_DURATIONS_S)) for network in networks)
    for each in examples:
        detector = fusion.Fusion(each.rate_hz, each.counts_per_mv, judge, reviewer)
        detector.feed(each.counts)
        for asked, met in zip((judge, reviewer), cases, strict=True):
            met.append(_label(random, asked, detector, each))
            asked.used[0] = 0
    return [join(met) for met in cases]


def score_records(names: Iterable[str], networks: Networks) -> Score:
    """As `microqrs score` would, had the detector these networks."""
    total = Score()
    judge, reviewer = map(fusion.consultant, networks)
    for recording in map(open_record, names):
        signal = condition(recording)
        detector = fusion.Fusion(signal.rate_hz, signal.counts_per_mv, judge, reviewer)
        beats = np.concatenate([detector.feed(signal.counts()), detector.flush()])
        found_s = (beats["peak"] + beats["fraction"] / 256) / signal.rate_hz
        assert recording.annotations is not None
        total += match_beats(recording.annotations, found_s).score
    return total


def score(examples: Iterable[Example], networks: Networks) -> Score:
    total = Score()
    judge, reviewer = map(fusion.consultant, networks)
    for each in examples:
        detector = fusion.Fusion(each.rate_hz, each.counts_per_mv, judge, reviewer)
        found_s = detector.feed(each.counts)["peak"] / each.rate_hz
        end_s = len(each.counts) / each.rate_hz - _UNSCORED_END_S
        unscored_s = (*each.unlabelled_s.tolist(), (end_s, np.inf))
        truth = Annotations(each.beats_s, np.full(len(each.beats_s), "N"), unscored_s)
        total += match_beats(truth, found_s).score
    return total

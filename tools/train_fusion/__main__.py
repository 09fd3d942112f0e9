"""Fit the two networks of `fusion`, and write firmware/uqrs/detectors/fusion/weights.py.

The features depend on the detector's own earlier verdicts. So each round runs the detector as it
stands over new lessons, and fits the networks to what they were asked there.
"""

import argparse
import textwrap
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator

from microqrs.evaluate.matching import Score, match_beats
from microqrs.records.recording import Annotations
from microqrs.reference.detectors import fusion
from microqrs.reference.detectors.fusion.network import Network, unpack
from tools.train_fusion import corpus, hearts, troubles
from tools.train_fusion.corpus import Corpus, Patient, Signal
from tools.train_fusion.fitting import Examples, Perceptron
from tools.train_fusion.troubles import Lesson
from uqrs.detectors.fusion import features, thresholds

JUDGE_WIDTHS = (
    features.JUDGE_FEATURES,
    thresholds.JUDGE_FIRST_UNITS,
    thresholds.JUDGE_SECOND_UNITS,
    1,
)
REVIEWER_WIDTHS = (features.REVIEWER_FEATURES, thresholds.REVIEWER_UNITS, 1)
# Lessons, steps of fitting the judge, and its rate of learning. The last suits the reviewer to it.
ROUNDS = (
    (600, 1500, 6e-3),
    (1500, 3000, 6e-3),
    (5000, 15_000, 6e-3),
    (12_000, 80_000, 6e-3),
    (10_000, 60_000, 2.5e-3),
    (6000, 0, 0),
)

_WEIGHTS = Path(__file__).parents[2] / "firmware/uqrs/detectors/fusion/weights.py"
_LESSON_S = 50


def lessons(
    random: Generator, patients: list[Patient], data: Corpus, count: int
) -> Iterator[Lesson]:
    for _ in range(count):
        if random.random() < 0.6:
            heart = hearts.excerpt(random, patients[random.integers(len(patients))], _LESSON_S)
        else:
            heart = hearts.composed(random, patients, _LESSON_S)
        yield troubles.spoil(random, heart, data.noises)


def _label(
    random: Generator, notes: fusion.Notebook, detector: fusion.Fusion, beats_s: Signal
) -> Examples:
    rows = notes.rows[: notes.used[0]]
    times_s = detector.time_s(rows[:, 0])
    beats_s = np.append(beats_s, -_LESSON_S)
    nearest = np.abs(times_s[:, None] - beats_s).argmin(1)
    distance_s = np.abs(times_s - beats_s[nearest])
    # A lesson fits one chunk, so these are all of its candidates.
    closest_s = np.abs(detector.time_s(detector.candidates[:, :1]) - beats_s).min(0)[nearest]
    is_beat = distance_s < np.minimum(closest_s + 0.03, 0.14)
    # A second candidate within a QRS is neither right nor wrong.
    clear = is_beat | (distance_s > 0.1)
    # Most examples are easy: keep a few of those, each standing for several.
    weight = np.where(np.where(is_beat, rows[:, 1], -rows[:, 1]) > 80, 5, 1).astype(np.float32)
    kept = clear & (random.random(len(rows)) * weight < 1)
    return Examples(rows[kept, 2:].clip(-127, 127).astype(np.int8), is_beat[kept], weight[kept])


def _join(parts: Iterable[Examples]) -> Examples:
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def sit(
    random: Generator, course: Iterable[Lesson], judge: Network, reviewer: Network
) -> tuple[Examples, Examples, Score]:
    """Run the detector, and return what each network was asked, with the right answers."""
    judged: list[Examples] = []
    reviewed: list[Examples] = []
    score = Score()
    for lesson in course:
        detector = fusion.Fusion(lesson.rate_hz, lesson.counts_per_mv, judge, reviewer)
        detector.judge_notes = fusion.notebook(features.JUDGE_FEATURES, 10 * _LESSON_S)
        detector.reviewer_notes = fusion.notebook(features.REVIEWER_FEATURES, 10 * _LESSON_S)
        found_s = detector.feed(lesson.counts)["peak"] / lesson.rate_hz
        for notes, examples in (
            (detector.judge_notes, judged),
            (detector.reviewer_notes, reviewed),
        ):
            examples.append(_label(random, notes, detector, lesson.beats_s))
        truth = Annotations(lesson.beats_s, np.full(len(lesson.beats_s), "N")).before(_LESSON_S - 2)
        score += match_beats(truth, found_s[found_s < _LESSON_S - 2]).score
    return _join(judged), _join(reviewed), score


def _first_guess(
    random: Generator, widths: tuple[int, ...], feature: int, bias: float
) -> Perceptron:
    """A network whose verdict rises with one feature."""
    guess = Perceptron(random, widths)
    for layer, weight in enumerate(guess.weights):
        weight[:] = 0
        weight[0 if layer else feature, 0] = 1.9
    guess.biases[0][0], guess.biases[-1][0] = bias, -4
    return guess


def _network(perceptron: Perceptron) -> Network:
    return unpack(perceptron.pack(), perceptron.widths)


def train(data: Corpus, seed: int) -> tuple[Perceptron, Perceptron]:
    random = np.random.default_rng(seed)
    judge, reviewer = Perceptron(random, JUDGE_WIDTHS), Perceptron(random, REVIEWER_WIDTHS)
    networks = (
        _network(_first_guess(random, JUDGE_WIDTHS, features.SIZE_TO_LOUDEST, 3)),
        _network(_first_guess(random, REVIEWER_WIDTHS, 0, 2)),
    )
    exam = list(lessons(np.random.default_rng(0), data.held_out, data, 600))
    judged: deque[Examples] = deque(maxlen=3)
    reviewed: deque[Examples] = deque(maxlen=2)
    for count, steps, rate in ROUNDS:
        results = sit(random, lessons(random, data.training, data, count), *networks)
        judged.append(results[0])
        reviewed.append(results[1])
        judge.fit(random, _join(judged), steps, rate)
        reviewer.fit(random, _join(reviewed), 2 * count, 8e-3)
        networks = _network(judge), _network(reviewer)
        score = sit(random, exam, *networks)[2]
        print(f"{count} lessons: F1 {score.f1:.2f} on spoilt held-out patients", flush=True)
    return judge, reviewer


def write_weights(path: Path, judge: Perceptron, reviewer: Perceptron) -> None:
    lines = ['"""The weights of `fusion`. Generated by tools/train_fusion: do not edit."""']
    for name, perceptron in (("JUDGE", judge), ("REVIEWER", reviewer)):
        text = "".join(f"\\x{byte:02x}" for byte in perceptron.pack())
        lines += ["", f"{name}_WIDTHS = {perceptron.widths}", f"{name} = ("]
        lines += [*(f'    b"{line}"' for line in textwrap.wrap(text, 92)), ")"]
    path.write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=_WEIGHTS)
    arguments = parser.parse_args()
    write_weights(arguments.out, *train(corpus.load(), arguments.seed))


if __name__ == "__main__":
    main()

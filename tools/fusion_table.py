"""Measure `fusion` on drawn waves, and the intervals that it calls good."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import microqrs
from microqrs.evaluate.matching import TOLERANCE_S, match_beats
from microqrs.records import list_database
from microqrs.records.recording import Annotations
from tools.doc_tables import replace_table
from tools.drawn_waves import TRAINED_SHAPES, UNSEEN_SHAPES, DrawnWave, random_wave

FAULTS = ("count", "status", "rate")

_PAGE = Path(__file__).parents[1] / "docs" / "detectors.md"
_SETTLING_S, _SCORED_S, _END_S = 3, 20, 21
_RATES_HZ = (200, 250, 360)


def faults(wave: DrawnWave, rate_hz: int) -> list[str]:
    """What goes wrong after the first 3 s. The rate is the mean of those reported from then on."""
    beats = microqrs.detect(wave.millivolts(_END_S, rate_hz), rate_hz)
    drawn_s = wave.beats_s(_END_S)
    truth = Annotations(drawn_s, np.full(len(drawn_s), "N"), ((_SCORED_S, np.inf),))
    score = match_beats(truth, beats.time_s, skip_s=_SETTLING_S).score
    scored = (beats.time_s >= _SETTLING_S) & (beats.time_s < _SCORED_S)
    # No detector knows an interval before its second beat.
    timed = scored & (beats.time_s > drawn_s[1] + TOLERANCE_S)
    found = (
        score.missed or score.false,
        (beats.status[timed] != "good").any(),
        not timed.any() or not abs(beats.heart_rate_bpm[timed].mean() - wave.per_minute) <= 1,
    )
    return [fault for fault, present in zip(FAULTS, found, strict=True) if present]


def random_waves(shapes: Iterable[str], each: int) -> Iterator[tuple[DrawnWave, int]]:
    """Waves with the rates to sample them at. A shape's waves do not depend on the other shapes."""
    for shape in shapes:
        random = np.random.default_rng(list(shape.encode()))
        for _ in range(each):
            yield random_wave(random, shape), int(random.choice(_RATES_HZ))


def _drawn_rows() -> Iterator[tuple[object, ...]]:
    for shapes, trained, each in ((TRAINED_SHAPES, "yes", 250), (UNSEEN_SHAPES, "no", 100)):
        for shape in shapes:
            found = [fault for case in random_waves([shape], each) for fault in faults(*case)]
            yield shape, trained, each, *map(found.count, FAULTS)


def good_intervals(run: microqrs.Run) -> tuple[int, int, int]:
    """The intervals called good, those of them that join two neighbouring beats, and all true."""
    pairs = run.matching(TOLERANCE_S, 0)
    assert pairs is not None
    unscored, false = -4, -2
    label = np.full(len(run.beats), unscored)
    label[pairs.false], label[pairs.detected] = false, pairs.annotated
    called = (run.beats.status == "good") & np.isfinite(run.beats.rr_ms) & (label != unscored)
    called = called[1:] & (label[:-1] != unscored)
    true = np.diff(np.sort(np.concatenate([pairs.annotated, pairs.missed]))) == 1
    return called.sum(), (called & (np.diff(label) == 1)).sum(), true.sum()


def interval_shares(database: str) -> tuple[float, float]:
    """In percent: the wrong among those called good, and the true ones called good and right."""
    counts = [good_intervals(microqrs.run_reference(spec)) for spec in list_database(database)]
    called, right, true = np.sum(counts, axis=0)
    return 100 * (called - right) / called, 100 * right / true


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    header = ("Shape", "In training", "Waves", "A beat wrong", "Not `good`", "Rate off by over 1")
    replace_table(_PAGE, "drawn", header, _drawn_rows())
    rows = [
        (database, *(f"{share:.2f}%" for share in interval_shares(database)))
        for database in ("mitdb", "nstdb", "tele")
    ]
    columns = ("Database", "Wrong, of those called `good`", "Right and `good`, of all intervals")
    replace_table(_PAGE, "intervals", columns, rows)


if __name__ == "__main__":
    main()

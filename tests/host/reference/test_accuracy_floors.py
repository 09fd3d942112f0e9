"""Gross F1 of the published methods, with their default parameters. A floor may only rise."""

from statistics import median

from microqrs.evaluate.matching import Score, match_beats
from microqrs.records import list_database, open_record
from microqrs.records.conditioning import condition
from microqrs.reference.detectors import detect_counts
from uqrs.detectors import NAMES, load

# mitdb at its own 360 Hz: first channel, whole records, 150 ms.
FLOORS = {
    "box": 99.79,
    "polygon": 99.81,
    "dual-slope": 99.73,
    "slope-product": 99.69,
    "mobd": 98.67,
    "okada": 98.44,
    "pan-tompkins": 99.84,
    "gutierrez": 99.70,
    "vote": 99.82,
}


def gross_scores(folder):
    scores = dict.fromkeys(FLOORS, Score())
    for record in list_database(str(folder)):
        recording = open_record(record)
        signal = condition(recording)
        counts = signal.counts()
        for name in FLOORS:
            peaks = detect_counts(name, counts, signal.rate_hz, signal.counts_per_mv)["peak"]
            scores[name] += match_beats(recording.annotations, peaks / signal.rate_hz).score
    return scores


def test_every_published_method_has_a_floor():
    assert FLOORS.keys() == set(NAMES) - {"fusion"}


def test_floors_on_mitdb(database):
    # One test, so that parallel workers do not each read the database.
    gross = gross_scores(database("mitdb"))
    assert {score.true + score.missed for score in gross.values()} == {109_494}
    scores = {name: score.f1 for name, score in gross.items()}
    assert {name: f1 for name, f1 in scores.items() if f1 < FLOORS[name]} == {}
    members = load("vote").PARAMETERS["members"][0].split(",")
    assert scores["vote"] > median(scores[member] for member in members)

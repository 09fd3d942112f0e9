"""Floors under the accuracy of `fusion` on the evaluation databases. They may only rise."""

import numpy as np
import pytest

from microqrs.evaluate.matching import Score, match_beats
from microqrs.records import list_database, open_record
from microqrs.records.conditioning import condition
from microqrs.reference.detectors import detect_counts

RATES_HZ = (360, 250, 200)


def runs(name, rate_hz):
    """The annotations of each record, with the times of its R peaks and of the decisions."""
    results = []
    for spec in list_database(name):
        recording = open_record(spec)
        signal = condition(recording, rate_hz)
        beats = detect_counts("fusion", signal.counts(), rate_hz, signal.counts_per_mv)
        found_s = (beats["peak"] + beats["fraction"] / 256) / rate_hz
        results.append((recording.annotations, found_s, beats["decided"] / rate_hz))
    return results


def f1(results, tolerance_s=0.15):
    scores = (match_beats(truth, found_s, tolerance_s).score for truth, found_s, _ in results)
    return sum(scores, Score()).f1


@pytest.fixture(scope="module")
def mitdb(database):
    database("mitdb")
    return {rate_hz: runs("mitdb", rate_hz) for rate_hz in RATES_HZ}


def test_mitdb(mitdb):
    for results in mitdb.values():
        assert len(results) == 48
        assert f1(results) >= 99.9
        assert f1(results) == pytest.approx(f1(mitdb[360]), abs=0.05)
        assert f1(results, tolerance_s=0.05) >= 99.7


def test_delay_on_mitdb(mitdb):
    for results in mitdb.values():
        delays_s = []
        for truth, found_s, decided_s in results:
            pairs = match_beats(truth, found_s)
            delays_s.extend(decided_s[pairs.detected] - truth.times_s[pairs.annotated])
            assert decided_s[0] < 2
        assert np.median(delays_s) <= 0.25
        assert np.percentile(delays_s, 99) <= 0.45


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_nstdb(database, rate_hz):
    database("nstdb")
    results = runs("nstdb", rate_hz)
    assert len(results) == 12
    assert f1(results) >= 94.3

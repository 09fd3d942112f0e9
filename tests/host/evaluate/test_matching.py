import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from microqrs.evaluate.matching import Score, match_beats
from microqrs.records.recording import Annotations


def score(truth_s, found_s, flutter_s=(), **options):
    annotations = Annotations(np.array(truth_s, float), np.full(len(truth_s), "N"), flutter_s)
    return match_beats(annotations, found_s, **options).score


@pytest.mark.parametrize(
    ("truth_s", "found_s", "expected"),
    [
        ([1, 2], [1.15, 1.85], Score(2, 0, 0)),
        ([1], [1.151], Score(0, 1, 1)),
        ([1], [0.95, 1.02], Score(1, 0, 1)),
        ([1, 1.2], [1.09], Score(1, 1, 0)),
        ([1, 1.2], [1.11, 1.21], Score(2, 0, 0)),
        ([1, 2], [2, 1], Score(2, 0, 0)),
        ([], [1], Score(0, 0, 1)),
        ([1], [], Score(0, 1, 0)),
    ],
)
def test_beats_match_one_to_one_within_150_ms(truth_s, found_s, expected):
    assert score(truth_s, found_s) == expected


def test_flutter_and_the_skipped_start_count_for_nothing():
    assert score([1, 9], [1, 4, 5, 8], flutter_s=((3, 6),)) == Score(1, 1, 1)
    assert score([1, 300.05, 301], [2, 299.95], skip_s=300) == Score(1, 1, 0)


def test_percentages():
    total = Score(90, 10, 0) + Score(0, 0, 30)
    assert (total.se, total.ppv, total.f1) == (90, 75, pytest.approx(81.818, abs=0.001))
    assert Score().se is Score().ppv is Score().f1 is None


times = st.lists(st.integers(0, 2000), unique=True, max_size=40).map(lambda t: np.sort(t) / 100)


@given(times, times)
def test_every_beat_is_counted_once(truth_s, found_s):
    result = score(truth_s, found_s)
    assert (result.true + result.missed, result.true + result.false) == (len(truth_s), len(found_s))


def test_a_beat_that_the_end_cuts_counts_neither_way():
    cut = Annotations(np.array([1, 2.02, 3]), np.full(3, "N")).before(2.5).before(2)
    assert match_beats(cut, [1, 1.99]).score == match_beats(cut, [1]).score == Score(1, 0, 0)
    assert match_beats(cut, [1, 1.8]).score == Score(1, 0, 1)

"""How `vote` counts its members' beats."""

import numpy as np
import pytest

import uqrs
from microqrs.common.errors import InputError
from microqrs.records.synthetic import NORMAL, VENTRICULAR, Wave, draw_beats
from microqrs.reference import detectors as references
from microqrs.reference.detectors import vote as reference_vote
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import as_rows
from support.drawn import RATE_HZ, beats_at, exactly, find
from support.signals import ecg_counts, feed_all, firmware_peaks, reference_peaks
from uqrs.arrays import zeros
from uqrs.detectors import NAMES
from uqrs.detectors.base import AGE, Detector
from uqrs.detectors.calls import add_calls
from uqrs.detectors.vote import OLDEST, Vote


def scripted_kernel(script):
    """A member that reports each (peak, decided) of a script."""
    peaks = {decided: peak for peak, decided in script}

    def kernel(state, ring, samples, start, stop):
        for index in range(start, stop):
            now = state[3]
            state[3] += 1
            if now in peaks:
                state[AGE] = now - peaks[now]
                return index
        return stop

    return Detector(RATE_HZ, kernel, zeros("i", 4), zeros("H", 0), 3)


class ScriptedReference(Reference):
    def __init__(self, script):
        super().__init__(RATE_HZ, history=1)
        self._rows = as_rows(np.array(script, np.int64).ravel())

    def scan(self, window, origin):
        decided = self._rows[:, 1]
        return self._rows[(origin < decided) & (decided < origin + len(window))]


def elected(*scripts):
    """The vote's (peak, decided) pairs, which kernel and reference agree on at any block size."""
    counts = np.zeros(max(decided for script in scripts for _, decided in script) + 9, np.int16)
    found = reference_vote.Vote(RATE_HZ, [*map(ScriptedReference, scripts)]).feed(counts)
    for block in (7, len(counts)):
        vote = add_calls(Vote(RATE_HZ, [*map(scripted_kernel, scripts)]))
        assert feed_all(vote, counts, block) == found["peak"].tolist()
    return found[["peak", "decided"]].tolist()


def test_a_beat_is_reported_once_as_soon_as_most_members_have_it():
    assert elected([(100, 170)], [(102, 150)], [(98, 99)]) == [(102, 150)]


def test_the_first_listed_supporter_places_the_peak():
    assert elected([(100, 150)], [(104, 150)], [(96, 150)]) == [(100, 150)]


def test_half_is_no_majority():
    assert elected([(100, 150)], [(100, 150)], [], []) == []
    assert elected([(100, 150), (110, 160)], [], []) == []


def test_peaks_agree_within_100_ms():
    assert elected([(100, 150)], [(125, 160)], []) == [(100, 160)]
    assert elected([(100, 150)], [(126, 160)], []) == []


def test_a_late_report_supports_a_ballot_that_false_ones_have_followed():
    restless = [(100, 101), (150, 151), (200, 201), (250, 251)]
    assert elected(restless, [(100, 300)], []) == [(100, 300)]


def test_a_late_majority_cannot_go_behind_a_reported_beat():
    assert elected([(100, 101), (300, 301)], [(300, 350)], [(100, 400)]) == [(300, 350)]


def test_a_ballot_lapses():
    assert elected([(100, 101)], [(100, 99 + OLDEST)], []) == [(100, 99 + OLDEST)]
    assert elected([(100, 101)], [(100, 100 + OLDEST)], []) == []


def test_kernel_and_reference_agree_on_random_ballots():
    random = np.random.default_rng(5)
    for members in (2, 3, 4, 5):
        scripts = []
        for _ in range(members):
            peaks = np.cumsum(random.integers(2, 12, 60)) * 5
            decided = np.maximum.accumulate(peaks + 5 * random.integers(0, 25, 60))
            _, first = np.unique(decided, return_index=True)
            scripts.append(list(zip(peaks[first].tolist(), decided[first].tolist(), strict=True)))
        assert len(elected(*scripts)) > 10


@pytest.mark.parametrize(("failing", "shape"), [("box", VENTRICULAR), ("gutierrez", NORMAL)])
def test_a_member_that_misses_beats_is_outvoted(failing, shape):
    times_s = np.arange(0.6, 15.5, 0.248)
    signal = draw_beats(times_s, 16, RATE_HZ, [shape])
    assert len(find(failing, signal).peaks_s) < 0.8 * len(times_s)
    found = find("vote", signal, members=f"{failing},polygon,pan-tompkins")
    assert found.peaks_s == pytest.approx(times_s, abs=0.02)


def test_a_member_that_adds_beats_is_outvoted():
    times_s = np.arange(0.6, 15, 1.2)
    signal = beats_at(times_s, 16) + beats_at(times_s + 0.8, 16, [Wave(0, 0.25, 9)])
    assert len(find("gutierrez", signal).peaks_s) > 1.5 * len(times_s)
    assert find("vote", signal).peaks_s == exactly(times_s)


def test_every_other_detector_can_be_a_member():
    members = ", ".join(name for name in NAMES if name != "vote")
    counts = ecg_counts(RATE_HZ, 10)
    found = firmware_peaks("vote", counts, RATE_HZ, block=25, members=members)
    assert found == reference_peaks("vote", counts, RATE_HZ, members=members)
    assert len(found) == 11


@pytest.mark.parametrize(
    "members", ["", "box", "box,box,mobd", "box,vote,mobd", "box,,mobd", "a,b"]
)
def test_bad_members_are_refused(members):
    with pytest.raises(ValueError, match="members must be two or more of fusion,box"):
        uqrs.detector("vote", fs=RATE_HZ, members=members)
    with pytest.raises(InputError, match="members must be"):
        references.create("vote", RATE_HZ, parameters={"members": members})

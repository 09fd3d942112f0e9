"""A majority of other detectors: one that fails is outvoted."""

from collections.abc import Sequence

import numpy as np

from microqrs.reference import Integers, detectors
from microqrs.reference.compiling import compiled
from microqrs.reference.detectors.base import Reference
from microqrs.reference.detectors.features import as_rows, new_record
from uqrs.arrays import samples_in
from uqrs.detectors.vote import AGREEMENT_MS, BALLOTS, OLDEST, REFRACTORY_MS, check_members

_NO_PEAK = -(2**62)


@compiled
def _elect(ballots: Integers, agreement: int) -> int:
    """Of the earliest ballots that make a majority, the first member's. A row is a member."""
    for earliest in np.unique(ballots):
        agreeing = (ballots >= earliest) & (ballots <= earliest + agreement)
        if earliest != _NO_PEAK and 2 * np.count_nonzero(agreeing.sum(axis=1)) > len(ballots):
            return ballots.ravel()[np.argmax(agreeing)]
    return _NO_PEAK


@compiled
def _count(reports: Integers, ballots: Integers, state: np.void) -> Integers:
    """`reports` has the members' beats as rows of (decided, member, peak), by time of decision."""
    beats = []
    for row in range(len(reports)):
        now, member, peak = reports[row]
        ballots[member, 1:] = ballots[member, :-1].copy()
        ballots[member, 0] = peak
        if row + 1 < len(reports) and reports[row + 1, 0] == now:
            continue

        earliest = now - OLDEST + 1
        if state["last_beat"] >= earliest:
            earliest = state["last_beat"] + state["refractory"]
        ballots[:] = np.where(ballots >= earliest, ballots, _NO_PEAK)
        winner = _elect(ballots, state["agreement"])
        if winner != _NO_PEAK:
            state["last_beat"] = winner
            beats.extend([winner, now])
    return np.array(beats, np.int64)


class Vote(Reference):
    def __init__(self, rate_hz: int, members: Sequence[Reference]) -> None:
        super().__init__(rate_hz, history=1)
        self._members = members
        self._ballots = np.full((len(members), BALLOTS), _NO_PEAK)  # each member's, newest first
        self._state = new_record("agreement", "refractory", "last_beat")
        self._state["agreement"] = samples_in(AGREEMENT_MS, rate_hz)
        self._state["refractory"] = samples_in(REFRACTORY_MS, rate_hz)
        self._state["last_beat"] = _NO_PEAK

    def scan(self, window: Integers, origin: int) -> Integers:
        counts = window[self.history :].astype(np.int16)
        tables = []
        for number, member in enumerate(self._members):
            found = member.feed(counts)
            tables.append([found["decided"], np.full(len(found), number), found["peak"]])
        reports = np.concatenate(tables, axis=1).T
        return as_rows(_count(reports[np.argsort(reports[:, 0])], self._ballots, self._state))


def create(rate_hz: int, counts_per_mv: int, members: str) -> Reference:
    names = check_members(members)
    return Vote(rate_hz, [detectors.create(name, rate_hz, counts_per_mv) for name in names])

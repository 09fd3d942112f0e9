"""A majority of other detectors: one that fails is outvoted.

Each member runs ahead through the block as far as its next beat. Their beats are then counted as
ballots, in the order in which they were decided, so the size of the blocks changes nothing.
"""

import uqrs.detectors
from uqrs.arrays import samples_in, zeros
from uqrs.detectors.base import Detector
from uqrs.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PARAMETERS = {"members": ("box,polygon,gutierrez",)}

AGREEMENT_MS = const(100)  # ballots this close together are for the same beat
REFRACTORY_MS = const(150)
BALLOTS = const(4)  # kept for each member, since another's search-back may support an older one
OLDEST = const(30000)  # samples after which a peak is forgotten

# copied from uqrs.detectors.base
_AGE = const(0)
_FIRST_SLOT = const(3)
# end

# layout from _FIRST_SLOT
_AGREEMENT = const(3)
_REFRACTORY = const(4)
_MAJORITY = const(5)
_END = const(6)  # of the state

# A peak is kept as its age plus one, so that 0 is no peak.
_ELAPSED = const(7)  # samples since the ages were brought up to date
_LAST_BEAT = const(8)
_MEMBERS = const(9)
# end

# Each member's part of the state.
# layout from 0
_AHEAD = const(0)  # samples that it has taken beyond the vote's own place
_PENDING = const(1)  # the peak that it reported at the last of them, not yet cast
_NEWEST = const(2)  # [BALLOTS] its ballots
_STRIDE = const(6)
# end


@micropython.viper
def _cast(state: ptr32, elapsed: int, ahead: int) -> int:
    """Age the peaks, cast those pending `ahead` samples on, and void any near the last beat."""
    last = state[_LAST_BEAT]
    if last:
        last += elapsed
        if last > OLDEST:
            last = 0
    state[_LAST_BEAT] = last
    oldest = OLDEST
    if last:
        oldest = last - state[_REFRACTORY]

    for member in range(_MEMBERS, state[_END], _STRIDE):
        arriving = 0
        if state[member + _AHEAD] == ahead:
            arriving = state[member + _PENDING]
            state[member + _PENDING] = 0
        moving = arriving
        for slot in range(member + _NEWEST, member + _STRIDE):
            ballot = state[slot]
            if ballot:
                ballot += elapsed
            if arriving:
                ballot, moving = moving, ballot
            if ballot > oldest:
                ballot = 0
            state[slot] = ballot
    return 0


@micropython.viper
def _support(state: ptr32, earliest: int, latest: int) -> int:
    """If most members have a ballot in this span, the first such member's; otherwise 0."""
    supporters = 0
    chosen = 0
    for member in range(_MEMBERS, state[_END], _STRIDE):
        for slot in range(member + _NEWEST, member + _STRIDE):
            ballot = state[slot]
            if ballot > 0 and ballot >= latest and ballot <= earliest:
                supporters += 1
                if chosen == 0:
                    chosen = ballot
                break
    if supporters < state[_MAJORITY]:
        return 0
    return chosen


@micropython.viper
def _elect(state: ptr32) -> int:
    """The earliest peak that has a majority, or 0."""
    winner = 0
    earliest = 0
    for member in range(_MEMBERS, state[_END], _STRIDE):
        for slot in range(member + _NEWEST, member + _STRIDE):
            ballot = state[slot]
            if ballot > earliest:
                peak = int(_support(state, ballot, ballot - state[_AGREEMENT]))
                if peak:
                    winner = peak
                    earliest = ballot
    return winner


class Vote(Detector):
    def __init__(self, fs: int, members: "list[Detector]") -> None:
        state = zeros("i", _MEMBERS + _STRIDE * len(members))
        state[_AGREEMENT] = samples_in(AGREEMENT_MS, fs)
        state[_REFRACTORY] = samples_in(REFRACTORY_MS, fs)
        state[_MAJORITY] = len(members) // 2 + 1
        state[_END] = len(state)
        parts: Any = tuple(part for m in members for part in (m.kernel, m.state, m.ring))
        super().__init__(fs, Vote._scan, state, parts, _ELAPSED)
        self._members = members

    @staticmethod
    @micropython.viper
    def _scan(state: ptr32, members: object, samples: object, start: int, stop: int) -> int:
        """In place of a ring it takes a tuple of each member's kernel, state and ring.

        It calls whichever kernels those are, so it is a method, which the build leaves in viper.
        """
        parts = members  # type: Any
        length = stop - start
        counted = 0  # samples of this call that the ages include
        winner = 0
        while winner == 0:
            soonest = length + 1
            part = 0
            for member in range(_MEMBERS, state[_END], _STRIDE):
                ahead = state[member + _AHEAD]
                if state[member + _PENDING] == 0 and ahead < length:
                    own_state = parts[part + 1]
                    decided = int(
                        parts[part](own_state, parts[part + 2], samples, start + ahead, stop)
                    )
                    ahead = decided - start
                    if ahead < length:
                        ahead += 1
                        state[member + _PENDING] = ptr32(own_state)[_AGE] + 1
                    state[member + _AHEAD] = ahead
                if state[member + _PENDING] > 0 and ahead < soonest:
                    soonest = ahead
                part += 3
            if soonest > length:
                break
            _cast(state, state[_ELAPSED] + soonest - counted, soonest)
            state[_ELAPSED] = 0
            counted = soonest
            winner = int(_elect(state))

        taken = length
        if winner:
            taken = counted
        for member in range(_MEMBERS, state[_END], _STRIDE):
            state[member + _AHEAD] -= taken
        if winner:
            state[_LAST_BEAT] = winner
            state[_AGE] = winner - 1
            return start + taken - 1
        if state[_ELAPSED] < OLDEST:
            state[_ELAPSED] += length - counted
        return stop

    def reset(self) -> None:
        Detector.reset(self)
        for member in self._members:
            member.reset()

    def state_bytes(self) -> int:
        return 4 * len(self.state) + sum(member.state_bytes() for member in self._members)


def check_members(members: str) -> "list[str]":
    names = [name.strip() for name in members.split(",")]
    choices = [name for name in uqrs.detectors.NAMES if name != "vote"]
    if len(names) < 2 or any(name not in choices or names.count(name) > 1 for name in names):
        raise ValueError(
            "vote: members must be two or more of "
            + ",".join(choices)
            + f", each at most once, not '{members}'"
        )
    return names


def create(fs: int, counts_per_mv: int, members: str) -> Detector:
    names = check_members(members)
    return Vote(fs, [uqrs.detectors.create_bare(name, fs, counts_per_mv, {}) for name in names])

"""Comparing a board's events with the reference's, field for field."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

from microqrs.events import Beat, Event, Status
from uqrs.protocol import STATE_NAMES

# Beats this near are taken for the same heartbeat, so that a shifted one counts once.
_SAME_EVENT_S = 0.1


@dataclass(frozen=True)
class Mismatch:
    """One event on which the two sides differ. A side that has no such event holds None."""

    kind: type[Event]
    number: int  # among the events of its kind, from 1
    time_s: float
    board: Event | None
    reference: Event | None

    def explain(self, rate_hz: int) -> str:
        return (
            f"{self.kind.__name__.lower()} {self.number} at {self.time_s:.3f} s\n"
            f"  board:     {_describe(self.board, rate_hz)}\n"
            f"  reference: {_describe(self.reference, rate_hz)}"
        )


def compare(board: Iterable[Event], reference: Iterable[Event], rate_hz: int) -> list[Mismatch]:
    """Every difference, earliest first."""
    board_kinds, reference_kinds = _by_kind(board), _by_kind(reference)
    mismatches = []
    for kind in dict.fromkeys([*reference_kinds, *board_kinds]):
        if board_kinds[kind] != reference_kinds[kind]:
            mismatches += _differences(kind, board_kinds[kind], reference_kinds[kind], rate_hz)
    return sorted(mismatches, key=lambda mismatch: mismatch.time_s)


def first_mismatch(mismatches: list[Mismatch]) -> Mismatch:
    """The first differing beat if there is one, since all else follows from the beats."""
    return next((each for each in mismatches if each.kind is Beat), mismatches[0])


def _by_kind(events: Iterable[Event]) -> defaultdict[type[Event], list[Event]]:
    kinds = defaultdict(list)
    for event in events:
        kinds[type(event)].append(event)
    return kinds


def _differences(
    kind: type[Event], board: list[Event], reference: list[Event], rate_hz: int
) -> list[Mismatch]:
    only_board, only_reference = _unshared(board, reference), _unshared(reference, board)
    if not only_board and not only_reference:  # the same events, out of order
        return [
            Mismatch(kind, number, expected.sample / rate_hz, said, expected)
            for number, (said, expected) in enumerate(zip_longest(board, reference), 1)
            if said != expected
        ]

    mismatches = []
    while only_board or only_reference:
        earliest = min(side[-1][1].sample for side in (only_board, only_reference) if side)
        latest = earliest + _SAME_EVENT_S * rate_hz
        (board_number, said), (reference_number, expected) = (
            side.pop() if side and side[-1][1].sample <= latest else (0, None)
            for side in (only_board, only_reference)
        )
        number = reference_number or board_number
        mismatches.append(Mismatch(kind, number, earliest / rate_hz, said, expected))
    return mismatches


def _unshared(events: list[Event], others: list[Event]) -> list[tuple[int, Event]]:
    """The numbered events that `others` lacks, latest first."""
    spare = Counter(others)
    unshared = []
    for number, event in enumerate(events, 1):
        spare[event] -= 1
        if spare[event] < 0:
            unshared.append((number, event))
    return unshared[::-1]


def _describe(event: Event | None, rate_hz: int) -> str:
    if event is None:
        return "nothing"
    where = f"sample {event.sample} ({event.sample / rate_hz:.3f} s)"
    if isinstance(event, Status) and event.state < len(STATE_NAMES):
        return f"{STATE_NAMES[event.state]} from {where}"
    rest = ", ".join(f"{name} {value}" for name, value in list(event._asdict().items())[1:])
    return f"{where}, {rest}"

"""What a board, or the reference, says about a signal. Times are sample numbers from the start."""

from typing import NamedTuple

from uqrs import protocol


class Beat(NamedTuple):
    sample: int  # of the R peak
    age: int  # samples from the peak to the decision
    fraction: int  # the peak's place within its sample, in 1/256
    confidence: int  # percent, or CONFIDENCE_UNKNOWN
    rr_q8: int  # in 1/256 of a sample; 0 when unknown
    mean_rr_q8: int


class Status(NamedTuple):
    sample: int  # the first to which it applies
    state: int  # an index into protocol.STATE_NAMES


class Cost(NamedTuple):
    """The outcome of a timed session. A heap or a clock that the board cannot read is 0."""

    sample: int  # how many were timed
    beats: int
    total_us: int
    worst_block_us: int
    worst_sample_us: int
    state_bytes: int
    heap_bytes: int
    clock_khz: int


Event = Beat | Status | Cost

_TYPES: dict[int, type[Event]] = {
    protocol.BEAT: Beat,
    protocol.STATUS: Status,
    protocol.COST: Cost,
}


class EventDecoder:
    """Turns a board's messages into events, and undoes the wrapping of their sample numbers."""

    def __init__(self) -> None:
        self._latest: int | None = None

    def decode(self, kind: int, fields: tuple[int, ...]) -> Event | None:
        """None for a kind that is no event, or that only a later release knows."""
        if kind not in _TYPES:
            return None
        return _TYPES[kind](self.unwrap(fields[0]), *fields[1:])

    def unwrap(self, position: int) -> int:
        """The sample number, nearest to the one before, that wraps to `position`."""
        if self._latest is None:
            self._latest = position
        half = (protocol.POSITION_MASK + 1) // 2
        self._latest += ((position - self._latest + half) & protocol.POSITION_MASK) - half
        return self._latest

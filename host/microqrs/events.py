"""What a board, or the reference, says about a signal. Times are sample numbers from the start."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from microqrs.common.errors import LinkError
from uqrs import protocol

__all__ = ["Beat", "Boundaries", "Fibrillation", "Label", "Primitive", "Sketch", "Status"]

LABEL_CAUTION = "not a diagnosis"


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


class Boundaries(NamedTuple):
    sample: int  # of a beat that has been reported
    onset_ms: int  # from that sample
    offset_ms: int
    primitive: int  # its name, from 1


class Fibrillation(NamedTuple):
    """Experimental, and not a diagnosis."""

    sample: int  # the first after the window
    score: int  # visited boxes
    flagged: int


class Label(NamedTuple):
    """A beat's class. It is not a diagnosis."""

    sample: int  # of a beat that has been reported
    age: int  # samples from there to the decision
    label: int  # an index into protocol.LABEL_NAMES

    @property
    def name(self) -> str:
        """A class that only a later release knows is Q, unknown."""
        return protocol.LABEL_NAMES[self.label : self.label + 1] or "Q"


class Sketch(NamedTuple):
    """A Beat, and how to draw its QRS from a primitive."""

    sample: int
    age: int
    fraction: int
    confidence: int
    rr_q8: int
    mean_rr_q8: int
    primitive: int  # 0 for a beat without boundaries
    split_ms: int  # from the sample
    before_ms: int  # from the onset to the split
    after_ms: int
    left_gain: int  # in 1/64
    right_gain: int


class Primitive(NamedTuple):
    sample: int  # of the beat that it is sent for
    name: int  # 0 serves that beat alone
    height: int  # the counts that 64 steps of a point stand for
    split: int  # an index into the points
    before_ms: int
    after_ms: int
    points: tuple[int, ...]  # one every 4 ms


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


Event = Beat | Status | Boundaries | Fibrillation | Label | Sketch | Primitive | Cost

_TYPES: dict[int, type[Event]] = {
    protocol.BEAT: Beat,
    protocol.STATUS: Status,
    protocol.BOUNDARIES: Boundaries,
    protocol.FIBRILLATION: Fibrillation,
    protocol.LABEL: Label,
    protocol.SKETCH: Sketch,
    protocol.COST: Cost,
}


def unpacked(events: Iterable[Event]) -> Iterator[Event]:
    """The events, with the Beat and the Boundaries that each Sketch stands for before it."""
    for event in events:
        if isinstance(event, Sketch):
            yield Beat._make(event[: len(Beat._fields)])
            if event.primitive:
                onset_ms = event.split_ms - event.before_ms
                offset_ms = event.split_ms + event.after_ms
                yield Boundaries(event.sample, onset_ms, offset_ms, event.primitive)
        yield event


class EventDecoder:
    """Turns a board's messages into events, and undoes the wrapping of their sample numbers."""

    def __init__(self) -> None:
        self._latest: int | None = None

    def decode(self, kind: int, fields: tuple[int, ...]) -> Event | None:
        """None for a kind that is no event, or that only a later release knows."""
        if kind == protocol.PRIMITIVE:
            header = len(Primitive._fields) - 1
            return Primitive._make((self.unwrap(fields[0]), *fields[1:header], fields[header:]))
        if kind not in _TYPES:
            return None
        if len(fields) != len(_TYPES[kind]._fields):
            raise LinkError(f"the board sent a malformed message of kind {kind}")
        return _TYPES[kind]._make((self.unwrap(fields[0]), *fields[1:]))

    def unwrap(self, position: int) -> int:
        """The sample number, nearest to the one before, that wraps to `position`."""
        if self._latest is None:
            self._latest = position
        half = (protocol.POSITION_MASK + 1) // 2
        self._latest += ((position - self._latest + half) & protocol.POSITION_MASK) - half
        return self._latest

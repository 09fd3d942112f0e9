"""QRS onset and offset: measures each beat once all of it is in the signal's history."""

from uqrs.analysis.primitives import Primitives, match, stretch
from uqrs.analysis.status import CELL_MS
from uqrs.analysis.waves import cut
from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from uqrs.protocol import Emit

# copied from uqrs.protocol
_POSITION_MASK = const(268435455)
_BEAT = const(48)
_BOUNDARIES = const(50)
_BEAT_PEAK = const(0)
_BEAT_AGE = const(1)
_BEAT_FIELDS = const(6)
_SKETCH_FIELDS = const(12)
# end
# copied from uqrs.analysis.primitives
_NAME = const(6)
_FIT_SPLIT_Q8 = const(0)
_FIT_BEFORE_Q8 = const(1)
_FIT_AFTER_Q8 = const(2)
_FIT_HEIGHT = const(6)
_FIT_DUE = const(7)
# end
# copied from uqrs.analysis.waves
_POINT_MS = const(4)
_MARK = const(74)
_WAVE_POINTS = const(154)
# end

LATEST_MS = const(2000)  # a beat reported later than this has left the history
QUEUE_BEATS = const(4)  # one more within the wait, and the oldest goes unmeasured
LONGEST_SIDE_MS = const(255)
EDGE_MS = const(16)  # of signal that must lie beyond a boundary
INSIDE_MS = const(3)  # how far inside its boundaries a mark must lie
_BOUNDARIES_FIELDS = const(4)

# A waiting beat is a SKETCH: a BEAT's fields, and then these.
# layout from _BEAT_FIELDS
SKETCH_NAME = const(6)
SKETCH_SPLIT_MS = const(7)
SKETCH_BEFORE_MS = const(8)
SKETCH_AFTER_MS = const(9)
SKETCH_LEFT_GAIN = const(10)
SKETCH_RIGHT_GAIN = const(11)
# end

# layout from 0
_RATE = const(0)
_SPACING_Q10 = const(1)
_MASK = const(2)
_WAIT = const(3)  # samples from a mark to the end of its wave
_LATEST = const(4)
_OLDEST = const(5)
_WAITING = const(6)
_BEGAN = const(7)  # the number of the signal's first sample, until _SETTLED
_SETTLED = const(8)
_LAST = const(9)  # the number of its last, once _ENDED
_ENDED = const(10)
_STATE_SLOTS = const(11)
# end


@micropython.viper
def _recognise(
    state: ptr32, history: object, wave: object, rows: object, facts: object, peak: int
) -> int:
    """Cut a beat out, and return its primitive's row or -1."""
    height = int(cut(wave, history, state[_MASK], peak, state[_SPACING_Q10]))
    if height:
        return int(match(wave, rows, facts, height))
    return -1


@micropython.viper
def _fit(
    slots: object, beat: object, wave: object, rows: object, facts: object, event: object, row: int
) -> int:
    """Returns the row, or -1 if the boundaries cannot be believed."""
    for side in range(2):
        stretch(wave, rows, facts, row, side)
    ptr32(event)[3] = ptr16(rows)[row + _NAME]
    return row if int(_place(slots, beat, facts, event)) else -1


@micropython.viper
def _place(state: ptr32, beat: ptr32, fit: ptr32, event: ptr32) -> int:
    """Put a fit in ms in the beat and in a BOUNDARIES. Returns whether it can be believed."""
    # A point is 4 ms, so a millisecond is 64/256 of one.
    split_ms = (fit[_FIT_SPLIT_Q8] - (_MARK << 8) + 32) >> 6
    before_ms = (fit[_FIT_BEFORE_Q8] + 32) >> 6
    after_ms = (fit[_FIT_AFTER_Q8] + 32) >> 6
    lead_ms = before_ms - split_ms
    lag_ms = after_ms + split_ms
    if before_ms > LONGEST_SIDE_MS or after_ms > LONGEST_SIDE_MS:
        return 0
    if lead_ms < INSIDE_MS or lag_ms < INSIDE_MS:
        return 0

    rate = state[_RATE]
    if state[_SETTLED] == 0:
        seen = (beat[_BEAT_PEAK] - state[_BEGAN]) & _POSITION_MASK
        if seen > rate:
            state[_SETTLED] = 1
        elif (lead_ms + EDGE_MS) * rate > seen * 1000:
            return 0
    seen = (state[_LAST] - beat[_BEAT_PEAK]) & _POSITION_MASK if state[_ENDED] else state[_WAIT]
    if (lag_ms + EDGE_MS) * rate > seen * 1000:
        return 0

    beat[SKETCH_SPLIT_MS] = split_ms
    beat[SKETCH_BEFORE_MS] = before_ms
    beat[SKETCH_AFTER_MS] = after_ms
    event[0] = beat[_BEAT_PEAK]
    event[1] = 0 - lead_ms
    event[2] = lag_ms
    return 1


class Boundaries:
    """Reports each beat, and later its boundaries if they are known.

    Whoever owns this keeps `history` filled: sample number n, plus 0x8000, at n modulo its length.
    That may run a cell of the signal status ahead of the beats.
    """

    def __init__(self, fs: int, emit: "Emit") -> None:
        self.primitives = Primitives()
        self.waiting = False  # whether advance has anything to do
        self.announces = True  # whether a BEAT goes out at once
        self.emit: Any = emit
        state = self._state = zeros("i", _STATE_SLOTS)
        state[_RATE] = fs
        state[_SPACING_Q10] = (fs * _POINT_MS * 1024 + 500) // 1000
        state[_WAIT] = (((_WAVE_POINTS - 1 - _MARK) * state[_SPACING_Q10]) >> 10) + 1
        state[_LATEST] = samples_in(LATEST_MS, fs)
        while state[_MASK] < state[_LATEST] + state[_WAIT] + samples_in(CELL_MS, fs):
            state[_MASK] += state[_MASK] + 1
        self.history = zeros("H", state[_MASK] + 1)
        self._queue: list[Any] = [zeros("i", _SKETCH_FIELDS) for _ in range(QUEUE_BEATS)]
        self._event = zeros("i", _BOUNDARIES_FIELDS)
        shapes = self.primitives
        # One lookup, not six.
        arrays = (state, self.history, shapes.wave, shapes.table, shapes.fit, self._event)
        self._parts: tuple[Any, ...] = arrays

    def begin(self, position: int) -> None:
        """A signal starts, or comes back after a gap."""
        self._state[_BEGAN] = position
        self._state[_SETTLED] = self._state[_ENDED] = 0
        self.primitives.forget()

    @micropython.viper
    def add(self, fields: object) -> int:
        """Take a BEAT's fields."""
        state = ptr32(self._state)
        beat = ptr32(fields)
        decided = beat[_BEAT_PEAK] + beat[_BEAT_AGE]
        if state[_WAITING]:
            self.advance(decided)
        if self.announces:
            self.emit(_BEAT, fields, _BEAT_FIELDS)
        if state[_WAITING] == QUEUE_BEATS:
            self._measure(0)
        entry = ptr32(self._queue[(state[_OLDEST] + state[_WAITING]) & (QUEUE_BEATS - 1)])
        field = 0
        while field < _BEAT_FIELDS:
            entry[field] = beat[field]
            field += 1
        state[_WAITING] += 1
        self.waiting = True
        if beat[_BEAT_AGE] >= state[_WAIT]:  # then no earlier beat is still waiting
            self._measure(1 if beat[_BEAT_AGE] <= state[_LATEST] else 0)
        return 0

    @micropython.viper
    def advance(self, latest: int) -> int:
        """Measure the beats that are whole by the sample of this number."""
        state = ptr32(self._state)
        while state[_WAITING]:
            beat = ptr32(self._queue[state[_OLDEST]])
            if (latest - beat[_BEAT_PEAK]) & _POSITION_MASK < state[_WAIT]:
                return 0
            self._measure(1)
        self.waiting = False
        return 0

    def finish(self, position: int) -> None:
        """The signal has ended before `position`. Hold its last value for the beats that wait."""
        state = self._state
        state[_LAST] = (position - 1) & _POSITION_MASK
        state[_ENDED] = 1
        if state[_WAITING]:
            value = self.history[state[_LAST] & state[_MASK]]
            for held in range(state[_WAIT]):
                self.history[(position + held) & state[_MASK]] = value
            self.advance(position + state[_WAIT])

    def resend(self) -> None:
        """A host has joined. Boundaries rest on nothing sent before."""

    def conclude(self, beat: "array[int]", height: int, row: int) -> None:
        """`height` is 0 if the beat was not measured, and `row` -1 if it has no boundaries."""
        if row >= 0:
            self.emit(_BOUNDARIES, self._event, _BOUNDARIES_FIELDS)

    @micropython.viper
    def _measure(self, at_hand: int) -> int:
        """Deal with the oldest beat, whose samples may or may not be at hand."""
        slots, history, wave, rows, facts, event = self._parts
        state = ptr32(slots)
        fit = ptr32(facts)
        beat = self._queue[state[_OLDEST]]
        fit[_FIT_HEIGHT] = 0
        row = -1
        if at_hand:
            row = int(_recognise(slots, history, wave, rows, facts, ptr32(beat)[_BEAT_PEAK]))
        if row >= 0:
            if fit[_FIT_DUE]:
                self.primitives.delineate(row)
            row = int(_fit(slots, beat, wave, rows, facts, event, row))
        self.conclude(beat, fit[_FIT_HEIGHT], row)
        state[_OLDEST] = (state[_OLDEST] + 1) & (QUEUE_BEATS - 1)
        state[_WAITING] -= 1
        return 0

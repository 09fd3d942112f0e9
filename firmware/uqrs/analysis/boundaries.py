"""QRS onset and offset: measures each beat once all of it is in the signal's history."""

# Viper has no type for a tuple, so mypy cannot know the items of `parts`.
# mypy: disable-error-code="has-type"

from uqrs.analysis.primitives import forget, match, stretch
from uqrs.analysis.status import CELL_MS
from uqrs.analysis.waves import cut
from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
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
_SLOTS = const(6)
_NAME = const(6)
_ROW = const(104)
_FIT_SPLIT_Q8 = const(0)
_FIT_BEFORE_Q8 = const(1)
_FIT_AFTER_Q8 = const(2)
_FIT_HEIGHT = const(6)
_FIT_SLOTS = const(19)
# end
# copied from uqrs.analysis.delineation
_WORKSPACE_WORDS = const(544)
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
_QUEUE_SLOTS = const((QUEUE_BEATS + 1) * _BEAT_FIELDS)

# The beat in hand is a SKETCH: a BEAT's fields, and then these.
# layout from _BEAT_FIELDS
SKETCH_NAME = const(6)
SKETCH_SPLIT_MS = const(7)
SKETCH_BEFORE_MS = const(8)
SKETCH_AFTER_MS = const(9)
SKETCH_LEFT_GAIN = const(10)
SKETCH_RIGHT_GAIN = const(11)
# end

# layout from 0
_EVENT = const(0)  # [_BOUNDARIES_FIELDS] so that the state itself can be emitted
_RATE = const(4)
_SPACING_Q10 = const(5)
_MASK = const(6)
_WAIT = const(7)  # samples from a mark to the end of its wave
_LATEST = const(8)
_WAITING = const(9)
_BEGAN = const(10)  # the number of the signal's first sample, until _SETTLED
_SETTLED = const(11)
_LAST = const(12)  # the number of its last, once _ENDED
_ENDED = const(13)
_CLEARED = const(14)  # whether the primitives of the signal before have been forgotten
_QUEUE = const(15)  # [_QUEUE_SLOTS] the fields of the beats that wait, the oldest first
_STATE_SLOTS = const(45)
# end


@micropython.viper
def _take_oldest(parts: object, whole: int) -> int:
    """Take it in hand, and measure it if it can be. Returns as `_measure` does."""
    slots, history, wave, rows, facts, workspace, in_hand = parts  # type: ignore[misc]
    state = ptr32(slots)
    beat = ptr32(in_hand)
    for field in range(_BEAT_FIELDS):
        beat[field] = state[_QUEUE + field]
    state[_WAITING] -= 1
    for place in range(_QUEUE, _QUEUE + state[_WAITING] * _BEAT_FIELDS):
        state[place] = state[place + _BEAT_FIELDS]
    if whole and beat[_BEAT_AGE] <= state[_LATEST]:
        return int(_measure(slots, history, wave, rows, facts, workspace, in_hand))
    ptr32(facts)[_FIT_HEIGHT] = 0
    return -1


@micropython.viper
def _measure(
    slots: object,
    history: object,
    wave: object,
    rows: object,
    facts: object,
    workspace: object,
    beat: object,
) -> int:
    """Returns the row of the beat's primitive, or -1 if it has no boundaries to be believed."""
    state = ptr32(slots)
    if state[_CLEARED] == 0:
        state[_CLEARED] = 1
        forget(rows, facts)
    height = int(cut(wave, history, state[_MASK], ptr32(beat)[_BEAT_PEAK], state[_SPACING_Q10]))
    ptr32(facts)[_FIT_HEIGHT] = height
    row = int(match(wave, rows, facts, workspace, height)) if height else -1
    if row < 0:
        return row
    for side in range(2):
        stretch(wave, rows, facts, row, side)
    state[_EVENT + 3] = ptr16(rows)[row + _NAME]
    return row if int(_place(slots, beat, facts)) else -1


@micropython.viper
def _place(state: ptr32, beat: ptr32, fit: ptr32) -> int:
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
    state[_EVENT] = beat[_BEAT_PEAK]
    state[_EVENT + 1] = 0 - lead_ms
    state[_EVENT + 2] = lag_ms
    return 1


class Boundaries:
    """Reports each beat, and later its boundaries if they are known.

    Whoever owns this keeps `history` filled: sample number n, plus 0x8000, at n modulo its length.
    That may run a cell of the signal status ahead of the beats.
    """

    def __init__(self, fs: int, emit: "Emit") -> None:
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
        self.wave = zeros("H", _WAVE_POINTS)
        self.table = zeros("H", _SLOTS * _ROW)  # of the primitives
        self.fit = zeros("i", _FIT_SLOTS)
        self.beat = zeros("i", _SKETCH_FIELDS)  # the one in hand
        workspace = zeros("H", _WORKSPACE_WORDS)
        self._parts = (state, self.history, self.wave, self.table, self.fit, workspace, self.beat)

    def begin(self, position: int) -> None:
        """A signal starts, or comes back after a gap."""
        self._state[_BEGAN] = position
        self._state[_SETTLED] = self._state[_ENDED] = self._state[_CLEARED] = 0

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
        place = _QUEUE + state[_WAITING] * _BEAT_FIELDS
        for field in range(_BEAT_FIELDS):
            state[place + field] = beat[field]
        state[_WAITING] += 1
        self.waiting = True
        if state[_WAITING] > QUEUE_BEATS or beat[_BEAT_AGE] >= state[_WAIT]:
            self.advance(decided)
        return 0

    @micropython.viper
    def advance(self, latest: int) -> int:
        """Measure the beats that are whole by the sample of this number."""
        state = ptr32(self._state)
        while state[_WAITING]:
            if (latest - state[_QUEUE + _BEAT_PEAK]) & _POSITION_MASK >= state[_WAIT]:
                whole = 1
            elif state[_WAITING] > QUEUE_BEATS:
                whole = 0
            else:
                return 0
            self.conclude(_take_oldest(self._parts, whole))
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

    def conclude(self, row: int) -> None:
        """`row` is -1 if the beat in hand has no boundaries."""
        if row >= 0:
            self.emit(_BOUNDARIES, self._state, _BOUNDARIES_FIELDS)

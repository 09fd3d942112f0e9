"""A label for each beat: normal, supraventricular, ventricular or unknown. Not a diagnosis."""

from uqrs.analysis.classes.measures import measure
from uqrs.analysis.classes.network import judge
from uqrs.analysis.classes.outlines import log2
from uqrs.analysis.waves import cut, locate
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
_LABEL = const(54)
_BEAT_PEAK = const(0)
_BEAT_AGE = const(1)
_BEAT_RR_Q8 = const(4)
_BEAT_FIELDS = const(6)
_LABEL_PEAK = const(0)
_LABEL_AGE = const(1)
_LABEL_CLASS = const(2)
_LABEL_FIELDS = const(3)
# end
# copied from uqrs.analysis.status
_CELL_MS = const(500)
# end
# copied from uqrs.analysis.waves
_POINT_MS = const(4)
_MARK = const(74)
_WAVE_POINTS = const(154)
# end
# copied from uqrs.analysis.boundaries
_LATEST_MS = const(2000)
_QUEUE_BEATS = const(4)
# end
# copied from uqrs.analysis.classes.layout
_UNKNOWN = const(3)
_LEARNING_BEATS = const(2)
_LAST_POINT = const(128)
_NEXT_BEAT_MS = const(3000)
_SECOND = const(1)
_MEAN_RR = const(6)
_NEXT_RR = const(8)
_BOTH_RR = const(9)
_BEAT_OUTLINE = const(1)
_PREVIOUS = const(2)
_SINUS = const(3)
_MEASURES_AT = const(154)
_OUTLINES_AT = const(209)
_BEAT_ROW = const(216)
_PREVIOUS_ROW = const(255)
_SINUS_ROW = const(291)
_WORDS = const(495)
# end
# copied from uqrs.analysis.classes.network
_UNSURE = const(4)
# end

# The state begins with the fields of a LABEL.
# layout from _LABEL_FIELDS
_SECOND_Q8 = const(3)
_SPACING = const(4)  # of a wave's points, in 1/1024 of a sample
_RING_MASK = const(5)
_WHOLE_AGE = const(6)  # at which a beat can be measured
_LATEST_AGE = const(7)
_PATIENCE = const(8)
_REPORTED = const(9)  # the sample at which the newest beat was
_GUESS = const(10)  # for the oldest beat, while it waits for the next; otherwise 0
_IS_NEW = const(11)  # nothing has been learnt of this signal
_HAS_ENDED = const(12)
_QUEUED = const(13)
_QUEUE = const(14)  # [2 * _QUEUE_BEATS + 2] each beat's peak and RR, oldest first
_SLOTS = const(24)
# end


@micropython.viper
def _forget(state: ptr32, words: ptr16) -> int:
    state[_IS_NEW] = 0
    second = int(log2(state[_SECOND_Q8]))
    for slot in range(_WORDS):
        words[slot] = 0
    words[_MEASURES_AT + _SECOND] = words[_MEASURES_AT + _MEAN_RR] = second
    words[_OUTLINES_AT + _BEAT_OUTLINE] = _BEAT_ROW
    words[_OUTLINES_AT + _PREVIOUS] = _PREVIOUS_ROW
    words[_OUTLINES_AT + _SINUS] = _SINUS_ROW
    return 0


@micropython.viper
def _enqueue(state: ptr32, beat: ptr32, decided: int) -> int:
    state[_REPORTED] = decided
    slot = _QUEUE + 2 * state[_QUEUED]
    state[slot] = beat[_BEAT_PEAK]
    state[slot + 1] = beat[_BEAT_RR_Q8]
    state[_QUEUED] += 1
    return 0


@micropython.viper
def _decide(state: ptr32, words: ptr16, ring: ptr16, latest: int) -> int:
    """Fill in the oldest beat's LABEL, if that is known by the sample `latest`. Returns whether."""
    queued = state[_QUEUED]
    if state[_IS_NEW]:
        _forget(state, words)
    peak = state[_QUEUE]
    elapsed = (latest - peak) & _POSITION_MASK
    age = (state[_REPORTED] - peak) & _POSITION_MASK
    needed = state[_WHOLE_AGE]
    label = state[_GUESS]
    if label == 0:
        label = _UNKNOWN
        if elapsed < needed:
            if queued <= _QUEUE_BEATS and state[_HAS_ENDED] == 0:
                return 0
        elif age <= state[_LATEST_AGE]:
            height = int(cut(words, ring, state[_RING_MASK], peak, state[_SPACING]))
            if height:
                seen = int(measure(words, int(locate(words)), height, state[_QUEUE + 1]))
                if seen >= _LEARNING_BEATS:
                    label = int(judge(words, 0))
    if label >= _UNSURE:
        if queued == 1:
            needed = state[_PATIENCE]
            if elapsed < needed and state[_HAS_ENDED] == 0:
                state[_GUESS] = label
                return 0
        elif state[_QUEUE + 3]:
            words[_MEASURES_AT + _NEXT_RR] = int(log2(state[_QUEUE + 3]))
            words[_MEASURES_AT + _BOTH_RR] = int(log2(state[_QUEUE + 1] + state[_QUEUE + 3]))
            label = int(judge(words, 1))

    if age < needed:
        age = needed if needed < elapsed else elapsed
    state[_LABEL_PEAK] = peak
    state[_LABEL_AGE] = age
    state[_LABEL_CLASS] = label & (_UNSURE - 1)
    state[_GUESS] = 0
    state[_QUEUED] = queued - 1
    for slot in range(_QUEUE, _SLOTS - 2):
        state[slot] = state[slot + 2]
    return 1


class Classes:
    """Passes each beat on at once, and its label as soon as that is known.

    It is driven as Boundaries is, and drives those in turn if they are on.
    """

    def __init__(self, fs: int, emit: "Emit", boundaries: "Any") -> None:
        self.waiting = False  # whether advance has anything to do
        state = self._state = zeros("i", _SLOTS)
        state[_SECOND_Q8] = fs << 8
        state[_SPACING] = (fs * _POINT_MS * 1024 + 500) // 1000
        # A compressed beat is sent once all its wave is in, and its label may not come before.
        last = _WAVE_POINTS - 1 if boundaries and not boundaries.announces else _LAST_POINT
        state[_WHOLE_AGE] = (((last - _MARK) * state[_SPACING]) >> 10) + 1
        state[_LATEST_AGE] = samples_in(_LATEST_MS, fs)
        state[_PATIENCE] = samples_in(_NEXT_BEAT_MS, fs)
        length = 1
        while length <= samples_in(_LATEST_MS + _MARK * _POINT_MS + _CELL_MS, fs):
            length += length
        self.history: array[int] = boundaries.history if boundaries else zeros("H", length)
        state[_RING_MASK] = len(self.history) - 1
        self._words = zeros("H", _WORDS)
        self._boundaries = boundaries
        self._emit = emit

    def begin(self, position: int) -> None:
        """A signal starts, or comes back after a gap."""
        self._state[_IS_NEW] = 1
        self._state[_HAS_ENDED] = 0
        if self._boundaries is not None:
            self._boundaries.begin(position)

    def add(self, beat: "array[int]") -> None:
        """Take a BEAT's fields."""
        state = self._state
        decided = beat[_BEAT_PEAK] + beat[_BEAT_AGE]
        if state[_QUEUED]:
            self.advance(decided)
        if self._boundaries is not None:
            self._boundaries.add(beat)
        else:
            self._emit(_BEAT, beat, _BEAT_FIELDS)
        _enqueue(state, beat, decided)
        # The boundaries have come this far already, though they may still wait for this beat.
        self.waiting = self._send(decided, None) or self._boundaries is not None

    def advance(self, latest: int) -> None:
        """Label the beats that can be by the sample of this number."""
        boundaries = self._boundaries
        self.waiting = self._state[_QUEUED] > 0 and self._send(latest, boundaries)
        if boundaries is not None and boundaries.waiting:
            boundaries.advance(latest)
            self.waiting |= boundaries.waiting

    def finish(self, position: int) -> None:
        """The signal has ended before `position`. A beat that it cuts short is unknown."""
        if self._boundaries is not None:
            self._boundaries.finish(position)
        self._state[_HAS_ENDED] = 1
        self.advance(position - 1)

    def _send(self, latest: int, boundaries: "Any") -> bool:
        """Each label after the boundaries that were due by then. Returns whether a beat is left."""
        state = self._state
        while _decide(state, self._words, self.history, latest):
            if boundaries is not None:
                boundaries.advance(state[_LABEL_PEAK] + state[_LABEL_AGE])
            self._emit(_LABEL, state, _LABEL_FIELDS)
            if not state[_QUEUED]:
                return False
        return True

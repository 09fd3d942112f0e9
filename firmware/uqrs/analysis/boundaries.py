"""QRS onset and offset: keeps the recent signal, and measures each beat once all of it is in."""

from array import array

from uqrs import protocol
from uqrs.analysis import primitives, waves
from uqrs.detectors.base import samples_in, zeros
from uqrs.protocol import BEAT_AGE, BEAT_FIELDS, BEAT_PEAK
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uqrs.pipeline import Emit

LATEST_MS = const(2000)  # a beat reported later than this has left the ring
QUEUE_BEATS = const(4)  # one more within the wait, and the oldest goes unmeasured
LONGEST_SIDE_MS = const(255)
EDGE_MS = const(16)  # of signal that must lie beyond a boundary
INSIDE_MS = const(3)  # how far inside its boundaries a mark must lie

_MOST_SEEN = const(1 << 17)

_HEAD = const(0)
_MASK = const(1)
_SEEN = const(2)  # samples since the signal began, up to _MOST_SEEN


@micropython.viper
def _store(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    mask = state[_MASK]
    if state[_SEEN] == 0 and start < stop:
        index = 0
        while index <= mask:
            ring[index] = (samples[start] + 0x8000) & 0xFFFF
            index += 1
    if state[_SEEN] < _MOST_SEEN:
        state[_SEEN] += stop - start
    head = state[_HEAD]
    index = start
    while index < stop:
        head = (head + 1) & mask
        ring[head] = (samples[index] + 0x8000) & 0xFFFF
        index += 1
    state[_HEAD] = head
    return stop


class Boundaries:
    """Reports each beat, and later its boundaries if they are known."""

    def __init__(self, fs: int, emit: "Emit") -> None:
        self.primitives = primitives.Primitives()
        # Of the beat last measured: its split from its mark, and its boundaries from its split.
        self.split_ms = self.before_ms = self.after_ms = 0
        self.emit = emit
        self._fs = fs
        self._step_q10 = (fs * waves.POINT_MS * 1024 + 500) // 1000
        self._wait = (((waves.WAVE_POINTS - 1 - waves.MARK) * self._step_q10) >> 10) + 1
        self._latest = samples_in(LATEST_MS, fs)
        size = 1
        while size < self._latest + self._wait:
            size *= 2
        self._ring = zeros("H", size)
        self._state = array("i", (0, size - 1, 0))
        self._queue = [zeros("i", protocol.SKETCH_FIELDS) for _ in range(QUEUE_BEATS)]
        self._first = 0
        self._waiting = 0
        self._newest = 0  # the number of the latest sample, while a beat waits
        self._held = 0  # samples made up since the signal ended
        self._hold = zeros("h", 1)
        self._event = zeros("i", protocol.BOUNDARIES_FIELDS)

    def take(self, samples: "array[int]", start: int, stop: int) -> None:
        while self._waiting:
            due = start + self._wait - self._oldest_age()
            if due > stop:
                self._newest += stop - start
                break
            self._newest += due - start
            start = _store(self._state, self._ring, samples, start, due)
            self._measure(self._wait)
        _store(self._state, self._ring, samples, start, stop)

    def add(self, beat: "array[int]") -> None:
        """A BEAT's fields. It was decided at the latest sample taken."""
        self.announce(beat)
        if self._waiting == QUEUE_BEATS:
            self._measure(self._latest + 1)
        entry = self._queue[(self._first + self._waiting) % QUEUE_BEATS]
        for field in range(BEAT_FIELDS):
            entry[field] = beat[field]
        self._waiting += 1
        self._newest = beat[BEAT_PEAK] + beat[BEAT_AGE]
        if beat[BEAT_AGE] >= self._wait:  # then no earlier beat is still waiting
            self._measure(beat[BEAT_AGE])

    def finish(self, last_sample: int) -> None:
        """The signal has ended. Hold its last value for the beats that wait, then forget it."""
        self._hold[0] = last_sample
        while self._waiting:
            self._held += 1
            self.take(self._hold, 0, 1)
        self._held = self._state[_SEEN] = 0
        self.primitives.forget()

    def resend(self) -> None:
        """A host has joined. Boundaries rest on nothing sent before."""

    def announce(self, beat: "array[int]") -> None:
        self.emit(protocol.BEAT, beat, BEAT_FIELDS)

    def conclude(self, beat: "array[int]", height: int, row: int) -> None:
        """`height` is 0 if the beat was not measured, and `row` -1 if it has no boundaries."""
        if row >= 0:
            event = self._event
            event[0] = beat[BEAT_PEAK]
            event[1] = self.split_ms - self.before_ms
            event[2] = self.split_ms + self.after_ms
            event[3] = self.primitives.table[row + primitives.NAME]
            self.emit(protocol.BOUNDARIES, event, protocol.BOUNDARIES_FIELDS)

    def _oldest_age(self) -> int:
        return (self._newest - self._queue[self._first][BEAT_PEAK]) & protocol.POSITION_MASK

    def _measure(self, age: int) -> None:
        height = 0
        if age <= self._latest:
            height = self._cut(age)
        row = self.primitives.measure(height) if height else -1
        if row >= 0 and not self._place(age):
            row = -1
        self.conclude(self._queue[self._first], height, row)
        self._first = (self._first + 1) % QUEUE_BEATS
        self._waiting -= 1

    def _cut(self, age: int) -> int:
        state = self._state
        return waves.cut(
            self.primitives.wave, self._ring, state[_MASK], state[_HEAD] - age, self._step_q10
        )

    def _place(self, age: int) -> bool:
        """Turn the fit into milliseconds. Returns whether they can be believed."""
        fit = self.primitives.fit
        # A point is 4 ms, so a millisecond is 64/256 of one.
        self.split_ms = (fit[primitives.FIT_SPLIT_Q8] - (waves.MARK << 8) + 32) >> 6
        self.before_ms = (fit[primitives.FIT_BEFORE_Q8] + 32) >> 6
        self.after_ms = (fit[primitives.FIT_AFTER_Q8] + 32) >> 6
        lead_ms = self.before_ms - self.split_ms
        lag_ms = self.after_ms + self.split_ms
        return (
            self.before_ms <= LONGEST_SIDE_MS >= self.after_ms
            and lead_ms >= INSIDE_MS <= lag_ms
            and (lead_ms + EDGE_MS) * self._fs <= (self._state[_SEEN] - 1 - age) * 1000
            and (lag_ms + EDGE_MS) * self._fs <= (age - self._held) * 1000
        )

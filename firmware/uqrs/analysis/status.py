"""Signal status, judged twice a second and at each beat. See docs/measurements.md."""

from array import array

from uqrs import protocol
from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uqrs.analysis.rhythm import Rhythm
    from uqrs.protocol import Emit

CELL_MS = const(500)
SLOPE_MS = const(20)
FLAT_UV = const(30)  # a cell with no greater slope is flat
FLAT_CELLS = const(6)
FLAT_CELLS_AT_START = const(3)
BEATLESS_CELLS = const(8)
BUSY_CELLS = const(4)
BUSY_RATIO = const(5)  # busy: the steepest slope is less than this times the mean one
STEADY_SHARE = const(8)  # steady: the latest RR is within 1/8 of the mean
# The least confidence at both ends of a good interval, if it is steady and if it is not.
STEADY_PERCENT = const(50)
UNSTEADY_PERCENT = const(60)

_RING_SAMPLES = const(16)

# layout from 0
_LAG = const(0)
LEFT = const(1)  # samples to the end of the cell
_HEAD = const(2)
_SUM = const(3)
_STEEPEST = const(4)
_PRIMED = const(5)
_MASK = const(6)
_SLOTS = const(7)
# end


@micropython.viper
def survey(state: ptr32, ring: ptr16, samples: ptr16, start: int, stop: int) -> int:
    """Take samples up to a gap, the end of a cell or `stop`. Returns where that was."""
    mask = state[_MASK]
    if state[_PRIMED] == 0:
        state[_PRIMED] = 1
        index = 0
        while index <= mask:
            ring[index] = (samples[start] + 0x8000) & 0xFFFF
            index += 1
    if stop > start + state[LEFT]:
        stop = start + state[LEFT]
    lag = state[_LAG]
    head = state[_HEAD]
    total = state[_SUM]
    steepest = state[_STEEPEST]
    index = start
    while stop - index:
        value = (samples[index] + 0x8000) & 0xFFFF
        if value == 0:  # NO_SAMPLE
            break
        head = (head + 1) & mask
        ring[head] = value
        slope = value - ring[(head - lag) & mask]
        if slope < 0:
            slope = 0 - slope
        total += slope
        if slope > steepest:
            steepest = slope
        index += 1
    state[LEFT] -= index - start
    state[_HEAD] = head
    state[_SUM] = total
    state[_STEEPEST] = steepest
    return index


class SignalStatus:
    def __init__(
        self,
        fs: int,
        counts_per_mv: int,
        rhythm: "Rhythm",
        emit: "Emit",
        history: "array[int] | None" = None,
    ) -> None:
        """Keeps the signal in `history`, if another stage wants it: that saves a second pass."""
        self.state = -1  # one of the protocol's, from the first sample on
        self._rhythm = rhythm
        self._emit = emit
        self._cell_samples = samples_in(CELL_MS, fs)
        self._flat_counts = FLAT_UV * counts_per_mv // 1000
        self.slopes = zeros("i", _SLOTS)
        self.slopes[_LAG] = samples_in(SLOPE_MS, fs)
        self.ring = history or zeros("H", _RING_SAMPLES)
        self.slopes[_MASK] = len(self.ring) - 1
        self._sums = zeros("i", BUSY_CELLS)
        self._steepest = zeros("i", BUSY_CELLS)
        self._event = zeros("i", protocol.STATUS_FIELDS)
        self._cell = 0
        self._confidence = self._least_confidence = 100
        self._forget()

    def begin(self, position: int) -> None:
        """A signal starts, or comes back after a gap."""
        self._forget()
        self.slopes[_HEAD] = (position - 1) & self.slopes[_MASK]
        self.change(protocol.LEARNING, position)

    def add_beat(self, confidence: int, position: int) -> None:
        """Call it before the beat is given out, so that the status speaks for that beat."""
        self._beatless_cells = 0
        self._least_confidence = min(confidence, self._confidence)
        self._confidence = confidence
        if self.state == protocol.GOOD or self.state == protocol.NOISY:
            self.change(protocol.NOISY if self._is_noisy() else protocol.GOOD, position)

    def judge(self, position: int) -> None:
        """Call it when `survey`, given `slopes` and `ring`, has brought slopes[LEFT] to 0."""
        slopes = self.slopes
        self._cell = (self._cell + 1) % BUSY_CELLS
        self._sums[self._cell] = slopes[_SUM]
        self._steepest[self._cell] = slopes[_STEEPEST]
        if slopes[_STEEPEST] > self._flat_counts:
            self._flat_cells = 0
        elif self._flat_cells < FLAT_CELLS:
            self._flat_cells += 1
        if self._beatless_cells <= BEATLESS_CELLS:
            self._beatless_cells += 1
        self._open_cell()

        if self._flat_cells == FLAT_CELLS or self._beatless_cells > BEATLESS_CELLS:
            self._rhythm.forget()
            self.change(protocol.NO_SIGNAL, position)
        elif not self._rhythm.rr_q8:
            self.change(protocol.LEARNING, position)
        else:
            self.change(protocol.NOISY if self._is_noisy() else protocol.GOOD, position)

    def latest_sample(self) -> int:
        return self.ring[self.slopes[_HEAD]] - 0x8000

    def change(self, state: int, position: int) -> None:
        if state != self.state:
            self.state = state
            self._event[protocol.STATUS_POSITION] = position
            self._event[protocol.STATUS_STATE] = state
            self._emit(protocol.STATUS, self._event, protocol.STATUS_FIELDS)

    def _is_noisy(self) -> bool:
        # A fast heart is busy too, but its beats come steadily.
        rhythm = self._rhythm
        if abs(rhythm.rr_q8 - rhythm.mean_rr_q8) * STEADY_SHARE <= rhythm.mean_rr_q8:
            return self._least_confidence < STEADY_PERCENT
        if self._least_confidence < UNSTEADY_PERCENT:
            return True
        window = BUSY_CELLS * self._cell_samples
        return max(self._steepest) * window < BUSY_RATIO * sum(self._sums)

    def _open_cell(self) -> None:
        self.slopes[LEFT] = self._cell_samples
        self.slopes[_SUM] = self.slopes[_STEEPEST] = 0

    def _forget(self) -> None:
        self._rhythm.forget()
        self._open_cell()
        self.slopes[_PRIMED] = 0
        for cell in range(BUSY_CELLS):
            self._sums[cell] = self._steepest[cell] = 0
        self._cell = 0
        self._flat_cells = FLAT_CELLS - FLAT_CELLS_AT_START
        self._beatless_cells = 0
        self._confidence = self._least_confidence = 100

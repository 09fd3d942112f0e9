"""The visited-boxes measure of ventricular fibrillation (Amann 2007, as in Hou et al. 2018).

Experimental, and not a diagnosis. docs/measurements.md has the method and its limits.
"""

from uqrs import protocol
from uqrs.analysis.status import CELL_MS
from uqrs.arrays import samples_in, zeros
from uqrs.viper import const, micropython, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uqrs.protocol import Emit

POINT_HZ = const(50)
WINDOW_POINTS = const(400)
LAG_POINTS = const(25)
GRID = const(40)
HOP_CELLS = const(4)  # of the signal status, from one window to the next
WINDOW_HOPS = const(4)
THRESHOLD_BOXES = const(263)

# Noise fills the grid too. A window scores 0 unless it is this large, and swings at 2.75 to 10 Hz.
LEAST_RANGE_UV = const(100)
FEWEST_CROSSINGS = const(44)
MOST_CROSSINGS = const(160)

_BIAS = const(1 << 20)
_GRID_BYTES = const(GRID * GRID // 8)

# layout from 0
_RATE = const(0)
_LEAST_RANGE = const(1)
_OLDEST = const(2)
_PRIMED = const(3)
_PHASE = const(4)
_SUM = const(5)
_COUNT = const(6)
_MEAN = const(7)
_FILTERED = const(8)
_SLOTS = const(9)
# end


@micropython.viper
def _decimate(state: ptr32, points: ptr32, samples: ptr16, start: int, stop: int) -> int:
    """Average down to POINT_HZ, in quarter counts, and keep the steep part."""
    rate = state[_RATE]
    phase = state[_PHASE]
    total = state[_SUM]
    opened = start - state[_COUNT]
    index = start
    while index < stop:
        total += (samples[index] + 0x8000) & 0xFFFF
        index += 1
        phase += POINT_HZ
        if phase >= rate:
            phase -= rate
            mean = (total << 2) // (index - opened)
            total = 0
            opened = index
            filtered = _BIAS
            if state[_PRIMED]:
                filtered += mean - state[_MEAN] + ((state[_FILTERED] - _BIAS) >> 1)
            state[_PRIMED] = 1
            state[_MEAN] = mean
            state[_FILTERED] = filtered
            oldest = state[_OLDEST]
            points[oldest] = filtered
            state[_OLDEST] = oldest + 1 if oldest < WINDOW_POINTS - 1 else 0
    state[_PHASE] = phase
    state[_SUM] = total
    state[_COUNT] = stop - opened
    return stop


@micropython.viper
def _count_boxes(state: ptr32, points: ptr32, grid: ptr8) -> int:
    index = state[_OLDEST]
    low = points[index]
    high = low
    was_above = low > _BIAS
    crossings = 0
    left = WINDOW_POINTS
    while left:
        value = points[index]
        if value < low:
            low = value
        if value > high:
            high = value
        above = value > _BIAS
        if int(above) != int(was_above):
            crossings += 1
        was_above = above
        index = index + 1 if index < WINDOW_POINTS - 1 else 0
        left -= 1
    if high - low < state[_LEAST_RANGE]:
        return 0
    if crossings < FEWEST_CROSSINGS or crossings > MOST_CROSSINGS:
        return 0

    while left < _GRID_BYTES:
        grid[left] = 0
        left += 1
    scale = (GRID << 24) // (high - low + 1)
    later = (index + LAG_POINTS) % WINDOW_POINTS
    boxes = 0
    left = WINDOW_POINTS - LAG_POINTS
    while left:
        box = GRID * (((points[index] - low) * scale) >> 24)
        box += ((points[later] - low) * scale) >> 24
        byte = box >> 3
        if (grid[byte] >> (box & 7)) & 1 == 0:
            grid[byte] |= 1 << (box & 7)
            boxes += 1
        index = index + 1 if index < WINDOW_POINTS - 1 else 0
        later = later + 1 if later < WINDOW_POINTS - 1 else 0
        left -= 1
    return boxes


class Fibrillation:
    def __init__(self, fs: int, counts_per_mv: int, emit: "Emit") -> None:
        self._emit = emit
        self._hop_samples = HOP_CELLS * samples_in(CELL_MS, fs)
        self._state = zeros("i", _SLOTS)
        self._state[_RATE] = fs
        self._state[_LEAST_RANGE] = 4 * counts_per_mv * LEAST_RANGE_UV // 1000
        self._points = zeros("i", WINDOW_POINTS)
        self._grid = bytearray(_GRID_BYTES)
        self._event = zeros("i", protocol.FIBRILLATION_FIELDS)
        self.forget()

    def forget(self) -> None:
        for slot in range(_PRIMED, _SLOTS):
            self._state[slot] = 0
        self._left = WINDOW_HOPS * self._hop_samples

    @micropython.viper
    def take(self, samples: object, start: int, stop: int, position: int) -> int:
        """The samples lie within one cell of the signal status, and end before `position`."""
        _decimate(self._state, self._points, samples, start, stop)
        left = int(self._left) - (stop - start)
        self._left = left
        if left == 0:
            self._judge(position)
        return left

    def _judge(self, position: int) -> None:
        self._left = self._hop_samples
        boxes = _count_boxes(self._state, self._points, self._grid)
        event = self._event
        event[0] = position
        event[1] = boxes
        event[2] = 1 if boxes >= THRESHOLD_BOXES else 0
        self._emit(protocol.FIBRILLATION, event, protocol.FIBRILLATION_FIELDS)

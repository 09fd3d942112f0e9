"""The intervals between beats that `fusion` has come to expect. All are logarithms of points."""

from uqrs.detectors.fusion.network import log2
from uqrs.viper import const, micropython, ptr32

# copied from uqrs.detectors.fusion.thresholds
_OCTAVE = const(32)
_BINS = const(32)
_BIN_WIDTH = const(4)
_SHORTEST_INTERVAL = const(152)
_HISTOGRAM_FULL = const(4096)
_YOUNG_INTERVALS = const(4)
# end
# copied from uqrs.detectors.fusion.layout
_INTERVALS = const(76)
_LATEST = const(77)
_RECENT = const(78)
_STEADY = const(79)
_IRREGULARITY = const(80)
_TOTAL = const(81)
_LOG_TOTAL = const(82)
_HISTOGRAM = const(429)
# end

_LAST_PLACE = const(_BIN_WIDTH * (_BINS - 1) - 1)


@micropython.viper
def _place(interval: int) -> int:
    """Where an interval lies in the histogram, in quarters of a bin."""
    place = interval - _SHORTEST_INTERVAL
    return 0 if place < 0 else place if place < _LAST_PLACE else _LAST_PLACE


@micropython.viper
def familiarity(state: ptr32, interval: int) -> int:
    """How common an interval has been, as a logarithm around 0."""
    place = int(_place(interval))
    count = 0
    for quarter in range(place, place + _BIN_WIDTH):  # so it interpolates between two bins
        count += (state[_HISTOGRAM + (quarter >> 3)] >> ((quarter & 4) << 2)) & 0xFFFF
    return (int(log2(count + 64)) - state[_LOG_TOTAL] + _OCTAVE) >> 1


@micropython.viper
def _tally(state: ptr32, interval: int, weight: int) -> int:
    place = int(_place(interval))
    for quarter in range(place, place + _BIN_WIDTH):
        state[_HISTOGRAM + (quarter >> 3)] += weight << ((quarter & 4) << 2)
    state[_TOTAL] += weight * 4
    if state[_TOTAL] >= _HISTOGRAM_FULL:
        state[_TOTAL] >>= 1
        for slot in range(_HISTOGRAM, _HISTOGRAM + _BINS // 2):
            state[slot] = (state[slot] >> 1) & 0x3FFF3FFF
    state[_LOG_TOTAL] = int(log2(state[_TOTAL] + 512))
    return 0


@micropython.viper
def note_interval(memory: object, interval: int, trust: int) -> int:
    """`trust` is 0 for a doubtful interval, 1 for a sure one, and 2 for that in a clear signal."""
    state = ptr32(memory)
    if state[_INTERVALS] == 0:
        state[_RECENT] = interval << 4
        state[_STEADY] = interval << 4
        state[_IRREGULARITY] = 128
    young = state[_INTERVALS] < _YOUNG_INTERVALS
    if young:
        state[_INTERVALS] += 1
    state[_LATEST] = interval
    surprise = 16 * (interval - (state[_RECENT] >> 4))
    if surprise > 16 * _OCTAVE:
        surprise = 16 * _OCTAVE
    elif surprise < -16 * _OCTAVE:
        surprise = -16 * _OCTAVE
    state[_RECENT] += surprise >> (1 if young else 3 if trust else 4)
    if trust or young:
        slowness = 4 if trust == 2 else 6
        drift = (interval << 4) - state[_STEADY]
        if drift > 16 * _OCTAVE:
            drift = 16 * _OCTAVE
        elif drift < -16 * _OCTAVE:
            drift = -16 * _OCTAVE
        state[_STEADY] += drift >> 1 if young else (drift + (1 << (slowness - 1))) >> slowness
        if surprise < 0:
            surprise = 0 - surprise
        state[_IRREGULARITY] += (surprise - state[_IRREGULARITY] + 8) >> (slowness - 1)
        _tally(memory, interval, 16 if trust == 2 else 4)
    return 0

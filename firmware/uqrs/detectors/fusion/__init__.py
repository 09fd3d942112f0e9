"""The default detector: cheap candidates, judged by small networks. See docs/detectors.md.

Its kernels share one state array, which layout.py describes. The arrays go from call to call as
objects. A pointer would go as an integer, which takes heap on chips whose memory lies above
2^30.
"""

from uqrs.arrays import zeros
from uqrs.detectors.base import Detector
from uqrs.detectors.fusion.candidates import advance, start_filters
from uqrs.detectors.fusion.turns import start_turns, take_turns
from uqrs.viper import const, micropython, ptr16, ptr32

# copied from uqrs.detectors.fusion.thresholds
_POINT_HZ = const(128)
_SPIKE_DELAY = const(2)
_HOLD = const(13)
# end
# copied from uqrs.detectors.fusion.layout
_SAMPLE_MASK = const(127)
_RATE = const(3)
_LONG_BOX = const(4)
_SHORT_BOX = const(5)
_LEAST_SPIKE = const(6)
_LEAST_SCORE = const(7)
_LEAST_BULGE = const(8)
_DELAY = const(9)
_MOST_TURNS = const(10)
_STARTED = const(11)
_INDEX = const(23)
_STAGE = const(26)
_SLOTS = const(445)
# end

PARAMETERS: "dict[str, tuple[int, int, int]]" = {"min_qrs_uv": (0, 0, 2000)}


@micropython.viper
def _scan(memory: object, recent: object, samples: object, start: int, stop: int) -> int:
    state = ptr32(memory)
    if state[_STARTED] == 0 and start < stop:
        state[_STARTED] = 1
        start_filters(memory, recent, (ptr16(samples)[start] + 0x8000) & 0xFFFF)
        start_turns(memory)
    while start < stop:
        state[_INDEX] = start
        # A turn belongs to each sample, but reads only what came before the first of them. So all
        # that belong to this block can be taken at once, and the filters catch up afterwards.
        if state[_STAGE]:
            turns_to_beat = int(take_turns(memory, recent, stop - start))
            if turns_to_beat:
                return int(advance(memory, recent, samples, start + turns_to_beat)) - 1
        start = int(advance(memory, recent, samples, stop))
    return stop


def create(fs: int, counts_per_mv: int, min_qrs_uv: int) -> Detector:
    long_box, short_box = (fs + 25) // 50, (fs + 30) // 60
    state = zeros("i", _SLOTS)
    state[_RATE] = fs
    state[_LONG_BOX] = long_box
    state[_SHORT_BOX] = short_box
    state[_LEAST_SPIKE] = max(counts_per_mv // 4, 2)
    # A score of 1/32 mV, and at least a count and a half.
    state[_LEAST_SCORE] = long_box * short_box * max(counts_per_mv, 48)
    # A wave's bulge is twice its height, and a point is 32 times the sums.
    state[_LEAST_BULGE] = long_box * short_box * (8 * min_qrs_uv * counts_per_mv // 125)
    state[_DELAY] = 256 * _SPIKE_DELAY + 128 * (long_box + short_box - 2)
    state[_MOST_TURNS] = _HOLD * fs // _POINT_HZ
    return Detector(fs, _scan, state, zeros("H", _SAMPLE_MASK + 1), _STARTED)

"""The default detector: cheap candidates, judged by small networks. See docs/detectors.md.

Its modules share one state array, and each names the slots that it uses:

    0-2     the latest beat    40-54    the context    128-183  activations
    3-9     settings           56-63    the rhythm     184-279  templates
    10-21   the front end      64-67    the review     280-327  the queue
    22-39   the candidate      68-127   features       328-391  the last 64 ticks
                                                       392-423  the histogram of intervals

Slot 31 belongs to the front end too, as the last that one Thumb instruction can load, and slot
55 to the networks.

The arrays go from call to call as objects. A pointer would go as an integer, which takes heap on
chips whose memory lies above 2^30.
"""

from uqrs.arrays import zeros
from uqrs.detectors.base import Detector
from uqrs.detectors.fusion.front import advance, start_front
from uqrs.detectors.fusion.network import log2
from uqrs.detectors.fusion.steps import start_steps, take_steps
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS: "dict[str, tuple[int, int, int]]" = {}

_RATE = const(3)
_LONG_BOX = const(4)
_SHORT_BOX = const(5)
_LEAST_SPIKE = const(6)
_FLOOR = const(7)
_DELAY = const(8)  # of the front end, in 256ths of a sample
_MOST_STEPS = const(9)
_STARTED = const(10)
_INDEX = const(21)
_STAGE = const(22)
_SLOTS = const(424)

_SAMPLE_MASK = const(127)
_TICK_HZ = const(128)
_SPIKE_DELAY = const(2)
_HOLD = const(13)


@micropython.viper
def _scan(memory: object, recent: object, samples: object, start: int, stop: int) -> int:
    state = ptr32(memory)
    if state[_STARTED] == 0 and start < stop:
        state[_STARTED] = 1
        start_front(memory, recent, (ptr16(samples)[start] + 0x8000) & 0xFFFF)
        start_steps(memory)
    while start < stop:
        state[_INDEX] = start
        # A step belongs to each sample, but reads only what came before the first of them. So all
        # that belong to this block can be taken at once, and the front end catches up afterwards.
        if state[_STAGE]:
            steps_to_beat = int(take_steps(memory, recent, stop - start))
            if steps_to_beat:
                return int(advance(memory, recent, samples, start + steps_to_beat)) - 1
        start = int(advance(memory, recent, samples, stop))
    return stop


def create(fs: int, counts_per_mv: int) -> Detector:
    long_box, short_box = (fs + 25) // 50, (fs + 30) // 60
    state = zeros("i", _SLOTS)
    state[_RATE] = fs
    state[_LONG_BOX] = long_box
    state[_SHORT_BOX] = short_box
    state[_LEAST_SPIKE] = max(counts_per_mv // 4, 2)
    # A score of 1/32 mV, and at least a count and a half.
    state[_FLOOR] = log2(long_box * short_box * max(counts_per_mv, 48))
    state[_DELAY] = 256 * _SPIKE_DELAY + 128 * (long_box + short_box - 2)
    state[_MOST_STEPS] = _HOLD * fs // _TICK_HZ
    return Detector(fs, _scan, state, zeros("H", _SAMPLE_MASK + 1), _STARTED)

"""The default detector: cheap candidates, judged by small networks. See docs/fusion.md.

This file is the work done at every sample. The others, fusion_*.py, deal with one candidate. They
share one state array, and each names the slots that it uses:

    0-2      the latest beat       24-39    the candidate      72-127   features
    3-9      settings              40-63    the context        128-191  activations
    10-23    the front end         64-71    the review         192-287  templates
                                                               288-327  the queue
                                                               328-391  the last 64 ticks
"""

from uqrs.detectors.base import Detector, zeros
from uqrs.detectors.fusion_network import log2
from uqrs.detectors.fusion_steps import begin, take_step
from uqrs.viper import const, micropython, ptr16, ptr32

PARAMETERS: "dict[str, tuple[int, int, int]]" = {}

_RATE = const(3)
_LONG_BOX = const(4)
_SHORT_BOX = const(5)
_LEAST_SPIKE = const(6)
_FLOOR = const(7)
_DELAY = const(8)
_STARTED = const(10)
_HEAD = const(11)
_SLOPE = const(12)
_LEVEL = const(13)
_PHASE = const(14)
_CLOCK = const(15)
_PREVIOUS = const(16)
_BEST = const(17)
_CLOSING = const(18)
_DUE = const(19)
_BUSY = const(20)
_WAITING = const(21)
_FOLLOWING = const(22)
_DUE_PHASE = const(23)
_TICKS = const(328)
_SLOTS = const(392)

_SAMPLE_MASK = const(15)
_TICK_MASK = const(63)
_CLOCK_MASK = const(0xFFFFFFF)
_BIAS = const(1 << 22)
_TICK_HZ = const(128)
_SPIKE_DELAY = const(2)
_SCORE_REACH = const(4)
_HOLD = const(13)
_LOOK_AHEAD = const(25)

_MORE = const(1)
_BEAT = const(2)


@micropython.viper
def _start(state: ptr32, ring: ptr16, sample: int) -> int:
    place = 0
    while place <= _TICK_MASK:
        ring[place & _SAMPLE_MASK] = sample
        state[_TICKS + place] = _BIAS << 5
        place += 1
    state[_SLOPE] = _BIAS
    state[_LEVEL] = _BIAS
    state[_CLOSING] = _HOLD
    state[_STARTED] = 1
    return 0


@micropython.viper
def _remove_spike(ring: ptr16, head: int, step: int) -> int:
    """If the step to ring[head] ends a pulse of one or two samples on flat ground, level it."""
    if step < 0:
        step = 0 - step
    width = 1
    while width <= 2:
        before = ring[(head - width - 1) & _SAMPLE_MASK]
        across = ring[head & _SAMPLE_MASK] - before
        if across < 0:
            across = 0 - across
        approach = before - ring[(head - width - 2) & _SAMPLE_MASK]
        if approach < 0:
            approach = 0 - approach
        if (across + approach) << 2 < step:
            ring[(head - 1) & _SAMPLE_MASK] = before
            ring[(head - width) & _SAMPLE_MASK] = before
            return width
        width += 1
    return 0


# The arrays come as objects, to be handed on as they are. A pointer would be handed on as an
# integer, which takes heap on chips whose memory lies above 2^30.
@micropython.viper
def _scan(memory: object, recent: object, samples: ptr16, start: int, stop: int) -> int:
    state = ptr32(memory)
    ring = ptr16(recent)
    if state[_STARTED] == 0 and start < stop:
        _start(memory, recent, (samples[start] + 0x8000) & 0xFFFF)
        begin(memory)
    rate = state[_RATE]
    long_box = state[_LONG_BOX]
    short_box = state[_SHORT_BOX]
    least_spike = state[_LEAST_SPIKE]
    head = state[_HEAD]
    slope = state[_SLOPE] - _BIAS
    level = state[_LEVEL]
    phase = state[_PHASE]
    busy = state[_BUSY]
    last = ring[head]
    index = start
    while index < stop:
        sample = (samples[index] + 0x8000) & 0xFFFF
        head = (head + 1) & _SAMPLE_MASK
        ring[head] = sample
        if sample - last > least_spike or last - sample > least_spike:
            _remove_spike(recent, head, sample - last)
        last = sample

        # Two running sums in series, each a period of one mains frequency long.
        clean = head - _SPIKE_DELAY
        slope += (
            ring[clean & _SAMPLE_MASK]
            - ring[(clean - long_box) & _SAMPLE_MASK]
            - ring[(clean - short_box) & _SAMPLE_MASK]
            + ring[(clean - long_box - short_box) & _SAMPLE_MASK]
        )
        level += slope

        phase += _TICK_HZ
        if phase >= rate:
            phase -= rate  # now the time since the tick, in 128ths of a sample
            clock = (state[_CLOCK] + 1) & _CLOCK_MASK
            state[_CLOCK] = clock
            tick = (level << 5) - slope * (phase >> 2)
            state[_TICKS + (clock & _TICK_MASK)] = tick
            score = (
                (state[_TICKS + ((clock - _SCORE_REACH) & _TICK_MASK)] << 1)
                - state[_TICKS + ((clock - 2 * _SCORE_REACH) & _TICK_MASK)]
                - tick
            )
            if score < 0:
                score = 0 - score
            if score > state[_BEST] and score > state[_PREVIOUS]:
                state[_BEST] = score
                state[_CLOSING] = (clock + _HOLD) & _CLOCK_MASK
            elif clock == state[_CLOSING]:
                state[_WAITING] = state[_BEST]
                state[_DUE] = (clock + (_LOOK_AHEAD - _HOLD - _SCORE_REACH)) & _CLOCK_MASK
                state[_BEST] = 0
                state[_CLOSING] = (clock + _HOLD) & _CLOCK_MASK
            state[_PREVIOUS] = score
            if clock == state[_DUE]:
                state[_FOLLOWING] = state[_BEST]
                state[_DUE_PHASE] = phase
                busy = _MORE

        if busy:
            busy = int(take_step(memory))
            if busy & _BEAT:
                break
        index += 1
    state[_HEAD] = head
    state[_SLOPE] = slope + _BIAS
    state[_LEVEL] = level
    state[_PHASE] = phase
    state[_BUSY] = busy & _MORE
    return index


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
    return Detector(fs, _scan, state, zeros("H", _SAMPLE_MASK + 1), _STARTED)

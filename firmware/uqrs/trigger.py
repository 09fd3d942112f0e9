"""The fast trigger: a pulse on the QRS's first flank, for gating. docs/firmware.md has the rules.

It multiplies three sign-consistent backward differences, as the detector `mobd` does. `step` runs
inside a hard interrupt, so it allocates nothing, and is one function: a call costs more than it.
"""

from uqrs.arrays import samples_in, zeros
from uqrs.detectors import check_gain, check_rate
from uqrs.detectors.base import scaling
from uqrs.viper import const, micropython, ptr32

UNITS_PER_MV = const(200)
FLANK_MS = const(17)  # the three differences together, at most: a narrow R is no longer
LARGEST_DIFFERENCE = const(1023)
EVENNESS = const(4)  # no difference counts for more than this many times the least
LEAST_SLOPE_MV_S = const(8)  # over the flank, and over its newest sample

REFRACTORY_MS = const(180)
DECAY_MS = const(80)
RESTING_SHIFT = const(4)  # the threshold rests at a sixteenth of the beats' level
LEVEL_SHIFT = const(2)  # each beat moves the level a quarter of the way
GROWTH_SHIFT = const(4)  # and counts for at most sixteen times the level
OVERDUE_MS = const(2100)

SPIKE_UNITS = const(60)
SPIKE_RISE_MS = const(9)
SPIKE_QUIET_MS = const(12)
SPIKE_BLANK_MS = const(36)

LONGEST_RR_MS = const(3000)
RR_SHIFT = const(3)
PREMATURE_PERCENT = const(85)

_MASK = const(15)

# layout from 0
# Settings
_SCALE = const(0)
_SHIFT = const(1)
_OUTER = const(2)  # samples in the first difference, and in the third
_MIDDLE = const(3)
_LEAST_MOVE = const(4)
_LEAST_PRODUCT = const(5)
_REFRACTORY = const(6)
_DECAY = const(7)
_OVERDUE = const(8)
_LONGEST_RR = const(9)
_SPIKE_RISE = const(10)
_SPIKE_QUIET = const(11)
_SPIKE_BLANK = const(12)
_PACEMAKER = const(13)
_PREMATURE = const(14)
# Variables
_FRESH = const(15)  # 1 until the first sample
_HEAD = const(16)
_LATEST = const(17)
_BLANK_LEFT = const(18)
_ARMED = const(19)  # 0 in the refractory time
_WAIT = const(20)  # samples until that ends, or else until the threshold next decays
_DUE = const(21)  # how long after the last beat that will be; it stops past _LONGEST_RR
_THRESHOLD = const(22)
_PEAK = const(23)  # the largest product of the last beat
_LEVEL = const(24)  # a running mean of those
_RR_TOTAL = const(25)  # a running mean of the intervals, times 2^RR_SHIFT
_RING = const(26)  # [_MASK + 1] the last samples, in units
_SLOTS = const(42)
# end


@micropython.viper
def step(state: ptr32, sample: int) -> int:
    """Take a signed 16-bit sample. Returns 1 where a pulse starts, else 0."""
    now = ((sample + 0x8000) * state[_SCALE]) >> state[_SHIFT]
    if state[_FRESH]:
        place = _FRESH
        while place < _SLOTS:
            state[place] = now if place >= _RING else 0
            place += 1
        state[_LATEST] = now
        state[_ARMED] = 1
        state[_WAIT] = state[_DECAY]
        state[_DUE] = state[_LONGEST_RR] + state[_DECAY]
    head = (state[_HEAD] + 1) & _MASK
    state[_HEAD] = head
    state[_RING + head] = now
    tip = state[_LATEST]
    state[_LATEST] = now

    spike = 0
    product = 0
    move = now - tip
    if move < 0:
        move = 0 - move
    if move > state[_LEAST_MOVE]:  # most samples skip this
        # A pacemaker spike leaps from a quiet signal, and turns straight back.
        place = head - 1 - state[_SPIKE_RISE]
        foot = state[_RING + (place & _MASK)]
        leap = tip - foot if tip > now else foot - tip
        if leap > SPIKE_UNITS and 4 * move > leap:
            near = foot - state[_RING + ((place - 1) & _MASK)]
            if near < 0:
                near = 0 - near
            far = foot - state[_RING + ((place - state[_SPIKE_QUIET]) & _MASK)]
            if far < 0:
                far = 0 - far
            if 4 * (near + far) < leap:
                spike = state[_PACEMAKER]
                state[_BLANK_LEFT] = state[_SPIKE_BLANK]

        outer = state[_OUTER]
        middle = state[_MIDDLE]
        later = state[_RING + ((head - outer) & _MASK)]
        earlier = state[_RING + ((head - outer - middle) & _MASK)]
        # Each is multiplied by the other's length, so that all three are slopes to one scale.
        newest = (now - later) * middle
        previous = (later - earlier) * outer
        earliest = (earlier - state[_RING + ((head - outer - middle - outer) & _MASK)]) * middle
        if newest < 0:
            newest = 0 - newest
            previous = 0 - previous
            earliest = 0 - earliest
        if previous > 0 and earliest > 0:
            limit = newest
            if previous < limit:
                limit = previous
            if earliest < limit:
                limit = earliest
            limit *= EVENNESS
            if limit > LARGEST_DIFFERENCE:
                limit = LARGEST_DIFFERENCE
            product = newest if newest < limit else limit
            product *= previous if previous < limit else limit
            product *= earliest if earliest < limit else limit
    if state[_BLANK_LEFT]:
        state[_BLANK_LEFT] -= 1
        product = 0

    if state[_WAIT] >> 1:  # more than 1, without the cost of a comparison
        state[_WAIT] -= 1
    else:
        state[_WAIT] = state[_DECAY]
        since = state[_DUE]
        if since < state[_LONGEST_RR] + state[_DECAY]:
            state[_DUE] += state[_DECAY]
        level = state[_LEVEL]
        if state[_ARMED] == 0:
            state[_ARMED] = 1
            peak = product if product > state[_PEAK] else state[_PEAK]
            if level == 0:
                level = peak
            elif peak >> GROWTH_SHIFT >= level:
                peak = level << GROWTH_SHIFT
            state[_LEVEL] = level + ((peak - level) >> LEVEL_SHIFT)
            state[_THRESHOLD] = state[_LEVEL]
            return 0
        if since > state[_OVERDUE]:
            state[_LEVEL] = level >> 1
        if state[_THRESHOLD] > state[_LEVEL] >> RESTING_SHIFT:
            state[_THRESHOLD] >>= 1

    if product | spike == 0:
        return 0
    if state[_ARMED] == 0:
        if product > state[_PEAK]:
            state[_PEAK] = product
        return 0
    if spike == 0 and (product <= state[_THRESHOLD] or product <= state[_LEAST_PRODUCT]):
        return 0

    since = state[_DUE] - state[_WAIT]
    state[_ARMED] = 0
    state[_WAIT] = state[_REFRACTORY]
    state[_DUE] = state[_REFRACTORY]
    state[_PEAK] = product
    mean_rr = state[_RR_TOTAL] >> RR_SHIFT
    if since < state[_LONGEST_RR]:
        state[_RR_TOTAL] += since - mean_rr if mean_rr else since << RR_SHIFT
    if 100 * since < PREMATURE_PERCENT * mean_rr:
        return state[_PREMATURE]
    return 1


class Trigger:
    """The trigger's state. Call `step(trigger.state, sample)` once for each sample.

    With `pacemaker`, a pacemaker spike starts a pulse; without, it is passed over. Without
    `premature`, a beat that comes early starts none.
    """

    def __init__(
        self, fs: int, counts_per_mv: int, pacemaker: bool = False, premature: bool = True
    ) -> None:
        fs = check_rate("mobd", fs)
        state = self.state = zeros("i", _SLOTS)
        state[_SCALE], state[_SHIFT] = scaling(UNITS_PER_MV, check_gain(counts_per_mv))
        flank = FLANK_MS * fs // 1000
        outer = state[_OUTER] = (flank + 1) // 3
        middle = state[_MIDDLE] = flank - 2 * outer
        state[_LEAST_MOVE] = LEAST_SLOPE_MV_S * UNITS_PER_MV // fs
        state[_LEAST_PRODUCT] = (LEAST_SLOPE_MV_S * UNITS_PER_MV * outer * middle // fs) ** 3
        state[_REFRACTORY] = samples_in(REFRACTORY_MS, fs)
        state[_DECAY] = samples_in(DECAY_MS, fs)
        state[_OVERDUE] = samples_in(OVERDUE_MS, fs)
        state[_LONGEST_RR] = samples_in(LONGEST_RR_MS, fs)
        state[_SPIKE_RISE] = samples_in(SPIKE_RISE_MS, fs)
        state[_SPIKE_QUIET] = samples_in(SPIKE_QUIET_MS, fs)
        state[_SPIKE_BLANK] = samples_in(SPIKE_BLANK_MS, fs)
        state[_PACEMAKER] = 1 if pacemaker else 0
        state[_PREMATURE] = 1 if premature else 0
        self.reset()

    def reset(self) -> None:
        """Forget the signal so far. `step` does the work, so an interrupt may call this."""
        self.state[_FRESH] = 1

"""The filters of `fusion`: from samples at any rate to points at 128 Hz, and to candidates."""

from uqrs.detectors.fusion.network import log2
from uqrs.viper import const, micropython, ptr16, ptr32

# copied from uqrs.detectors.fusion.thresholds
_POINT_HZ = const(128)
_OCTAVE = const(32)
_SPIKE_DELAY = const(2)
_SPIKE_GAP = const(6)
_SCORE_REACH = const(4)
_HOLD = const(13)
_LOOK_AHEAD = const(25)
_LEAD_SHIFT = const(3)
# end
# copied from uqrs.detectors.fusion.layout
_SAMPLE_MASK = const(127)
_POINT_MASK = const(63)
_CLOCK_MASK = const(268435455)
_LEVEL_BIAS = const(4194304)
_ADMITTING = const(1)
_RATE = const(3)
_LONG_BOX = const(4)
_SHORT_BOX = const(5)
_LEAST_SPIKE = const(6)
_DELAY = const(9)
_HEAD = const(12)
_SLOPE = const(13)
_LEVEL = const(14)
_PHASE = const(15)
_CLOCK = const(16)
_SCORE = const(17)
_BEST = const(18)
_CLOSING = const(19)
_DUE = const(20)
_WAITING = const(21)
_LEVELLED_AT = const(22)
_INDEX = const(23)
_FLOOR = const(24)
_STAGE = const(26)
_DUE_HEAD = const(42)
_ROUGH = const(44)
_BEND = const(45)
_POINTS = const(365)
# end


@micropython.viper
def start_filters(state: ptr32, ring: ptr16, sample: int) -> int:
    place = 0
    while place <= _SAMPLE_MASK:
        ring[place] = sample
        state[_POINTS + (place & _POINT_MASK)] = _LEVEL_BIAS << 5
        place += 1
    state[_SLOPE] = _LEVEL_BIAS
    state[_LEVEL] = _LEVEL_BIAS
    state[_CLOSING] = _HOLD
    return 0


@micropython.viper
def advance(state: ptr32, ring: ptr16, samples: ptr16, stop: int) -> int:
    """Take samples until a candidate falls due, or until `stop`. Returns the next index."""
    head = state[_HEAD]
    slope = state[_SLOPE] - _LEVEL_BIAS
    index = state[_INDEX]
    while index < stop:
        sample = (samples[index] + 0x8000) & 0xFFFF
        index += 1
        step = sample - ring[head]
        head = (head + 1) & _SAMPLE_MASK
        ring[head] = sample

        # If this step ends a pulse of one or two samples on flat ground, a pacemaker made it.
        # Unless it is clipped hum: so the ground must be flat a period of the mains earlier too,
        # and not because it was levelled there.
        if step < 0:
            step = 0 - step
        if (
            step > state[_LEAST_SPIKE]
            and (state[_CLOCK] - state[_LEVELLED_AT]) & _CLOCK_MASK >= _SPIKE_GAP
        ):
            edge = head - 2
            while edge >= head - 3:
                before = ring[edge & _SAMPLE_MASK]
                uneven = sample - before if sample > before else before - sample
                sway = ring[(edge - 1) & _SAMPLE_MASK] - before
                uneven += sway if sway > 0 else 0 - sway
                sway = ring[(head - 1 - state[_LONG_BOX]) & _SAMPLE_MASK] - before
                uneven += sway if sway > 0 else 0 - sway
                sway = ring[(head - 1 - state[_SHORT_BOX]) & _SAMPLE_MASK] - before
                uneven += sway if sway > 0 else 0 - sway
                if 3 * uneven < step:
                    ring[(edge + 1) & _SAMPLE_MASK] = before
                    ring[(head - 1) & _SAMPLE_MASK] = before
                    state[_LEVELLED_AT] = state[_CLOCK]
                    break
                edge -= 1

        # Two running sums in series, each a period of one mains frequency long.
        newest = head - _SPIKE_DELAY
        older = newest - state[_LONG_BOX]
        slope += (
            ring[newest & _SAMPLE_MASK]
            - ring[(newest - state[_SHORT_BOX]) & _SAMPLE_MASK]
            - ring[older & _SAMPLE_MASK]
            + ring[(older - state[_SHORT_BOX]) & _SAMPLE_MASK]
        )
        state[_LEVEL] += slope

        phase = state[_PHASE] + _POINT_HZ
        if phase < state[_RATE]:
            state[_PHASE] = phase
            continue
        phase -= state[_RATE]
        state[_PHASE] = phase
        clock = (state[_CLOCK] + 1) & _CLOCK_MASK
        state[_CLOCK] = clock
        point = (state[_LEVEL] << 5) - slope * (phase >> 2)
        state[_POINTS + (clock & _POINT_MASK)] = point
        score = (
            (state[_POINTS + ((clock - _SCORE_REACH) & _POINT_MASK)] << 1)
            - state[_POINTS + ((clock - 2 * _SCORE_REACH) & _POINT_MASK)]
            - point
        )
        if score < 0:
            score = 0 - score
        # Of two peaks that are about as high, the first wins, or a drawn wave's would take turns.
        best = state[_BEST]
        if (
            score > best
            and score > state[_SCORE]
            and (
                score > best + (best >> _LEAD_SHIFT)
                or state[_CLOSING] == (clock + _HOLD - 1) & _CLOCK_MASK
            )
        ):
            state[_BEST] = score
            state[_CLOSING] = (clock + _HOLD) & _CLOCK_MASK
        elif clock == state[_CLOSING]:
            state[_WAITING] = best
            state[_DUE] = (clock + (_LOOK_AHEAD - _HOLD - _SCORE_REACH)) & _CLOCK_MASK
            state[_BEST] = 0
            state[_CLOSING] = (clock + _HOLD) & _CLOCK_MASK
        state[_SCORE] = score
        if clock == state[_DUE]:
            state[_STAGE] = _ADMITTING
            break
    state[_HEAD] = head
    state[_SLOPE] = slope + _LEVEL_BIAS
    return index


@micropython.viper
def bulge(state: ptr32, at: int, reach: int) -> int:
    """Twice the height of a point above the line between its neighbours at `reach`."""
    return (
        (state[_POINTS + (at & _POINT_MASK)] << 1)
        - state[_POINTS + ((at - reach) & _POINT_MASK)]
        - state[_POINTS + ((at + reach) & _POINT_MASK)]
    )


@micropython.viper
def measure_bends(state: ptr32, ring: ptr16) -> int:
    """How the samples bend around the candidate, on the scale of its score."""
    reach = state[_RATE] >> 5
    at = state[_DUE_HEAD] - ((_LOOK_AHEAD * state[_RATE]) >> 7) - (state[_DELAY] >> 8) - reach
    stop = at + 2 * reach
    slope = ring[at & _SAMPLE_MASK] - ring[(at - 1) & _SAMPLE_MASK]
    sharpest = total = 0
    while at < stop:
        bend = slope
        slope = ring[(at + 1) & _SAMPLE_MASK] - ring[at & _SAMPLE_MASK]
        bend = slope - bend if slope > bend else bend - slope
        total += bend
        if bend > sharpest:
            sharpest = bend
        at += 1
    total //= reach
    scale = state[_SHORT_BOX] << 5
    state[_BEND] = int(log2((sharpest - total) * scale))
    rough = int(log2(total * scale))
    least = state[_FLOOR] - 2 * _OCTAVE
    state[_ROUGH] = rough if rough > least else least
    return 0

"""What a candidate of `fusion` looks like: its outline, its R peak, and its likeness to others."""

from uqrs.detectors.fusion.candidates import bulge
from uqrs.detectors.fusion.network import log2
from uqrs.viper import const, micropython, ptr8, ptr32

# copied from uqrs.detectors.fusion.thresholds
_SCORE_REACH = const(4)
_OUTLINE = const(24)
_CORE_START = const(6)
_CORE_STOP = const(18)
_TEMPLATE_COUNT = const(3)
_OTHER_SIGN = const(100)
_SAME_KIND = const(140)
_USUAL_PREFERENCE = const(20)
_YOUNG_SHARE = const(256)
_PEAK_REACH = const(6)
_PEAK_BEFORE = const(10)
_PEAK_AFTER = const(9)
_PEAK_LATE = const(3)
_HABIT_BEATS = const(4)
_HABIT_GAIN = const(3)
_FLAT_TOP = const(22)
_QRS_SPAN = const(9)
_HEIGHT_REACH = const(9)
_EVEN_REPEATS = const(2)
_BLUNT = const(64)
# end
# copied from uqrs.detectors.fusion.layout
_POINT_MASK = const(63)
_ITS_SIGN = const(24)
_ITS_SIZE = const(25)
_ITS_SHARE = const(26)
_ITS_CORE = const(27)
_ITS_SKIRT = const(28)
_ITS_DETAIL = const(29)
_TEMPLATE = const(30)
_CENTRE = const(31)
_SIZE = const(32)
_SIGN = const(34)
_USUAL = const(35)
_OTHER = const(36)
_NEAREST = const(37)
_CREST = const(47)
_HEIGHT = const(48)
_FINE = const(50)
_REPEATS = const(60)
_SIDE = const(75)
_FEATURES = const(143)
_LEADER = const(209)
_TEMPLATES = const(239)
_POINTS = const(365)
# end

_TEMPLATES_END = const(_TEMPLATES + _TEMPLATE_COUNT * _TEMPLATE)
_CORE_TAPS = const((2 << _CORE_STOP) - (2 << _CORE_START))  # a bit for each that ends a rise of it

# Points from the candidate, with 64 added. The outline is the rise from each to the next.
TAPS = (
    b"\x26\x2b\x2f\x33\x36\x38\x3a\x3b\x3c\x3d\x3e\x3f\x40"  # -26 to 0
    b"\x41\x42\x43\x44\x45\x46\x48\x4b\x4e\x51\x54\x58"  # 1 to 24
)


@micropython.viper
def _summit(memory: object, centre: int, reach: int) -> int:
    """Where the wave at a point peaks, in 256ths of a point from it, by a parabola."""
    middle = int(bulge(memory, centre, reach))
    fall_left = middle - int(bulge(memory, centre - 1, reach))
    fall_right = middle - int(bulge(memory, centre + 1, reach))
    if middle <= 0:
        fall_left = 0 - fall_left
        fall_right = 0 - fall_right
    if fall_left < 0:
        fall_left = 0
    if fall_right < 0:
        fall_right = 0
    while fall_left + fall_right >= 1 << 20:
        fall_left >>= 4
        fall_right >>= 4
    if fall_left + fall_right == 0:
        return 0
    return (fall_left << 8) // (fall_left + fall_right) - 128


@micropython.viper
def locate_peak(memory: object, verdict: int) -> int:
    """The R peak, in 256ths of a point from the candidate: the largest wave near it.

    An earlier wave counts for more, and so does one that points as those of the last few beats did,
    or the marks would hop between R and S. A flat top has its peak in the middle, or they would hop
    between its edges.
    """
    state = ptr32(memory)
    at = state[_CENTRE] - _PEAK_BEFORE
    last = state[_CENTRE] + _PEAK_AFTER
    peak = at
    tallest = side = 0
    habit = state[_SIDE] - _HABIT_BEATS
    gain = 2 * _HABIT_GAIN if state[_REPEATS] >= _EVEN_REPEATS else _HABIT_GAIN
    while at <= last:
        height = int(bulge(memory, at, _PEAK_REACH))
        sign = 1 if height > 0 else -1
        height *= sign
        if sign * habit > 0:
            height += gain * (height >> 4)
        lead = tallest >> (2 if at > last - (_PEAK_AFTER - _PEAK_LATE) else 4)
        if height > (tallest if at == peak + 1 else tallest + lead):
            tallest = height
            peak = at
            side = sign
        at += 1
    reach = _PEAK_REACH
    height = int(bulge(memory, peak, reach)) * side
    if state[_HEIGHT] - state[_FINE] <= _BLUNT and state[_HEIGHT] - int(log2(height)) > _FLAT_TOP:
        peak = state[_CENTRE] + state[_CREST] - _QRS_SPAN
        reach = _HEIGHT_REACH
        side = 1 if int(bulge(memory, peak, reach)) > 0 else -1
    if verdict > 0 and habit * side < _HABIT_BEATS:
        state[_SIDE] += side
    return (peak - state[_CENTRE]) * 256 + int(_summit(memory, peak, reach))


@micropython.viper
def trace_outline(memory: object) -> int:
    """The first features: the candidate's outline, upright and scaled to a score of 256."""
    state = ptr32(memory)
    taps = ptr8(TAPS)
    centre = state[_CENTRE]
    score = int(bulge(memory, centre, _SCORE_REACH))
    sign = 1 if score > 0 else -1
    state[_SIGN] = sign + 2
    lean = int(_summit(memory, centre, _SCORE_REACH))
    side = 1 if lean > 0 else -1
    sixteenths = (lean * side) >> 4
    shift = (int(log2(score * sign)) >> 5) - 9
    if shift < 0:
        shift = 0
    scale = (1 << 18) // ((score * sign) >> shift)
    previous = 0
    index = 0
    while _OUTLINE + 1 - index:
        at = centre + taps[index]
        near = state[_POINTS + (at & _POINT_MASK)]
        far = state[_POINTS + ((at + side) & _POINT_MASK)]
        value = (((far - near) * sign) >> 4) * sixteenths + near * sign
        if index:
            rise = (value - previous) >> shift
            if (rise + 512) >> 10:
                rise = 1023 if rise > 1023 else rise if rise > -1023 else -1023
            # The taps around the core lie further apart, so their rises count by half.
            rise = ((rise * scale) >> (11 - ((_CORE_TAPS >> index) & 1))) + 128
            if ((rise - 1) | rise) >> 8:
                rise = 255 if rise > 0 else 1
            state[_FEATURES - 1 + index] = rise
        previous = value
        index += 1
    return 0


@micropython.viper
def _least_of_rest(state: ptr32, field: int) -> int:
    """Of the two templates besides the usual one, that which has the lower value in a field."""
    usual = state[_USUAL]
    second = usual + _TEMPLATE if usual < _TEMPLATES_END - _TEMPLATE else _TEMPLATES
    third = 3 * (_TEMPLATES + _TEMPLATE) - usual - second
    return third if state[third + field] < state[second + field] else second


@micropython.viper
def compare(memory: object) -> int:
    """Measure the outline against the leader and the templates. Finds the usual and the other."""
    state = ptr32(memory)
    usual = _TEMPLATES
    for template in range(_LEADER, _TEMPLATES_END, _TEMPLATE):
        core = skirt = detail = previous = 0
        index = 0
        while _CORE_START - index:  # the skirt after the core is as long as that before it
            error = state[_FEATURES + index] - (state[template + index] >> 4)
            skirt += error if error > 0 else 0 - error
            after = index + _CORE_STOP
            error = state[_FEATURES + after] - (state[template + after] >> 4)
            skirt += error if error > 0 else 0 - error
            index += 1
        while _CORE_STOP - index:
            error = state[_FEATURES + index] - (state[template + index] >> 4)
            core += error if error > 0 else 0 - error
            detail += error - previous if error > previous else previous - error
            previous = error
            index += 1
        if state[template + _ITS_SIGN] != state[_SIGN]:
            core += _OTHER_SIGN
        state[template + _ITS_CORE] = core
        state[template + _ITS_SKIRT] = skirt
        state[template + _ITS_DETAIL] = detail
        if state[template + _ITS_SHARE] > state[usual + _ITS_SHARE]:  # the leader has none
            usual = template
    state[_USUAL] = usual
    other = int(_least_of_rest(memory, _ITS_CORE))
    state[_OTHER] = other
    state[_NEAREST] = other if state[other + _ITS_CORE] < state[usual + _ITS_CORE] else usual
    return 0


@micropython.viper
def absorb(memory: object, trust: int) -> int:
    """Blend a beat into the template of its kind. A sure beat of a new kind ousts the rarest."""
    state = ptr32(memory)
    chosen = state[_USUAL]
    if state[state[_OTHER] + _ITS_CORE] + _USUAL_PREFERENCE < state[chosen + _ITS_CORE]:
        chosen = state[_OTHER]
    slowness = (4 if state[chosen + _ITS_SHARE] < _YOUNG_SHARE else 5) - trust
    if state[chosen + _ITS_CORE] > _SAME_KIND or state[chosen + _ITS_SIGN] != state[_SIGN]:
        if trust == 0:
            return 0
        chosen = int(_least_of_rest(memory, _ITS_SHARE))
        state[chosen + _ITS_SHARE] = 0
        slowness = 0
    slot = _TEMPLATES + _ITS_SHARE
    while slot < _TEMPLATES_END:
        state[slot] -= state[slot] >> (6 - trust)
        slot += _TEMPLATE
    state[chosen + _ITS_SHARE] += 16 << trust
    state[chosen + _ITS_SIGN] = state[_SIGN]
    shift = slowness >> 1
    state[chosen + _ITS_SIZE] += (state[_SIZE] - state[chosen + _ITS_SIZE] + shift) >> shift
    index = 0
    while _OUTLINE - index:
        held = state[chosen + index]
        state[chosen + index] = held + (((state[_FEATURES + index] << 4) - held) >> slowness)
        index += 1
    return 0

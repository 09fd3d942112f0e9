"""A beat's outline, the distance between two, and the templates that gather beats alike."""

from uqrs.analysis.classes.weights import BANDS, PLACES
from uqrs.viper import const, micropython, ptr8, ptr16

# copied from uqrs.analysis.classes.layout
_LAST_POINT = const(128)
_OCTAVE = const(1024)
_EVEN = const(32768)
_LEAST_ENERGY = const(16)
_MATCH = const(1700)
_SHAPE_SHIFT = const(3)
_SHARE_SHIFT = const(7)
_WHOLE_SHARE = const(32768)
_TIMING_WEIGHT = const(4)
_BREADTH_WEIGHT = const(3)
_MOST_BEATS = const(255)
_TEMPLATES = const(4)
_POINTS = const(36)
_QRS_FIRST = const(10)
_QRS_STOP = const(32)
_TIMING = const(0)
_BREADTH = const(2)
_PAUSE = const(4)
_SHARE = const(5)
_BEATS = const(6)
_ROW = const(43)
_NOVELTY = const(13)
_MATCH_BAND = const(0)
_MEASURES_AT = const(154)
_BEAT_ROW = const(224)
_TEMPLATES_AT = const(336)
_WORDS = const(508)
# end

_SHIFTS = b"\x02\x04\x00\x06"  # points, with 3 added


@micropython.viper
def log2(value: int) -> int:
    """In 1/1024, to within 1%. Below 1 it is 0."""
    if value < 1:
        return 0
    result = 10 * _OCTAVE
    while value >= 16384:
        value >>= 4
        result += 4 * _OCTAVE
    while value >= 2048:
        value >>= 1
        result += _OCTAVE
    while value < 1024:
        value <<= 1
        result -= _OCTAVE
    value -= 1024
    return result + value + ((value * (1024 - value) * 11) >> 15)


@micropython.viper
def distance(words: ptr16, one: int, other: int, band: int) -> int:
    """The energy by which two outlines' slopes differ within a band."""
    bands = ptr8(BANDS)
    point = one + bands[3 * band]
    stop = one + bands[3 * band + 1]
    lag = bands[3 * band + 2]
    apart = other - one
    total = _LEAST_ENERGY
    while stop - point:
        slope = words[point] - words[point - lag]
        if other:
            slope -= words[point + apart] - words[point + apart - lag]
        total += (slope * slope) >> 4
        point += 1
    return int(log2(total))


@micropython.viper
def blend(words: ptr16, mean: int, new: int, count: int, shift: int) -> int:
    """Move `count` running means by 1/2^shift of the way. With a shift of 0 it copies."""
    half = (1 << shift) >> 1
    for index in range(count):
        words[mean + index] += (words[new + index] - words[mean + index] + half) >> shift
    return 0


@micropython.viper
def pace(count: int, slowest: int) -> int:
    """The shift for a running mean that has had only `count` values."""
    shift = 0
    while shift < slowest and count >> (shift + 1):
        shift += 1
    return shift


@micropython.viper
def _trace(words: ptr16, centre: int, first: int, stop: int) -> int:
    """Each point of the outline is the mean of 16 ms of the wave."""
    places = ptr8(PLACES)
    for point in range(first, stop):
        at = centre + places[point] - 128
        if at < 2:
            at = 2
        elif at >= _LAST_POINT:
            at = _LAST_POINT - 1
        words[_BEAT_ROW + point] = (words[at - 2] + words[at - 1] + words[at] + words[at + 1]) >> 4
    return 0


@micropython.viper
def match(words: ptr16, centre: int) -> int:
    """Trace the beat where it fits a template best. Returns that, or else an emptied one."""
    shifts = ptr8(_SHIFTS)
    nearest = _EVEN
    best = centre
    own = rarest = row = _TEMPLATES_AT
    _trace(words, centre, _QRS_FIRST, _QRS_STOP)
    # Every template as the beat lies, and then the nearest with the beat shifted.
    for trial in range(_TEMPLATES + 4):
        at = centre
        if trial < _TEMPLATES:
            row = _TEMPLATES_AT + trial * _ROW
            if words[row + _POINTS + _SHARE] < words[rarest + _POINTS + _SHARE]:
                rarest = row
        else:
            row = own
            at += shifts[trial - _TEMPLATES] - 3
            _trace(words, at, _QRS_FIRST, _QRS_STOP)
        if words[row + _POINTS + _BEATS]:
            apart = int(distance(words, _BEAT_ROW, row, _MATCH_BAND))
            if apart < nearest:
                nearest = apart
                best = at
                own = row
    _trace(words, best, 0, _POINTS)
    words[_MEASURES_AT + _NOVELTY] = nearest
    if nearest > int(distance(words, _BEAT_ROW, 0, _MATCH_BAND)) - _MATCH:
        own = rarest
        words[own + _POINTS + _SHARE] = words[own + _POINTS + _BEATS] = 0
        words[own + _POINTS + _PAUSE] = _EVEN
    return own


@micropython.viper
def learn(words: ptr16, own: int) -> int:
    """Add the beat to its template. Returns the normal one: common, on time and narrow."""
    if words[own + _POINTS + _BEATS] < _MOST_BEATS:
        words[own + _POINTS + _BEATS] += 1
    shift = int(pace(words[own + _POINTS + _BEATS], _SHAPE_SHIFT))
    blend(words, own, _BEAT_ROW, _POINTS + _PAUSE, shift)
    normal = own
    highest = 0
    traits = _TEMPLATES_AT + _POINTS
    while traits < _WORDS:
        share = words[traits + _SHARE]
        share -= (share + (1 << _SHARE_SHIFT) - 1) >> _SHARE_SHIFT
        if traits == own + _POINTS:
            share += _WHOLE_SHARE >> _SHARE_SHIFT
        words[traits + _SHARE] = share
        score = int(log2(share)) + _TIMING_WEIGHT * words[traits + _TIMING]
        score -= (_BREADTH_WEIGHT * words[traits + _BREADTH]) >> 1
        if words[traits + _BEATS] and score > highest:
            highest = score
            normal = traits - _POINTS
        traits += _ROW
    return normal

"""A beat's outline, the distance between two, and the templates that gather beats alike."""

from uqrs.analysis.classes.weights import BANDS, PLACES
from uqrs.viper import const, micropython, ptr8, ptr16

# copied from uqrs.analysis.classes.layout
_LAST_POINT = const(128)
_OCTAVE = const(1024)
_EVEN = const(32768)
_LEAST_ENERGY = const(16)
_MATCH = const(2200)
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
_PAUSE = const(3)
_SHARE = const(4)
_BEATS = const(5)
_ROW = const(42)
_NOVELTY = const(14)
_ENERGY = const(28)
_MATCH_BAND = const(0)
_MEASURES_AT = const(154)
_OWN_ROW = const(215)
_BEAT_ROW = const(216)
_TEMPLATES_AT = const(327)
_WORDS = const(495)
# end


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
    total = _LEAST_ENERGY
    if other:
        twin = other + bands[3 * band]
        while stop - point:
            slope = words[point] - words[point - lag] - words[twin] + words[twin - lag]
            total += (slope * slope) >> 4
            point += 1
            twin += 1
    while stop - point:  # against FLAT
        slope = words[point] - words[point - lag]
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
        at = centre + places[point] - 130  # the first of four
        if at < 0:
            at = 0
        elif at > _LAST_POINT - 3:
            at = _LAST_POINT - 3
        words[_BEAT_ROW + point] = (words[at] + words[at + 1] + words[at + 2] + words[at + 3]) >> 4
    return 0


@micropython.viper
def match(words: ptr16, centre: int) -> int:
    """Trace the beat where it fits a template best, and return that."""
    nearest = _EVEN
    best = centre
    own = row = _TEMPLATES_AT
    # Every template as the beat lies. Then the nearest, a point to either side, and three if
    # one was better than none.
    for trial in range(_TEMPLATES + 3):
        at = centre
        if trial < _TEMPLATES:
            row = _TEMPLATES_AT + trial * _ROW
        else:
            row = own
            at += 3 * (best - centre) if trial == _TEMPLATES + 2 else 2 * (trial - _TEMPLATES) - 1
            if at == centre:
                break
        if trial == 0 or at != centre:
            _trace(words, at, _QRS_FIRST, _QRS_STOP)
        if words[row + _POINTS + _BEATS]:
            apart = int(distance(words, _BEAT_ROW, row, _MATCH_BAND))
            if apart < nearest:
                nearest = apart
                best = at
                own = row
    _trace(words, best, 0, _POINTS)
    words[_MEASURES_AT + _NOVELTY] = nearest
    return own


@micropython.viper
def learn(words: ptr16, own: int) -> int:
    """Add the beat to that template, or else to the rarest, emptied.

    Returns the normal one: common, on time and narrow.
    """
    if words[_MEASURES_AT + _NOVELTY] > words[_MEASURES_AT + _ENERGY] - _MATCH:
        own = row = _TEMPLATES_AT
        while row < _WORDS:
            if words[row + _POINTS + _SHARE] < words[own + _POINTS + _SHARE]:
                own = row
            row += _ROW
        words[own + _POINTS + _SHARE] = words[own + _POINTS + _BEATS] = 0
        words[own + _POINTS + _PAUSE] = _EVEN
    words[_OWN_ROW] = own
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

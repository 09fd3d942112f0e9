"""What is measured of each beat: its timing, and how it differs from the beats before it."""

from uqrs.analysis.classes.outlines import blend, distance, learn, log2, match, pace
from uqrs.analysis.classes.weights import DISTANCES, MEANS
from uqrs.viper import const, micropython, ptr8, ptr16

# copied from uqrs.analysis.classes.layout
_LEARNING_BEATS = const(2)
_OCTAVE = const(1024)
_EVEN = const(32768)
_LEAST_JUMP = const(24)
_NEAR = const(170)
_SUDDEN = const(300)
_GRADUAL_SHIFT = const(2)
_SUDDEN_SHIFT = const(5)
_IRREGULAR = const(6500)
_SETTLING_BEATS = const(8)
_MOST_LATE = const(100)
_ON_TIME = const(40)
_SHAPE_SHIFT = const(3)
_MOST_BEATS = const(255)
_POINTS = const(36)
_TIMING = const(0)
_HEIGHT = const(1)
_BREADTH = const(2)
_PAUSE = const(3)
_SHARE = const(4)
_BEATS = const(5)
_TRAITS = const(6)
_RR = const(2)
_RR_1 = const(3)
_RR_3 = const(5)
_MEAN_RR = const(6)
_HELD_RR = const(7)
_JUMP = const(10)
_LEAST_OF_JUMPS = const(11)
_SEEN = const(12)
_BEAT_HEIGHT = const(13)
_IS_NORMAL = const(15)
_OWN_TRAITS = const(16)
_ENERGY = const(28)
_FINE_ENERGY = const(29)
_COARSE_ENERGY = const(30)
_DERIVED = const(31)
_NORMAL_TEMPLATE = const(4)
_MEASURES_AT = const(154)
_OUTLINES_AT = const(209)
_BEATS_SEEN = const(214)
_OWN_ROW = const(215)
_BEAT_ROW = const(216)
_PREVIOUS_ROW = const(255)
_SINUS_ROW = const(291)
# end
# copied from uqrs.analysis.classes.weights
_DISTANCE_COUNT = const(15)
_MEANS_OF_EVERY_BEAT = const(8)
_ALL_MEANS = const(13)
# end


@micropython.viper
def _remember(words: ptr16, seen: int) -> int:
    """Take the beat before into the running means, now that its label can no longer need them."""
    is_sinus = seen < _LEARNING_BEATS
    if words[_MEASURES_AT + _IS_NORMAL]:
        if words[_MEASURES_AT + _RR] >= words[_MEASURES_AT + _MEAN_RR] - _ON_TIME:
            is_sinus = True
    means = ptr8(MEANS)
    at = 0
    while at < 5 * (_ALL_MEANS if is_sinus else _MEANS_OF_EVERY_BEAT):
        change = words[means[at + 1]] - words[means[at]]
        speed = 3 if change >= _NEAR else 4 if change + _NEAR <= 0 else 2
        blend(words, means[at], means[at + 1], 1, int(pace(seen, means[at + speed])))
        at += 5
    fall = words[_MEASURES_AT + _HELD_RR] - words[_MEASURES_AT + _RR]
    if fall < _SUDDEN or seen < _SETTLING_BEATS or words[_MEASURES_AT + _JUMP] > _IRREGULAR:
        shift = _GRADUAL_SHIFT if fall < _SUDDEN and fall + _SUDDEN > 0 else _SUDDEN_SHIFT
        blend(words, _MEASURES_AT + _HELD_RR, _MEASURES_AT + _RR, 1, int(pace(seen, shift)))
    if is_sinus:
        blend(words, _SINUS_ROW, _BEAT_ROW, _POINTS, int(pace(seen, _SHAPE_SHIFT)))
    blend(words, _PREVIOUS_ROW, _BEAT_ROW, _POINTS, 0)
    return 0


@micropython.viper
def _time(words: ptr16, rr_q8: int, seen: int) -> int:
    """An unknown interval is taken for the mean one."""
    rr = int(log2(rr_q8)) if rr_q8 else words[_MEASURES_AT + _MEAN_RR]
    if seen < _LEARNING_BEATS:
        words[_MEASURES_AT + _MEAN_RR] = words[_MEASURES_AT + _HELD_RR] = rr
    least = jump = _EVEN
    slot = _MEASURES_AT + _RR_3
    while slot > _MEASURES_AT + _RR:
        words[slot] = rr if seen < _LEARNING_BEATS else words[slot - 1]
        jump = rr - words[slot]
        if jump < 0:
            jump = 0 - jump
        if jump < least:
            least = jump
        slot -= 1
    words[slot] = rr
    words[_MEASURES_AT + _JUMP] = int(log2(jump + _LEAST_JUMP))
    words[_MEASURES_AT + _LEAST_OF_JUMPS] = int(log2(least + _LEAST_JUMP))
    return rr


@micropython.viper
def _compare(words: ptr16, first: int, stop: int) -> int:
    """Take these distances of the table."""
    pairs = ptr8(DISTANCES)
    for number in range(first, stop):
        one = words[_OUTLINES_AT + pairs[3 * number]]
        other = words[_OUTLINES_AT + pairs[3 * number + 1]]
        words[_MEASURES_AT + _ENERGY + number] = int(
            distance(words, one, other, pairs[3 * number + 2])
        )
    return 0


@micropython.viper
def measure(words: ptr16, centre: int, height: int, rr_q8: int) -> int:
    """Of the beat whose wave is in `words`. Returns how many came before it."""
    seen = words[_BEATS_SEEN]
    if seen:
        _remember(words, seen - 1)
    if seen < _MOST_BEATS:
        words[_BEATS_SEEN] = seen + 1
    words[_MEASURES_AT + _SEEN] = int(log2(seen))
    rr = int(_time(words, rr_q8, seen))
    if seen:
        traits = words[_OWN_ROW] + _POINTS
        change = _EVEN + rr - words[_MEASURES_AT + _RR_1] - words[traits + _PAUSE]
        words[traits + _PAUSE] += change >> int(pace(words[traits + _BEATS], _SHAPE_SHIFT))

    nearest = int(match(words, centre))
    _compare(words, 0, _DERIVED - _ENERGY)
    timing = rr - words[_MEASURES_AT + _MEAN_RR]
    if timing > _MOST_LATE:
        timing = _MOST_LATE
    elif timing < -_OCTAVE:
        timing = -_OCTAVE
    traits = _BEAT_ROW + _POINTS
    words[traits + _TIMING] = _EVEN + timing
    words[traits + _HEIGHT] = words[_MEASURES_AT + _BEAT_HEIGHT] = int(log2(height))
    breadth = words[_MEASURES_AT + _COARSE_ENERGY] - words[_MEASURES_AT + _FINE_ENERGY]
    words[traits + _BREADTH] = _EVEN + breadth
    normal = words[_OUTLINES_AT + _NORMAL_TEMPLATE] = int(learn(words, nearest))

    own = words[_OWN_ROW]
    words[_MEASURES_AT + _IS_NORMAL] = _OCTAVE if own == normal else 0
    for side in range(2):
        traits = _MEASURES_AT + _OWN_TRAITS + side * _TRAITS
        blend(words, traits, (normal if side else own) + _POINTS, _TRAITS, 0)
        words[traits + _SHARE] = int(log2(words[traits + _SHARE]))
    _compare(words, _DERIVED - _ENERGY, _DISTANCE_COUNT)
    return seen

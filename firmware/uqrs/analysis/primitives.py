"""A few running QRS templates, and fitting one to a beat (Lee, Park and Park 2017).

docs/measurements.md has the method and the departures from the paper.
"""

from uqrs.analysis.delineation import delineate
from uqrs.analysis.waves import locate
from uqrs.viper import const, micropython, ptr16, ptr32

SLOTS = const(6)
POINTS = const(96)
CENTRE = const(46)
COMPARED = const(24)  # points to either side of the centre
MOST_SHIFT = const(5)

# Likeness is the squared correlation of two waves' slopes, in 1/1024.
SAME = const(870)  # the beat counts towards the primitive
SIMILAR = const(500)  # it only takes its boundaries from there
MOST_HEIGHT_RATIO = const(3)

TRUSTED_BEATS = const(3)  # at the start, a beat that fits nothing is delineated by itself
MEAN_BEATS = const(8)  # the first so many are averaged; later, one in LEARN_EVERY is blended in
LEARN_EVERY = const(4)
REVIEW_BEATS = const(32)  # delineate at 2 beats, at MEAN_BEATS, and at odd multiples of this
USE_GAIN = const(512)
USE_DECAY_SHIFT = const(6)

EXTENSION = const(4)  # points of baseline that are fitted beyond a boundary
STRETCH_UNIT_Q8 = const(8)
MOST_STRETCH_Q8 = const(64)
STRETCH_COST = const(5)  # of each 1/256 of stretch, in a wave's units at each point compared
LEAST_RISE = const(2048)  # a side that rises less says nothing about its scale
MOST_GAIN_Q8 = const(512)

# A primitive is a row of the table. Places are in points from the start of its shape.
# layout from 0
COUNT = const(0)
USE = const(1)
HEIGHT = const(2)  # in counts; 0 for an empty row
ONSET_Q8 = const(3)
OFFSET_Q8 = const(4)
SPLIT = const(5)  # its greatest deflection; 0 until it has been delineated
NAME = const(6)
SENT = const(7)  # whether the host has had it since it was last delineated
SHAPE = const(8)  # [POINTS]
ROW = const(104)
# end

# What is known of the latest beat. Places and lengths are in points of its wave.
# layout from 0
FIT_SPLIT_Q8 = const(0)
FIT_BEFORE_Q8 = const(1)  # from the onset to the split
FIT_AFTER_Q8 = const(2)
FIT_LEFT_GAIN_Q8 = const(3)
FIT_RIGHT_GAIN_Q8 = const(4)
FIT_CENTRE = const(5)
FIT_HEIGHT = const(6)
_LIKENESS = const(7)
_ORIGIN_Q8 = const(8)  # where the shape's first point falls on the wave
_TOP = const(9)  # the wave's value at the split
_GAIN_Q8 = const(10)
_BEATS = const(11)  # since the start, up to one more than TRUSTED_BEATS
_LAST_NAME = const(12)
_ORDER = const(13)  # [SLOTS] where each row starts, the most used first
FIT_SLOTS = const(19)
# end

# copied from uqrs.analysis.waves
_WAVE_POINTS = const(154)
_SLOPE_BEHIND = const(3)
_SLOPE_AHEAD = const(2)
_SLOPE_SHIFT = const(4)
# end
_LAST_PLACE_Q8 = const((_WAVE_POINTS - 1) * 256 - 1)


@micropython.viper
def _compare(wave: ptr16, table: ptr16, fit: ptr32, row: int) -> int:
    """Slide a primitive to where it fits best. Returns whether it is the likest so far."""
    shift = 0
    while True:
        # Sums of 25 products, each under 2^22.
        before = here = after = energy = own_energy = 0
        own = row + (SHAPE + CENTRE - COMPARED - _SLOPE_BEHIND)
        point = fit[FIT_CENTRE] + shift - (COMPARED + _SLOPE_BEHIND)
        stop = point + 2 * COMPARED + 2
        while stop - point:
            ours = (table[own + (_SLOPE_BEHIND + _SLOPE_AHEAD)] - table[own]) >> _SLOPE_SHIFT
            slope = (wave[point + (_SLOPE_BEHIND + _SLOPE_AHEAD)] - wave[point]) >> _SLOPE_SHIFT
            here += ours * slope
            energy += slope * slope
            own_energy += ours * ours
            slope = (
                wave[point + (_SLOPE_BEHIND + _SLOPE_AHEAD - 1)] - wave[point - 1]
            ) >> _SLOPE_SHIFT
            before += ours * slope
            slope = (
                wave[point + (_SLOPE_BEHIND + _SLOPE_AHEAD + 1)] - wave[point + 1]
            ) >> _SLOPE_SHIFT
            after += ours * slope
            own += 2
            point += 2
        if before <= here and after <= here:
            break
        shift += 1 if after >= before else -1
        if shift > MOST_SHIFT or shift < 0 - MOST_SHIFT:
            return 0
    if here <= 0:
        return 0

    # The top of the parabola through the three, but no more than an eighth higher.
    lean = (after - before) >> 6
    fraction_q8 = (lean << 7) // (((here + here - before - after) >> 6) + 1)
    lean = (lean * fraction_q8) >> 4
    here = (here + (lean if lean < here >> 3 else here >> 3)) << 2
    likeness = ((here // ((energy >> 8) + 1)) * (here // ((own_energy >> 8) + 1))) >> 10
    if likeness <= fit[_LIKENESS] or (likeness < SAME and table[row + SPLIT] == 0):
        return 0
    fit[_LIKENESS] = likeness
    fit[_ORIGIN_Q8] = ((fit[FIT_CENTRE] + shift - CENTRE) << 8) + fraction_q8
    return 1


@micropython.viper
def _search(wave: object, rows: object, facts: object, height: int) -> int:
    """The row of the most used primitive that is the same, else of the likest, else -1."""
    table = ptr16(rows)
    fit = ptr32(facts)
    fit[FIT_HEIGHT] = height
    fit[FIT_CENTRE] = int(locate(wave))
    fit[_LIKENESS] = SIMILAR - 1
    if fit[_BEATS] <= TRUSTED_BEATS:
        fit[_BEATS] += 1
    found = -1
    rank = 0
    while rank < SLOTS:
        row = fit[_ORDER + rank]
        table[row + USE] -= table[row + USE] >> USE_DECAY_SHIFT
        known = table[row + HEIGHT]
        if fit[_LIKENESS] < SAME and height <= MOST_HEIGHT_RATIO * known:
            if known <= MOST_HEIGHT_RATIO * height and int(_compare(wave, rows, facts, row)):
                found = row
        rank += 1
    return found


@micropython.viper
def _learn(wave: ptr16, table: ptr16, fit: ptr32, row: int, origin_q8: int) -> int:
    """Count the beat towards a row. Returns whether that is due to be delineated."""
    count = table[row + COUNT] + 1
    if count == 3 * REVIEW_BEATS:
        count = REVIEW_BEATS
    table[row + COUNT] = count
    if count <= MEAN_BEATS or count & (LEARN_EVERY - 1) == 0:
        share_q10 = 1024 // (count if count < MEAN_BEATS else MEAN_BEATS)
        table[row + HEIGHT] += ((fit[FIT_HEIGHT] - table[row + HEIGHT]) * share_q10 + 512) >> 10
        fraction = origin_q8 & 255
        source = origin_q8 >> 8
        index = row + SHAPE
        stop = index + POINTS
        following = wave[source]
        while stop - index:
            value = following
            source += 1
            following = wave[source]
            mean = table[index]
            value += (((following - value) * fraction) >> 8) - mean
            table[index] = mean + ((value * share_q10 + 512) >> 10)
            index += 1

    use = table[row + USE] + USE_GAIN
    table[row + USE] = use
    rank = _ORDER
    while fit[rank] != row:
        rank += 1
    while rank > _ORDER and table[fit[rank - 1] + USE] < use:
        fit[rank] = fit[rank - 1]
        rank -= 1
    fit[rank] = row
    return 1 if count == 2 or count == MEAN_BEATS or count == REVIEW_BEATS else 0


@micropython.viper
def _misfit(wave: ptr16, table: ptr16, fit: ptr32, split: int, reach: int, stretch_q8: int) -> int:
    """The error of every second point from table[split] to table[split + reach].

    They are stretched, and scaled to meet the wave at both ends: the paper's equations 7 to 10.
    The scale is left in fit[_GAIN_Q8].
    """
    place = fit[FIT_SPLIT_Q8]
    last = place + reach * stretch_q8
    if last < 0 or last > _LAST_PLACE_Q8:
        return 1 << 29
    top = fit[_TOP]
    own_top = table[split]
    end = split + reach
    rise = table[end] - own_top
    gain_q8 = 256
    if rise >= LEAST_RISE or rise <= 0 - LEAST_RISE:
        value = wave[last >> 8]
        value += ((wave[(last >> 8) + 1] - value) * (last & 255)) >> 8
        gain_q8 = ((value - top) << 8) // rise
        if gain_q8 < 0:
            gain_q8 = 0
        elif gain_q8 > MOST_GAIN_Q8:
            gain_q8 = MOST_GAIN_Q8
    fit[_GAIN_Q8] = gain_q8

    total = STRETCH_COST * (reach >> 1) * (stretch_q8 - 256)
    if total < 0:
        total = 0 - total
    stride = 2 if reach > 0 else -2
    stretch_q8 *= stride
    while end - split:
        split += stride
        place += stretch_q8
        index = place >> 8
        value = wave[index]
        value += (((wave[index + 1] - value) * (place & 255)) >> 8) - top
        value -= ((table[split] - own_top) * gain_q8) >> 8
        total += value if value > 0 else 0 - value
    return total


@micropython.viper
def stretch(points: object, rows: object, facts: object, row: int, side: int) -> int:
    """Fit the left (0) or the right (1) side: move from no stretch while the error falls."""
    wave = ptr16(points)
    table = ptr16(rows)
    fit = ptr32(facts)
    split = table[row + SPLIT]
    place = fit[_ORIGIN_Q8] + (split << 8)
    fit[FIT_SPLIT_Q8] = place
    top = wave[place >> 8]
    fit[_TOP] = top + (((wave[(place >> 8) + 1] - top) * (place & 255)) >> 8)
    way = side + side - 1
    length_q8 = (table[row + ONSET_Q8 + side] - (split << 8)) * way
    reach = (length_q8 >> 8) + EXTENSION + 1
    room = POINTS - 1 - split if side else split
    reach = ((reach if reach < room else room) & 0xFE) * way
    split += row + SHAPE

    best_q8 = 256
    least = int(_misfit(points, rows, facts, split, reach, best_q8))
    gain_q8 = fit[_GAIN_Q8]
    change = STRETCH_UNIT_Q8
    while best_q8 > 256 - MOST_STRETCH_Q8 and best_q8 < 256 + MOST_STRETCH_Q8:
        error = int(_misfit(points, rows, facts, split, reach, best_q8 + change))
        if error < least:
            least = error
            best_q8 += change
            gain_q8 = fit[_GAIN_Q8]
        elif best_q8 == 256 and change > 0:
            change = 0 - change
        else:
            break
    fit[FIT_BEFORE_Q8 + side] = (length_q8 * best_q8) >> 8
    fit[FIT_LEFT_GAIN_Q8 + side] = gain_q8
    return best_q8


@micropython.viper
def _place_split(table: ptr16, row: int) -> int:
    """Split a shape where it is farthest from its level at the onset."""
    first = row + SHAPE
    point = (table[row + ONSET_Q8] + 128) >> 8
    last = ((table[row + OFFSET_Q8] + 128) >> 8) - 1
    level = table[first + point]
    farthest = -1
    while point < last:
        point += 1
        distance = table[first + point] - level
        if distance < 0:
            distance = 0 - distance
        if distance > farthest:
            farthest = distance
            table[row + SPLIT] = point
    return farthest


@micropython.viper
def match(wave: object, rows: object, facts: object, workspace: object, height: int) -> int:
    """Learn from the beat in `wave`. Returns its primitive's row, or -1 if it fits none."""
    table = ptr16(rows)
    fit = ptr32(facts)
    found = row = int(_search(wave, rows, facts, height))
    origin_q8 = fit[_ORIGIN_Q8]
    if fit[_LIKENESS] < SAME:  # a new shape, which replaces the least used one
        row = fit[_ORDER + SLOTS - 1]
        if row == found:
            row = fit[_ORDER + SLOTS - 2]
        table[row + COUNT] = 0
        table[row + USE] = 0
        table[row + SPLIT] = 0
        origin_q8 = (fit[FIT_CENTRE] - CENTRE) << 8
    due = int(_learn(wave, rows, facts, row, origin_q8))
    if row != found:
        if fit[_BEATS] > TRUSTED_BEATS:
            return found
        fit[_ORIGIN_Q8] = origin_q8
        due = 1
    if due:
        if table[row + SPLIT] == 0:
            fit[_LAST_NAME] = fit[_LAST_NAME] + 1 if fit[_LAST_NAME] < 255 else 1
            table[row + NAME] = fit[_LAST_NAME]
        delineate(workspace, rows, row + SHAPE, row + ONSET_Q8)
        _place_split(rows, row)
        table[row + SENT] = 0
    return row


@micropython.viper
def forget(table: ptr16, fit: ptr32) -> int:
    for slot in range(SLOTS):
        row = slot * ROW
        table[row + USE] = table[row + HEIGHT] = 0
        fit[_ORDER + slot] = row
    fit[_BEATS] = fit[_LAST_NAME] = 0
    return 0

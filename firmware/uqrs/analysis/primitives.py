"""A few running QRS templates, and fitting one to a beat (Lee, Park and Park 2017).

docs/measurements.md has the method and the departures from the paper.
"""

from uqrs.analysis import waves
from uqrs.analysis.delineation import Delineator
from uqrs.analysis.waves import differentiate
from uqrs.detectors.base import zeros
from uqrs.viper import const, micropython, ptr16, ptr32

SLOTS = const(6)
POINTS = const(96)
CENTRE = const(46)
COMPARED = const(24)  # points to either side of the centre
MOST_SHIFT = const(5)

# Likeness is the squared correlation of two waves' slopes, in 1/1024.
SAME = const(800)  # the beat is averaged into the primitive
SIMILAR = const(500)  # it only takes its boundaries from there
MOST_HEIGHT_RATIO = const(3)

TRUSTED_BEATS = const(3)  # at the start, a beat that fits nothing is delineated by itself
MEAN_BEATS = const(16)
REVIEW_BEATS = const(64)  # delineate at 2, 4, 8 ... beats, and then this often
USE_GAIN = const(512)
USE_DECAY_SHIFT = const(6)

EXTENSION = const(4)  # points of baseline that are fitted beyond a boundary
STRETCH_STEP_Q8 = const(8)
MOST_STRETCH_Q8 = const(64)
STRETCH_COST = const(2)  # of each 1/256 of stretch, in a wave's units a point
LEAST_RISE = const(2048)  # a side that rises less says nothing about its scale
MOST_GAIN_Q8 = const(512)

# A primitive is a row of the table. Places are in points from the start of its shape.
COUNT = const(0)  # beats averaged; 0 for an empty row
USE = const(1)
ENERGY = const(2)  # of its slopes, over 1024
HEIGHT = const(3)  # in counts
ONSET_Q8 = const(4)
OFFSET_Q8 = const(5)
SPLIT = const(6)  # its greatest deflection; 0 until it has been delineated
NAME = const(7)
SHAPE = const(8)
_SLOPES = const(SHAPE + POINTS)
_SLOPE_POINTS = const(2 * COMPARED + 1)
ROW = const(_SLOPES + _SLOPE_POINTS)

# What is known of the latest beat. Places and lengths are in points of its wave.
FIT_HEIGHT = const(0)
FIT_CENTRE = const(1)
FIT_SPLIT_Q8 = const(2)
FIT_BEFORE_Q8 = const(3)  # from the onset to the split
FIT_AFTER_Q8 = const(4)
FIT_LEFT_GAIN_Q8 = const(5)
FIT_RIGHT_GAIN_Q8 = const(6)
_LIKENESS = const(7)
_ORIGIN_Q8 = const(8)  # where the shape's first point falls on the wave
_GAIN_Q8 = const(9)
_ORDER = const(10)  # where each row starts, the most used first

# As in waves.py: viper needs its constants in the same file.
_SLOPE_BIAS = const(1024)
_LAST_PLACE_Q8 = const(153 * 256 - 1)


@micropython.viper
def _dot(ours: ptr16, theirs: ptr16, our_first: int, their_first: int) -> int:
    """Of two runs of slopes. At most 49 * 2^20."""
    total = 0
    index = our_first
    stop = index + _SLOPE_POINTS
    apart = their_first - index
    while index < stop:
        total += (ours[index] - _SLOPE_BIAS) * (theirs[index + apart] - _SLOPE_BIAS)
        index += 1
    return total


@micropython.viper
def _compare(fit: ptr32, table: ptr16, slopes: ptr16, row: int) -> int:
    """Slide a primitive to where it fits best. Returns whether it is the likest so far."""
    own = row + _SLOPES
    start = fit[FIT_CENTRE] - COMPARED
    first = start
    before = int(_dot(table, slopes, own, first - 1))
    here = int(_dot(table, slopes, own, first))
    after = int(_dot(table, slopes, own, first + 1))
    while after > here and after >= before and first < start + MOST_SHIFT:
        first += 1
        before = here
        here = after
        after = int(_dot(table, slopes, own, first + 1))
    while before > here and first > start - MOST_SHIFT:
        first -= 1
        after = here
        here = before
        before = int(_dot(table, slopes, own, first - 1))
    if here <= 0 or before > here or after > here:
        return 0

    # The top of the parabola through the three.
    lean = (after - before) >> 6
    fraction_q8 = (lean << 7) // (((here + here - before - after) >> 6) + 1)
    here += (lean * fraction_q8) >> 4
    energy = (int(_dot(slopes, slopes, first, first)) >> 10) + 1
    likeness = ((here // energy) * (here // table[row + ENERGY])) >> 10
    if likeness <= fit[_LIKENESS] or (likeness < SAME and table[row + SPLIT] == 0):
        return 0
    fit[_LIKENESS] = likeness
    fit[_ORIGIN_Q8] = ((first + COMPARED - CENTRE) << 8) + fraction_q8
    return 1


@micropython.viper
def _search(fit: ptr32, table: ptr16, slopes: ptr16, height: int, centre: int) -> int:
    """The row of the most used primitive that is the same, else of the likest, else -1."""
    fit[FIT_HEIGHT] = height
    fit[FIT_CENTRE] = centre
    fit[_LIKENESS] = SIMILAR - 1
    found = -1
    rank = 0
    while rank < SLOTS:
        row = fit[_ORDER + rank]
        table[row + USE] -= table[row + USE] >> USE_DECAY_SHIFT
        known = table[row + HEIGHT]
        if fit[_LIKENESS] < SAME and height <= MOST_HEIGHT_RATIO * known:
            if known <= MOST_HEIGHT_RATIO * height and int(_compare(fit, table, slopes, row)):
                found = row
        rank += 1
    return found


@micropython.viper
def _learn(fit: ptr32, table: ptr16, wave: ptr16, row: int, origin_q8: int) -> int:
    """Average the beat into a row. Returns whether that is due to be delineated."""
    count = table[row + COUNT] + 1
    if count == 2 * REVIEW_BEATS:
        count = REVIEW_BEATS
    table[row + COUNT] = count
    share_q10 = 1024 // count if count < MEAN_BEATS else 1024 // MEAN_BEATS
    table[row + HEIGHT] += ((fit[FIT_HEIGHT] - table[row + HEIGHT]) * share_q10 + 512) >> 10

    fraction = origin_q8 & 255
    source = origin_q8 >> 8
    index = row + SHAPE
    stop = index + POINTS
    following = wave[source]
    while index < stop:
        value = following
        source += 1
        following = wave[source]
        mean = table[index]
        value += (((following - value) * fraction) >> 8) - mean
        table[index] = mean + ((value * share_q10 + 512) >> 10)
        index += 1
    own = row + _SLOPES
    differentiate(table, table, own, row + (SHAPE + CENTRE - COMPARED), _SLOPE_POINTS)
    table[row + ENERGY] = (int(_dot(table, table, own, own)) >> 10) + 1

    use = table[row + USE] + USE_GAIN
    table[row + USE] = use
    rank = _ORDER
    while fit[rank] != row:
        rank += 1
    while rank > _ORDER and table[fit[rank - 1] + USE] < use:
        fit[rank] = fit[rank - 1]
        rank -= 1
    fit[rank] = row
    return 1 if count > 1 and (count & (count - 1)) == 0 else 0


@micropython.viper
def _read(wave: ptr16, place_q8: int) -> int:
    value = wave[place_q8 >> 8]
    return value + (((wave[(place_q8 >> 8) + 1] - value) * (place_q8 & 255)) >> 8)


@micropython.viper
def _misfit(table: ptr16, wave: ptr16, fit: ptr32, split: int, end: int, step_q8: int) -> int:
    """The error of table[split] to table[end], stretched, and scaled to meet the wave's ends.

    These are the paper's equations 7 to 10. The scale is left in fit[_GAIN_Q8].
    """
    way = 1 if end > split else -1
    points = (end - split) * way
    place = fit[FIT_SPLIT_Q8]
    last = place + points * step_q8 * way
    if last < 0 or last > _LAST_PLACE_Q8:
        return 1 << 29
    top = int(_read(wave, place))
    own_top = table[split]
    rise = table[end] - own_top
    gain_q8 = 256
    if rise >= LEAST_RISE or rise <= 0 - LEAST_RISE:
        gain_q8 = ((int(_read(wave, last)) - top) << 8) // rise
        if gain_q8 < 0:
            gain_q8 = 0
        elif gain_q8 > MOST_GAIN_Q8:
            gain_q8 = MOST_GAIN_Q8
    fit[_GAIN_Q8] = gain_q8

    total = points * STRETCH_COST * (step_q8 - 256 if step_q8 > 256 else 256 - step_q8)
    step_q8 *= way
    while split != end:
        split += way
        place += step_q8
        index = place >> 8
        error = wave[index]
        error += (((wave[index + 1] - error) * (place & 255)) >> 8) - top
        error -= ((table[split] - own_top) * gain_q8) >> 8
        if error < 0:
            error = 0 - error
        total += error
    return total


@micropython.viper
def _stretch(fit: ptr32, table: ptr16, wave: ptr16, row: int, side: int) -> int:
    """Fit the left (0) or the right (1) side: step from no stretch while the error falls."""
    split = table[row + SPLIT]
    boundary_q8 = table[row + ONSET_Q8 + side]
    fit[FIT_SPLIT_Q8] = fit[_ORIGIN_Q8] + (split << 8)
    end = ((boundary_q8 + 128) >> 8) + (EXTENSION if side else 0 - EXTENSION)
    if end < 0:
        end = 0
    elif end >= POINTS:
        end = POINTS - 1
    first = row + SHAPE
    best_q8 = 256
    least = int(_misfit(table, wave, fit, first + split, first + end, best_q8))
    gain_q8 = fit[_GAIN_Q8]
    change = STRETCH_STEP_Q8
    while best_q8 > 256 - MOST_STRETCH_Q8 and best_q8 < 256 + MOST_STRETCH_Q8:
        error = int(_misfit(table, wave, fit, first + split, first + end, best_q8 + change))
        if error < least:
            least = error
            best_q8 += change
            gain_q8 = fit[_GAIN_Q8]
        elif best_q8 == 256 and change > 0:
            change = 0 - change
        else:
            break
    length_q8 = boundary_q8 - (split << 8) if side else (split << 8) - boundary_q8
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


class Primitives:
    def __init__(self) -> None:
        self.table = zeros("H", SLOTS * ROW)
        self.fit = zeros("i", _ORDER + SLOTS)
        self.wave = zeros("H", waves.WAVE_POINTS)
        self.revised = -1  # the row that the latest beat caused to be delineated
        self._slopes = zeros("H", waves.WAVE_POINTS)
        self._delineator = Delineator()
        self.forget()

    def forget(self) -> None:
        table = self.table
        for slot in range(SLOTS):
            row = slot * ROW
            table[row + USE] = table[row + HEIGHT] = 0
            self.fit[_ORDER + slot] = row
        self._trusted = TRUSTED_BEATS
        self._name = 0

    def measure(self, height: int) -> int:
        """Fit the beat in self.wave. Returns its primitive's row, or -1 if it fits none."""
        fit = self.fit
        centre = waves.locate(self._slopes, self.wave, waves.MARK)
        row = _search(fit, self.table, self._slopes, height, centre)
        self.revised = -1
        if fit[_LIKENESS] < SAME:
            row = self._adopt(row)
        elif _learn(fit, self.table, self.wave, row, fit[_ORIGIN_Q8]):
            self._delineate(row)
        if self._trusted:
            self._trusted -= 1
        if row >= 0:
            _stretch(fit, self.table, self.wave, row, 0)
            _stretch(fit, self.table, self.wave, row, 1)
        return row

    def _adopt(self, similar: int) -> int:
        """Let a new shape replace the least used one. Returns the row that the beat is to use."""
        fit = self.fit
        row = fit[_ORDER + SLOTS - 1]
        if row == similar:
            row = fit[_ORDER + SLOTS - 2]
        self._clear(row)
        _learn(fit, self.table, self.wave, row, (fit[FIT_CENTRE] - CENTRE) << 8)
        if not self._trusted:
            return similar
        fit[_ORIGIN_Q8] = (fit[FIT_CENTRE] - CENTRE) << 8
        self._delineate(row)
        return row

    def _clear(self, row: int) -> None:
        table = self.table
        table[row + COUNT] = table[row + USE] = table[row + SPLIT] = 0

    def _delineate(self, row: int) -> None:
        table = self.table
        if not table[row + SPLIT]:
            self._name = self._name % 255 + 1
            table[row + NAME] = self._name
        self._delineator.run(table, row + SHAPE, row + ONSET_Q8)
        _place_split(table, row)
        self.revised = row

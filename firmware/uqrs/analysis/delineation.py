"""Finding a primitive's own onset and offset, with a small convolutional network.

The first layer takes the magnitude of four filters over the shape's rises, so polarity does not
matter. Three more widen the view to ±116 ms. Every second point then gets a score as the onset or
the offset, and the result is the mean place under the softmax of those scores.
"""

from uqrs.analysis.delineation_weights import WEIGHTS
from uqrs.arrays import zeros
from uqrs.viper import const, micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

WIDTH = const(4)
PLACES = const(48)
FIRST_TAPS = const(7)
TAPS = const(3)
DILATIONS = (1, 3, 9)  # each TAPS times the last
ONSET_PLACES = const(23)  # the first so many
OFFSET_PLACES = const(24)  # the last

# Values are in 1/256. With weights under 4096, a sum of products is under 12 * 2^25.
MOST_RISE = const(1023)
MOST_FIRST_VALUE = const(512)
MOST_VALUE = const(8191)
WEIGHT_BIAS = const(2048)
SCORE_SHIFT = const(12)  # to sixteenths of a doubling

_WIDEST_DILATION = const(9)
_MARGIN = const(_WIDEST_DILATION * WIDTH)  # zeros to either side of a layer's values
_RISE_MARGIN = const(FIRST_TAPS // 2)
_RISE_BIAS = const(1024)


@micropython.viper
def _take_rises(rises: ptr16, table: ptr16, first: int) -> int:
    index = 0
    while index < 2 * (PLACES + _RISE_MARGIN):
        point = index - _RISE_MARGIN
        rise = 0
        if point > 0 and point < 2 * PLACES:
            rise = (table[first + point] - table[first + point - 1]) >> 3
            if rise > MOST_RISE:
                rise = MOST_RISE
            elif rise < 0 - MOST_RISE:
                rise = 0 - MOST_RISE
        rises[index] = rise + _RISE_BIAS
        index += 1
    return index


@micropython.viper
def _convolve(weights: ptr16, source: ptr16, target: ptr16, at: int, dilation: int) -> int:
    """One layer, the first if `dilation` is 0. Returns where the next one's weights start.

    The weights lie input by input, and end with the biases. Each input is loaded once for all
    four sums.
    """
    stride = WIDTH if dilation else 2
    run = WIDTH if dilation else FIRST_TAPS
    leap = (dilation - 1) * WIDTH
    biases = at + (TAPS * WIDTH * WIDTH if dilation else FIRST_TAPS * WIDTH)
    source_bias = 0 if dilation else _RISE_BIAS
    first = _MARGIN - dilation * WIDTH if dilation else 0
    out = _MARGIN
    while out < _MARGIN + PLACES * WIDTH:
        sum0 = sum1 = sum2 = sum3 = plain = 0
        index = first
        weight = at
        while biases - weight:
            stop = index + run
            while stop - index:
                value = source[index] - source_bias
                if value:
                    plain += value
                    sum0 += weights[weight] * value
                    sum1 += weights[weight + 1] * value
                    sum2 += weights[weight + 2] * value
                    sum3 += weights[weight + 3] * value
                weight += WIDTH
                index += 1
            index += leap
        plain *= WEIGHT_BIAS
        channel = 0
        while WIDTH - channel:
            value = sum0 - plain
            sum0 = sum1
            sum1 = sum2
            sum2 = sum3
            if dilation:
                value = (value >> 8) + weights[biases + channel] - WEIGHT_BIAS
                value = source[out] + value if value > 0 else source[out]
                target[out] = value if value < MOST_VALUE else MOST_VALUE
            else:
                value = (value if value > 0 else 0 - value) >> 6
                target[out] = value if value < MOST_FIRST_VALUE else MOST_FIRST_VALUE
            out += 1
            channel += 1
        first += stride
    return biases + WIDTH if dilation else biases


@micropython.viper
def _choose(weights: ptr16, values: ptr16, scores: ptr16, at: int, first: int, count: int) -> int:
    """The expected place among `count` from `first`, in 1/256 of a point.

    weights[at] starts a weight for each channel, then a prior score for each place.
    """
    index = _MARGIN + first * WIDTH
    best = 0
    place = 0
    while place < count:
        score = 0
        channel = 0
        while channel < WIDTH:
            score += (weights[at + channel] - WEIGHT_BIAS) * values[index]
            index += 1
            channel += 1
        score = (score >> SCORE_SHIFT) + weights[at + WIDTH + place] + 0x8000
        scores[place] = score
        if score > best:
            best = score
        place += 1
    total = 0
    moment = 0
    while place:
        place -= 1
        below = best - scores[place]
        if below < 10 * 16:
            odds = ((32 - (below & 15)) << 5) >> (below >> 4)  # near enough 2^(-below / 16)
            total += odds
            moment += odds * place
    return (first << 9) + (moment << 9) // total


@micropython.viper
def _delineate(
    weights: object, rises: object, even: object, odd: object, rows: object, shape: int, result: int
) -> int:
    _take_rises(rises, rows, shape)
    source = rises
    at = dilation = 0
    while dilation <= _WIDEST_DILATION:
        at = int(_convolve(weights, source, even, at, dilation))
        source = even
        even = odd
        odd = source
        dilation = TAPS * dilation if dilation else 1
    table = ptr16(rows)
    table[result] = int(_choose(weights, source, rises, at, 0, ONSET_PLACES))
    at += WIDTH + ONSET_PLACES
    first = PLACES - OFFSET_PLACES
    table[result + 1] = int(_choose(weights, source, rises, at, first, OFFSET_PLACES))
    return 0


class Delineator:
    def __init__(self) -> None:
        self._rises = zeros("H", 2 * (PLACES + _RISE_MARGIN))
        self._even = zeros("H", PLACES * WIDTH + 2 * _MARGIN)
        self._odd = zeros("H", PLACES * WIDTH + 2 * _MARGIN)

    def run(self, table: "array[int]", shape: int, result: int) -> None:
        """Put the onset and the offset of the shape at table[shape] in table[result] and next."""
        _delineate(WEIGHTS, self._rises, self._even, self._odd, table, shape, result)

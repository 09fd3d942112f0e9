"""Finding a primitive's own onset and offset, with a small convolutional network.

The first layer takes the magnitude of four filters over the shape's rises, so polarity does not
matter. Three more widen the view to ±116 ms. Every second point then gets a score as the onset or
the offset, and the result is the mean place under the softmax of those scores.
"""

from uqrs.analysis.delineation_weights import WEIGHTS
from uqrs.viper import const, micropython, ptr8, ptr16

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
_FIRST_WEIGHTS = const(FIRST_TAPS * WIDTH)
_LAYER_WEIGHTS = const(TAPS * WIDTH * WIDTH + WIDTH)
_LAYER = const(_MARGIN + PLACES * WIDTH)

# The workspace. A layer's margin serves the one before it too.
# layout from 0
_WEIGHTS = const(0)  # [_LAYER_WEIGHTS] those in use
_EVEN = const(52)  # [_LAYER]
_ODD = const(280)  # [_LAYER]
_LAST_MARGIN = const(508)  # [_MARGIN]
WORKSPACE_WORDS = const(544)
# end
_RISES = const(_ODD + _MARGIN)  # until the second layer takes their place
_SCORES = const(_EVEN + _MARGIN)  # once the last layer has been made from these values


@micropython.viper
def _load(words: ptr16, at: int, count: int) -> int:
    """Unpack so many weights from the one of this number. Returns the number of the next."""
    table = ptr8(WEIGHTS)
    for index in range(count):
        low = 2 * (at + index)
        words[_WEIGHTS + index] = table[low] | (table[low + 1] << 8)
    return at + count


@micropython.viper
def _take_rises(words: ptr16, table: ptr16, first: int) -> int:
    for point in range(1, 2 * PLACES):
        rise = (table[first + point] - table[first + point - 1]) >> 3
        if rise > MOST_RISE:
            rise = MOST_RISE
        elif rise < 0 - MOST_RISE:
            rise = 0 - MOST_RISE
        words[_RISES + _RISE_MARGIN + point] = rise & 0xFFFF
    for point in range(_RISE_MARGIN + 1):
        words[_RISES + point] = words[_RISES + _RISE_MARGIN + 2 * PLACES + point] = 0
    return 0


@micropython.viper
def _convolve(words: ptr16, source: int, target: int, dilation: int) -> int:
    """One layer, the first if `dilation` is 0.

    The weights lie input by input, and end with the biases. Each input is loaded once for all
    four sums.
    """
    stride = WIDTH if dilation else 2
    run = WIDTH if dilation else FIRST_TAPS
    leap = (dilation - 1) * WIDTH
    biases = _WEIGHTS + (_LAYER_WEIGHTS - WIDTH if dilation else _FIRST_WEIGHTS)
    most = MOST_VALUE if dilation else MOST_FIRST_VALUE
    first = source + _MARGIN - dilation * WIDTH if dilation else source
    out = _MARGIN
    while out < _LAYER:
        sum0 = sum1 = sum2 = sum3 = plain = 0
        index = first
        weight = _WEIGHTS
        while biases - weight:
            stop = index + run
            while stop - index:
                value = (words[index] ^ 0x8000) - 0x8000  # a rise has a sign
                plain += value
                sum0 += words[weight] * value
                sum1 += words[weight + 1] * value
                sum2 += words[weight + 2] * value
                sum3 += words[weight + 3] * value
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
                value = (value >> 8) + words[biases + channel] - WEIGHT_BIAS
                value = words[source + out] + (value if value > 0 else 0)
            else:
                value = (value if value > 0 else 0 - value) >> 6
            words[target + out] = value if value < most else most
            out += 1
            channel += 1
        first += stride
    return 0


@micropython.viper
def _choose(words: ptr16, first: int, count: int) -> int:
    """The expected place among `count` from `first`, in 1/256 of a point.

    There is a weight for each channel, then a prior score for each place.
    """
    index = _ODD + _MARGIN + first * WIDTH
    best = 0
    place = 0
    while place < count:
        score = 0
        channel = 0
        while channel < WIDTH:
            score += (words[_WEIGHTS + channel] - WEIGHT_BIAS) * words[index]
            index += 1
            channel += 1
        score = (score >> SCORE_SHIFT) + words[_WEIGHTS + WIDTH + place] + 0x8000
        words[_SCORES + place] = score
        if score > best:
            best = score
        place += 1
    total = 0
    moment = 0
    while place:
        place -= 1
        below = best - words[_SCORES + place]
        if below < 10 * 16:
            odds = ((32 - (below & 15)) << 5) >> (below >> 4)  # near enough 2^(-below / 16)
            total += odds
            moment += odds * place
    return (first << 9) + (moment << 9) // total


@micropython.viper
def delineate(workspace: object, rows: object, shape: int, result: int) -> int:
    """Put the onset and the offset of the shape at rows[shape] in rows[result] and the next."""
    _take_rises(workspace, rows, shape)
    source = _RISES
    target = _EVEN
    at = dilation = 0
    while dilation <= _WIDEST_DILATION:
        at = int(_load(workspace, at, _LAYER_WEIGHTS if dilation else _FIRST_WEIGHTS))
        _convolve(workspace, source, target, dilation)
        source = target
        target = _EVEN + _ODD - target
        dilation = TAPS * dilation if dilation else 1
    for side in range(2):
        count = OFFSET_PLACES if side else ONSET_PLACES
        at = int(_load(workspace, at, WIDTH + count))
        ptr16(rows)[result + side] = int(_choose(workspace, side * (PLACES - count), count))
    return 0

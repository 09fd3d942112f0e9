"""From a beat's measures to its label: features as bytes, and a network of three layers.

For each unit, WEIGHTS holds a bias in 24 bits with 0x800000 added, then a weight for each input
with 128 added. Every layer's width is a multiple of four.
"""

from uqrs.analysis.classes.weights import FEATURES, WEIGHTS, WIDTHS
from uqrs.viper import const, micropython, ptr8, ptr16

# copied from uqrs.analysis.classes.layout
_LABELS = const(4)
_SURE_MARGIN = const(192)
_OCTAVE = const(1024)
_FIRST_SHIFT = const(4)
_WEIGHT_SHIFT = const(6)
_MOST_FEATURE = const(127)
_FEATURE_ZERO = const(128)
_MOST_ACTIVATION = const(16383)
# end
# copied from uqrs.analysis.classes.weights
_FEATURES_AT_ONCE = const(37)
# end

UNSURE = const(4)  # added to a label


@micropython.viper
def judge(words: ptr16, knows_next: int) -> int:
    """The label, with UNSURE added if another is nearly as likely."""
    table = ptr8(FEATURES)
    widths = ptr8(WIDTHS)
    for unit in range(widths[0]):
        value = 0
        if knows_next or unit < _FEATURES_AT_ONCE:
            at = 4 * unit
            value = words[table[at]] - words[table[at + 1]] + (table[at + 2] - 128) * _OCTAVE
            value >>= table[at + 3]
        if value > _MOST_FEATURE:
            value = _MOST_FEATURE
        elif value < -_MOST_FEATURE:
            value = -_MOST_FEATURE
        words[unit] = value + _FEATURE_ZERO

    table = ptr8(WEIGHTS)
    at = first = 0
    for layer in range(3):
        stop = first + widths[layer]
        inputs = 0
        for source in range(first, stop):
            inputs += words[source]
        for unit in range(stop, stop + widths[layer + 1]):
            value = table[at] + (table[at + 1] << 8) + (table[at + 2] << 16) - 0x800000
            value -= inputs << 7
            at += 3
            source = first
            while stop - source:
                value += table[at] * words[source] + table[at + 1] * words[source + 1]
                value += table[at + 2] * words[source + 2] + table[at + 3] * words[source + 3]
                at += 4
                source += 4
            value >>= _WEIGHT_SHIFT if layer else _FIRST_SHIFT
            if value > _MOST_ACTIVATION:
                value = _MOST_ACTIVATION
            words[unit] = value if value > 0 else 0
        first = stop

    label = best = second = 0
    for unit in range(_LABELS):
        value = words[first + unit]
        if value > best:
            second = best
            best = value
            label = unit
        elif value > second:
            second = value
    return label if best - second >= _SURE_MARGIN else label + UNSURE

"""From a beat's measures to its label: features as bytes, and a network of three layers.

For each unit, WEIGHTS holds a bias in 16 bits with 0x8000 added, then a signed byte for each input.
"""

from uqrs.analysis.classes.weights import FEATURES, WEIGHTS, WIDTHS
from uqrs.viper import const, micropython, ptr8, ptr16

# copied from uqrs.analysis.classes.layout
_LABELS = const(4)
_SURE_MARGIN = const(288)
_OCTAVE = const(1024)
_FIRST_SHIFT = const(4)
_WEIGHT_SHIFT = const(6)
_MOST_FEATURE = const(127)
_MOST_ACTIVATION = const(16383)
# end
# copied from uqrs.analysis.classes.weights
_FEATURES_AT_ONCE = const(45)
# end

UNSURE = const(4)  # added to a label
_ZERO_VALUE = const(128)  # a word cannot be negative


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
        words[unit] = value + _ZERO_VALUE

    table = ptr8(WEIGHTS)
    at = first = 0
    for layer in range(3):
        stop = first + widths[layer]
        for unit in range(stop, stop + widths[layer + 1]):
            bias = table[at] + (table[at + 1] << 8) - 0x8000
            at += 2
            value = 0
            source = first
            while stop - source:
                value += ((table[at] ^ 128) - 128) * (words[source] - _ZERO_VALUE)
                at += 1
                source += 1
            value = bias + (value >> (_WEIGHT_SHIFT if layer else _FIRST_SHIFT))
            if value > _MOST_ACTIVATION:
                value = _MOST_ACTIVATION
            words[unit] = value + _ZERO_VALUE if value > 0 else _ZERO_VALUE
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

"""The arithmetic of `fusion`: logarithms, features as bytes, and the quantised networks.

A network is a table of bytes. For each group of four units it holds their biases, as 16 bits
with 0x8000 added, then a row of four weights for each input, with 128 added. The output unit
is a group of one.
"""

from uqrs.viper import const, micropython, ptr8, ptr32

# copied from uqrs.detectors.fusion.thresholds
_HIGHEST_VERDICT = const(127)
_GROUP = const(4)
_WEIGHT_SHIFT = const(6)
_HIGHEST_ACTIVATION = const(1023)
# end
# copied from uqrs.detectors.fusion.layout
_TABLE_AT = const(28)
_UNIT = const(29)
_UNITS_END = const(30)
# end


@micropython.viper
def log2(value: int) -> int:
    """The binary logarithm in 32nds, straight between the powers of two. Below 1 it is 0."""
    if value < 1:
        return 0
    result = 128
    while value >= 512:
        value >>= 4
        result += 128
    while value >= 64:
        value >>= 1
        result += 32
    while value < 32:
        value <<= 1
        result -= 32
    return result + value


@micropython.viper
def saturate(state: ptr32, first: int, stop: int) -> int:
    """Turn signed features into what a network takes: -127 to 127, with 128 added."""
    slot = first
    while slot < stop:
        # Only the low half of a negative word loads alike everywhere.
        value = ((state[slot] + 0x8000) & 0xFFFF) - (0x8000 - 128)
        if value < 1:
            value = 1
        elif value > 255:
            value = 255
        state[slot] = value
        slot += 1
    return 0


@micropython.viper
def run_groups(state: ptr32, table: ptr8, first: int, stop: int) -> int:
    """Work out units from state[first:stop], four at a time, up to the slot in _UNITS_END."""
    inputs = 0
    for slot in range(first, stop):
        inputs += state[slot]
    while state[_UNIT] < state[_UNITS_END]:
        biases = state[_TABLE_AT]
        row = biases + 8
        sum0 = sum1 = sum2 = sum3 = 0 - (inputs << 7)
        # Set here, as a value that outlives the loop would take one of its registers.
        state[_TABLE_AT] = row + _GROUP * (stop - first)
        slot = first
        while stop - slot:
            value = state[slot]
            # In this order, LLVM loads each weight with one instruction.
            sum3 += table[row + 3] * value
            sum2 += table[row + 2] * value
            sum1 += table[row + 1] * value
            sum0 += table[row] * value
            row += 4
            slot += 1
        slot = state[_UNIT]
        state[_UNIT] += 4
        while slot < state[_UNIT]:
            value = (sum0 >> _WEIGHT_SHIFT) + table[biases] + (table[biases + 1] << 8) - 0x8000
            sum0 = sum1
            sum1 = sum2
            sum2 = sum3
            if value < 0:
                value = 0
            elif value > _HIGHEST_ACTIVATION:
                value = _HIGHEST_ACTIVATION
            state[slot] = value
            biases += 2
            slot += 1
    return 0


@micropython.viper
def run_output(state: ptr32, table: ptr8, first: int, stop: int) -> int:
    """The verdict from state[first:stop]: log odds in sixteenths, from -127 to 127."""
    at = state[_TABLE_AT]
    total = (table[at] + (table[at + 1] << 8) - 0x8000) * (1 << _WEIGHT_SHIFT)
    at += 2
    slot = first
    while slot < stop:
        total += (table[at] - 128) * state[slot]
        at += 1
        slot += 1
    verdict = total >> (_WEIGHT_SHIFT + 1)
    if verdict < -_HIGHEST_VERDICT:
        return -_HIGHEST_VERDICT
    if verdict > _HIGHEST_VERDICT:
        return _HIGHEST_VERDICT
    return verdict

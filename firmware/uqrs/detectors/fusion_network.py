"""The arithmetic of `fusion`: logarithms, features as bytes, and the quantised networks.

A network is a table of bytes. For each group of eight units it holds their biases, as 16 bits
with 0x8000 added, then a row of eight weights for each input, with 128 added. The output unit
is a group of one.
"""

from uqrs.viper import const, micropython, ptr8, ptr32

_WEIGHT_SHIFT = const(6)
_HIGHEST_ACTIVATION = const(1023)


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
def run_group(state: ptr32, table: ptr8, at: int, source: int, stop: int, target: int) -> int:
    """Work out the eight units at table[at] from state[source:stop]. Returns where they end."""
    biases = at
    at += 15  # the byte before the first row
    inputs = sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = 0
    while source < stop:
        value = state[source]
        if value:
            inputs += value
            sum0 += table[at + 1] * value
            sum1 += table[at + 2] * value
            sum2 += table[at + 3] * value
            sum3 += table[at + 4] * value
            sum4 += table[at + 5] * value
            sum5 += table[at + 6] * value
            sum6 += table[at + 7] * value
            sum7 += table[at + 8] * value
        at += 8
        source += 1
    state[target] = sum0
    state[target + 1] = sum1
    state[target + 2] = sum2
    state[target + 3] = sum3
    state[target + 4] = sum4
    state[target + 5] = sum5
    state[target + 6] = sum6
    state[target + 7] = sum7
    stop = target + 8
    while target < stop:
        value = (state[target] - (inputs << 7)) >> _WEIGHT_SHIFT
        value += table[biases] + (table[biases + 1] << 8) - 0x8000
        if value < 0:
            value = 0
        elif value > _HIGHEST_ACTIVATION:
            value = _HIGHEST_ACTIVATION
        state[target] = value
        biases += 2
        target += 1
    return at + 1


@micropython.viper
def run_output(state: ptr32, table: ptr8, at: int, source: int, stop: int) -> int:
    """The verdict of the output unit at table[at]: log odds in sixteenths, -127 to 127."""
    total = 0
    slot = source
    while slot < stop:
        total += (table[at + 2 + slot - source] - 128) * state[slot]
        slot += 1
    verdict = ((total >> _WEIGHT_SHIFT) + table[at + 0] + (table[at + 1] << 8) - 0x8000) >> 1
    if verdict < -127:
        return -127
    if verdict > 127:
        return 127
    return verdict

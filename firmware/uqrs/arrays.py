"""Sizing and making the arrays that every stage keeps its state in."""

from array import array


def samples_in(duration_ms: int, fs: int) -> int:
    """The nearest whole number of samples, and at least one."""
    return max(1, (duration_ms * fs + 500) // 1000)


def zeros(typecode: str, length: int) -> "array[int]":
    """In one exact block. From bytes it would need two, and from an iterator it would grow."""
    values = array(typecode, range(length))
    for index in range(length):
        values[index] = 0
    return values

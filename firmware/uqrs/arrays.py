"""Sizing and making the arrays that every stage keeps its state in."""

from array import array


def samples_in(duration_ms: int, fs: int) -> int:
    """The nearest whole number of samples, and at least one."""
    return max(1, (duration_ms * fs + 500) // 1000)


def zeros(typecode: str, length: int) -> "array[int]":
    return array(typecode, (0 for _ in range(length)))

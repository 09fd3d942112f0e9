"""Sizing and making the arrays that every stage keeps its state in."""

from array import array


def samples_in(duration_ms: int, fs: int) -> int:
    """The nearest whole number of samples, and at least one."""
    return max(1, (duration_ms * fs + 500) // 1000)


def zeros(typecode: str, length: int) -> "array[int]":
    """Of "h", "H" or "i". One that grew from an iterator would keep room to spare."""
    return array(typecode, bytes(length * (4 if typecode == "i" else 2)))

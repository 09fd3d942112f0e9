"""Callers' values in the one form that the stages take."""

import numbers
from collections.abc import Iterable
from typing import Any


def plain_number(value: Any) -> Any:
    """An int for a whole number of any type, NumPy's too, as the firmware and JSON need."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return int(value) if is_number and float(value).is_integer() else value


def as_list(one_or_several: Any) -> list[Any]:
    """A name is one item, though it can be iterated."""
    is_several = isinstance(one_or_several, Iterable) and not isinstance(one_or_several, str)
    return list(one_or_several) if is_several else [one_or_several]

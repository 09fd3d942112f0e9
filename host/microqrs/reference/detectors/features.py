"""Whole-array building blocks of the reference detectors, and fixing a peak on the ECG."""

import numpy as np

from microqrs.reference import Integers
from microqrs.reference.compiling import compiled
from uqrs.detectors.base import CONFIDENCE_UNKNOWN
from uqrs.detectors.ring import LEAN_LIMIT


def delayed(signal: Integers, count: int) -> Integers:
    """The signal `count` samples later, starting with copies of its first value."""
    return np.concatenate([np.full(count, signal[0]), signal[: len(signal) - count]])


def moving_sum(signal: Integers, length: int) -> Integers:
    """Each sample's sum with those before it. The first `length` - 1 sums are incomplete."""
    sums = np.cumsum(signal)
    return np.concatenate([sums[:length], sums[length:] - sums[:-length]])


def scaled(signal: Integers, numerator: int, denominator: int) -> Integers:
    """The signal times a ratio whose first eight bits, or whole part if longer, are kept."""
    shift = max(0, (-(-128 * denominator // numerator) - 1).bit_length())
    return (signal * ((numerator << shift) // denominator)) >> shift


def new_record(*fields: str) -> np.void:
    """Named integers, all zero, that compiled code can update in place."""
    return np.zeros(1, [(field, np.int64) for field in fields])[0]


def as_rows(beats: Integers) -> Integers:
    """Pairs of (peak, decided) as Reference.scan returns them."""
    rows = np.zeros((len(beats) // 2, 4), np.int64)
    rows[:, :2] = beats.reshape(-1, 2)
    rows[:, 3] = CONFIDENCE_UNKNOWN
    return rows


@compiled
def locate(ecg: Integers, centre: int, reach: int, lean: int) -> tuple[int, int]:
    """The index of the R peak near `centre`, and the new lean towards one polarity.

    The peak is the extreme farthest from the mean of the stretch's ends. The polarity that has led
    lately counts half as much again, and a flat top is marked in its middle.
    """
    stretch = ecg[centre - reach : centre + reach + 1]
    highest, lowest = int(np.argmax(stretch)), int(np.argmin(stretch))
    rise = 2 * stretch[highest] - stretch[0] - stretch[-1]
    fall = stretch[0] + stretch[-1] - 2 * stretch[lowest]
    lean = min(max(lean + np.sign(rise - fall), -LEAN_LIMIT), LEAN_LIMIT)
    if lean > 0:
        rise = 3 * rise // 2
    if lean < 0:
        fall = 3 * fall // 2

    first = min(highest, lowest) if rise == fall else highest if rise > fall else lowest
    last = first
    while last + 1 < len(stretch) and stretch[last + 1] == stretch[first]:
        last += 1
    return centre - reach + (first + last) // 2, lean

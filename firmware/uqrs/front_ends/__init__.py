"""What turns the signal into numbers: a module for each `kind` of a profile's front_end.

A module holds DEFAULTS, which lists its keys, and `create(profile, hardware)`, which gives a
FrontEnd. It is found by its name, and imported only when a profile asks for it.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class FrontEnd:
    lead_off: "Callable[[], int] | None" = None  # a chip's own, in place of the profile's pins
    rates_hz: "tuple[int, ...]" = ()  # the only ones, of a chip that keeps its own time
    polls_per_sample = 0  # of such a chip, which is a SpiChip

    def __init__(
        self, kind: str, read: "Callable[[], int]", shift: int, counts_per_mv: float, zero: int
    ) -> None:
        """`read() >> shift` is a sample. `read` runs in the interrupt, so it must not allocate.

        It may raise, or return NO_SAMPLE (unshifted) when it has no fresh reading.
        """
        self.kind = kind
        self.read = read
        self.shift = shift
        self.counts_per_mv = round(counts_per_mv)
        self.zero_counts = zero

    def start(self, rate_hz: int) -> None:
        """Called just before the first tick. What it raises is counted as a fault."""

    def stop(self) -> None:
        """Called after the last tick."""


def load(kind: str) -> "Any":
    return __import__("uqrs.front_ends." + kind, None, None, ("create",))

"""The runtime's clocks. Only their low 29 bits count, which all runtimes have in common."""

import sys

from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

TICKS_MASK = const(0x1FFFFFFF)

ticks_ms: "Callable[[], int]"
ticks_us: "Callable[[], int]"

if sys.implementation.name == "micropython":
    import time

    ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
    ticks_us = time.ticks_us  # type: ignore[attr-defined]
else:
    from time import monotonic_ns

    def _monotonic_us() -> int:
        return (monotonic_ns() // 1000) & TICKS_MASK

    def _monotonic_ms() -> int:
        return (monotonic_ns() // 1_000_000) & TICKS_MASK

    ticks_us = _monotonic_us
    ticks_ms = _monotonic_ms
    if sys.implementation.name == "circuitpython":
        import supervisor

        ticks_ms = supervisor.ticks_ms  # this one does not allocate

# For the loops of a build without interrupts: the millisecond of the latest poll, and the poll.
polling: "list[Any]" = [0, lambda: None]


def since(then: int, now: int) -> int:
    return (now - then) & TICKS_MASK

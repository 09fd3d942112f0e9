"""Holding notifications back on a Pico W.

Its stack never says that it is busy: what cannot go at once is queued on the heap, without limit.
That allocation is the only sign of a poor link.
"""

import gc

from uqrs.clock import since, ticks_ms
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WATCH_EVERY = const(8)  # while all is well, as counting the heap takes about a millisecond
_SHORTEST_REST_MS = const(15)
_LONGEST_REST_MS = const(30_000)  # by then the link's supervision has ended a dead connection

_heap: "Any" = gc


class Throttle:
    """After each notification that was queued, it rests for twice as long as before."""

    def __init__(self) -> None:
        self._unwatched = 0
        self._rest_ms = 0
        self._sent_ms = 0

    def send(self, call: "Any", first: object, second: object) -> bool:
        """Makes the call unless it is resting, and returns whether it did."""
        if self._rest_ms:
            if since(self._sent_ms, ticks_ms()) < self._rest_ms:
                return False
        elif self._unwatched < _WATCH_EVERY - 1:
            self._unwatched += 1
            call(first, second)
            return True
        self._unwatched = 0
        before_bytes = _heap.mem_alloc()
        call(first, second)
        if _heap.mem_alloc() == before_bytes:
            self._rest_ms = 0
        else:
            self._rest_ms = min(max(2 * self._rest_ms, _SHORTEST_REST_MS), _LONGEST_REST_MS)
        self._sent_ms = ticks_ms()
        return True

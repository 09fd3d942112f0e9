"""What live detection costs, by the board's own clock.

For a while the board spins instead of sleeping, and reads the clock at every turn. A turn that
takes longer than the rest was interrupted, so the runtime's own entry and exit are timed too.
"""

import gc

from uqrs import protocol
from uqrs.arrays import zeros
from uqrs.clock import TICKS_MASK, ticks_us
from uqrs.sources.sampler import HEAD, WORST_LATE_US
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.measurement import Measurement
    from uqrs.protocol import Emit

LONGEST_S = const(60)

_INTERRUPTED_US = const(6)  # more than a quiet turn ever varies
_CALIBRATION_US = const(1000)

_ELAPSED_US = const(0)
_LOOP_US = const(1)
_TICKS = const(2)  # that came while spinning
_INTERRUPT_US = const(3)
_LONGEST_US = const(4)
_JITTER_US = const(5)
_ALLOCATED_BYTES = const(6)
_HEAP_BYTES = const(7)
_FIELDS = const(8)


class Meter:
    def __init__(self, measurement: "Measurement", emit: "Emit", seconds: int) -> None:
        if not measurement.running or "timer" not in measurement.rig.pacer.kind:
            raise ValueError("only a board that samples from a timer can time itself")
        if not 1 <= seconds <= LONGEST_S:
            raise ValueError(f"it times itself for 1 to {LONGEST_S} s")
        self._state = measurement.rig.sampler.state
        self._emit = emit
        self._duration_us = int(seconds * 1_000_000)
        self._load = zeros("i", _FIELDS)
        self._quiet_us = 1000
        self._left_us = -1
        self._heap: Any = gc

    def wait(self, duration_ms: int) -> bool:
        """In place of the main loop's sleep. Returns False once it has sent its LOAD."""
        load = self._load
        if self._left_us < 0:
            for _ in range(5):  # most of these are too short to hold a tick
                self._quiet_us = min(self._quiet_us, self._spin(_CALIBRATION_US))
            gc.collect()
            load[_HEAP_BYTES] = self._heap.mem_alloc()
            load[_ELAPSED_US] = load[_TICKS] = load[_INTERRUPT_US] = load[_LONGEST_US] = 0
            self._state[WORST_LATE_US] = 0
        else:
            loop_us = (ticks_us() - self._left_us) & TICKS_MASK
            load[_LOOP_US] += loop_us
            load[_ELAPSED_US] += loop_us
        if load[_ELAPSED_US] < self._duration_us:
            self._spin(1000 * duration_ms)
            self._left_us = ticks_us() & TICKS_MASK
            return True
        load[_JITTER_US] = self._state[WORST_LATE_US]
        load[_ALLOCATED_BYTES] = max(0, self._heap.mem_alloc() - load[_HEAP_BYTES])
        self._emit(protocol.LOAD, load, _FIELDS)
        return False

    def _spin(self, duration_us: int) -> int:
        """Returns the mean turn in µs. In bytecode, as soft callbacks do not run inside viper."""
        load = self._load
        head = seen = self._state[HEAD]
        clock = ticks_us
        limit_us = self._quiet_us + _INTERRUPTED_US
        turns = 0
        began_us = before_us = clock()
        while (before_us - began_us) & TICKS_MASK < duration_us:
            now_us = clock()
            turn_us = (now_us - before_us) & TICKS_MASK
            before_us = now_us
            turns += 1
            if turn_us > limit_us:
                load[_INTERRUPT_US] += turn_us - self._quiet_us
                if self._state[HEAD] != seen:  # or else it was USB's interrupt
                    seen = self._state[HEAD]
                    load[_LONGEST_US] = max(load[_LONGEST_US], turn_us - self._quiet_us)
                before_us = clock()  # or else this branch would pass for an interrupt itself
        spun_us = (before_us - began_us) & TICKS_MASK
        load[_ELAPSED_US] += spun_us
        load[_TICKS] += (self._state[HEAD] - head) & protocol.POSITION_MASK
        return (spun_us + turns // 2) // max(turns, 1)

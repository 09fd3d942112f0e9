"""Another device's beat output in place of a front end: each sample counts its pulses so far.

A count survives lost ticks, and the raw stream carries it with the sampler's own numbering.
"""

from uqrs.front_ends import FrontEnd
from uqrs.protocol import PULSE_COUNT_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_COUNTS_PER_MV = 32767  # so that neither the detector nor the trigger finds beats in the count


class BeatPin(FrontEnd):
    """Rising edges come by interrupt. CircuitPython has none, so there a pulse must last a tick."""

    def __init__(self, lead_pins: "list[Any]") -> None:
        if not lead_pins:
            raise ValueError("its profile has no lead_off pin, at which a device's beats are timed")
        pin = self._pin = lead_pins[0]
        self._interrupts = hasattr(pin, "irq")
        self._count = 0
        self._was_high = True
        read = self._read if self._interrupts else self._poll
        super().__init__("beat_pin", read, 0, _COUNTS_PER_MV, 0)

    def start(self, rate_hz: int) -> None:
        if self._interrupts:
            self._pin.irq(self._rise, self._pin.IRQ_RISING)

    def stop(self) -> None:
        if self._interrupts:
            self._pin.irq(None)

    def _rise(self, _pin: object) -> None:
        self._count = (self._count + 1) & PULSE_COUNT_MASK

    def _read(self) -> int:
        return self._count

    def _poll(self) -> int:
        high = self._pin()
        if high and not self._was_high:
            self._rise(None)
        self._was_high = high
        return self._count

"""An LED that blinks with each beat."""

from uqrs import protocol
from uqrs.clock import since, ticks_ms
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

_BLINK_MS = const(80)


class Led:
    """Driven from the main loop: on a Pico W the LED hangs on the radio, out of an IRQ's reach."""

    def __init__(self, pin: "Callable[[int], None]") -> None:
        self._lit = False
        self._pin = pin
        self._lit_ms = 0

    def event(self, kind: int, _fields: "array[int]", _count: int) -> None:
        if kind in protocol.BEAT_KINDS:
            self._pin(1)
            self._lit = True
            self._lit_ms = ticks_ms()

    def work(self) -> None:
        if self._lit and since(self._lit_ms, ticks_ms()) >= _BLINK_MS:
            self.close()

    def close(self) -> None:
        self._pin(0)
        self._lit = False

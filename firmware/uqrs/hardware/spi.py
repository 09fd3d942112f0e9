"""One chip on an SPI bus of its own."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class SpiDevice:
    def __init__(
        self,
        bus: "Any",
        cs: "Callable[[int], None]",
        sleep_us: "Callable[[int], None]",
        hold_us: int,
    ) -> None:
        """`hold_us` is how long CS stays low after the last bit."""
        self._transfer = bus.write_readinto
        self._cs = cs
        self._sleep_us = sleep_us
        self._hold_us = hold_us
        cs(1)

    def exchange(self, sent: bytes, received: bytearray) -> None:
        """The two are of one length. It allocates nothing."""
        self._cs(0)
        try:
            self._transfer(sent, received)
            if self._hold_us:
                self._sleep_us(self._hold_us)
        finally:
            self._cs(1)

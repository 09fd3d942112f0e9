"""Setting the processor's clock on MicroPython, which is done before any bus or radio starts."""

import sys
import time

from uqrs.clock import ticks_ms
from uqrs.viper import const

# An RP2's USB misses events unless the processor is 10% faster than its 48 MHz (errata RP2040-E16
# and RP2350-E12), and a board without USB could not be flashed again.
LOWEST_WITH_USB_MHZ = const(54)

_USB_ADDRESS = const(0x50110000)  # ADDR_ENDP, whose low 7 bits a computer sets
_ENUMERATED_MS = const(2500)  # from power-up, by when it will have done so


def set_clock(mhz: int) -> None:
    import machine

    if sys.platform == "rp2" and mhz < LOWEST_WITH_USB_MHZ:
        while not (address := machine.mem32[_USB_ADDRESS] & 0x7F) and ticks_ms() < _ENUMERATED_MS:
            time.sleep(0.05)
        if address:
            mhz = LOWEST_WITH_USB_MHZ
    try:
        machine.freq(mhz * 1_000_000)
    except ValueError as error:
        raise ValueError(f"cpu_mhz: this board cannot run at {mhz} MHz ({error})")

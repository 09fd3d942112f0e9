"""machine.WDT cannot be stopped, and would reset the board under mpremote."""

import sys

import machine

from uqrs.viper import const

_RP2040_WATCHDOG = const(0x40058000)
_RP2350_WATCHDOG = const(0x400D8000)
_CLEAR_BITS = const(0x3000)  # the alias of a register through which a write clears bits
_WATCHDOG_ENABLE = const(1 << 30)
_A_DAY_MS = const(86_400_000)


def disarm() -> None:
    if sys.platform == "rp2":
        rp2040 = "RP2040" in sys.implementation._machine
        control = _RP2040_WATCHDOG if rp2040 else _RP2350_WATCHDOG
        machine.mem32[control + _CLEAR_BITS] = _WATCHDOG_ENABLE
    else:
        machine.WDT(timeout=_A_DAY_MS)

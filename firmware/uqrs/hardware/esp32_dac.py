"""The ESP32's own DAC."""

import machine

from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_INVALID_STATE = const(0x103)  # ESP_ERR_INVALID_STATE
_PAD_REGISTERS = {25: 0x3FF48484, 26: 0x3FF48488}  # RTC_IO_PAD_DAC1_REG and its twin
_CODE_SHIFT = const(19)


def open_dac(pin: "int | str") -> "Callable[[int], None]":
    """Takes levels from 0 to 65535."""
    try:
        write = machine.DAC(machine.Pin(pin)).write
    except OSError as error:
        if abs(error.args[0]) != _INVALID_STATE or pin not in _PAD_REGISTERS:
            raise
        write = _through_register(_PAD_REGISTERS[int(pin)])
    return lambda level: write(level >> 8)


def _through_register(address: int) -> "Callable[[int], None]":
    """A soft reset leaves the DAC on and claimed, and MicroPython has no way to claim it again."""
    other_bits = machine.mem32[address] & ~(0xFF << _CODE_SHIFT)

    def write(code: int) -> None:
        machine.mem32[address] = other_bits | code << _CODE_SHIFT

    return write

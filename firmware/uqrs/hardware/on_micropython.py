"""MicroPython's `machine`, on the rp2 and esp32 ports."""

import sys
import time

import machine
import micropython

from uqrs.host.ports import ConsolePort
from uqrs.sources.pacing import TimerPacer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.host.ports import Port

_ATTENUATIONS = {0: "ATTN_0DB", 2.5: "ATTN_2_5DB", 6: "ATTN_6DB", 11: "ATTN_11DB"}


def _buses() -> "Any":
    from uqrs.hardware import machine_buses

    return machine_buses


class Hardware:
    polled = False

    def __init__(self, profile: "dict[str, Any]") -> None:
        micropython.alloc_emergency_exception_buf(100)
        if sys.platform == "esp32":
            from uqrs.sources.steady_timer import SteadyPacer

            # It has no virtual timer, which is what the default of -1 asks for.
            self.pacer: TimerPacer = SteadyPacer(machine.Timer(max(profile["timer"], 0)))
        else:
            self.pacer = TimerPacer(machine.Timer(profile["timer"]))
        self.wait: Callable[[int], None] = time.sleep_ms  # type: ignore[attr-defined]
        self._wiring = profile["i2c"]
        self._i2c = None

    def input(self, pin: "int | str", pull_up: bool) -> "Callable[[], int]":
        pull = machine.Pin.PULL_UP if pull_up else machine.Pin.PULL_DOWN
        return machine.Pin(pin, machine.Pin.IN, pull)

    def output(self, pin: "int | str") -> "Callable[[int], None]":
        return machine.Pin(pin, machine.Pin.OUT, value=0)

    def adc(self, section: "dict[str, Any]") -> "Callable[[], int]":
        """Reads 0 to 65535."""
        # A bare channel number would leave an RP2's pad drawing current.
        pin = machine.Pin(section["pin"])
        attenuation = getattr(machine.ADC, _ATTENUATIONS[section["attenuation_db"]], None)
        if attenuation is None:
            return machine.ADC(pin).read_u16
        return machine.ADC(pin, atten=attenuation).read_u16

    def i2c(self) -> "Any":
        if self._i2c is None:
            self._i2c = _buses().i2c(self._wiring)
        return self._i2c

    def spi(
        self, pins: "dict[str, Any]", hz: int, phase: int, hold_us: int
    ) -> "Callable[[bytes, bytearray], None]":
        """SpiDevice.exchange, for a chip on the pins sck, mosi, miso and cs."""
        return _buses().spi(pins, hz, phase, hold_us)

    def pwm(self, pin: "int | str") -> "Callable[[int], None]":
        return _buses().pwm(pin)

    def dac(self, pin: "int | str") -> "Callable[[int], None]":
        from uqrs.hardware.esp32_dac import open_dac

        return open_dac(pin)

    def port(self, section: "dict[str, Any]") -> "Port":
        return ConsolePort() if section["kind"] == "usb" else _buses().Uart(section)

    def watchdog(self, timeout_ms: int) -> "Callable[[], None]":
        from uqrs.hardware.watchdog import disarm

        self.disarm_watchdog = disarm
        return machine.WDT(timeout=timeout_ms).feed

    def close(self) -> None:
        self.pacer.close()

"""MicroPython's `machine`, on the rp2 and esp32 ports."""

import sys
import time

import machine
import micropython

from uqrs.host.ports import ConsolePort, StreamPort
from uqrs.sources.pacing import TimerPacer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.host.ports import Port

_ATTENUATIONS = {0: "ATTN_0DB", 2.5: "ATTN_2_5DB", 6: "ATTN_6DB", 11: "ATTN_11DB"}
# A bus that hangs must not hold the interrupt for the default 50 ms. An ESP32 waits in whole
# ticks of its scheduler, which are 10 ms.
_I2C_TIMEOUT_US = 20_000 if sys.platform == "esp32" else 1000
_PWM_HZ = 30_000  # leaves 12 bits on an RP2040
_UART_BUFFER_BYTES = 512
_RP2040_WATCHDOG = 0x40058000
_RP2350_WATCHDOG = 0x400D8000
_CLEAR_BITS = 0x3000  # the alias of a register through which a write clears bits
_WATCHDOG_ENABLE = 1 << 30
_A_DAY_MS = 86_400_000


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
            wiring = self._wiring
            self._i2c = machine.I2C(
                wiring["id"],
                sda=machine.Pin(wiring["sda"]),
                scl=machine.Pin(wiring["scl"]),
                freq=wiring["hz"],
                timeout=_I2C_TIMEOUT_US,
            )
        return self._i2c

    def spi(
        self, pins: "dict[str, Any]", hz: int, phase: int, hold_us: int
    ) -> "Callable[[bytes, bytearray], None]":
        """SpiDevice.exchange, for a chip on the pins sck, mosi, miso and cs."""
        from uqrs.hardware.spi import SpiDevice

        cs = machine.Pin(pins["cs"], machine.Pin.OUT, value=1)
        bus = machine.SPI(
            pins["sck"] >> 3 & 1 if sys.platform == "rp2" else 1,  # an ESP32's takes any pins
            baudrate=hz,
            polarity=0,
            phase=phase,
            sck=machine.Pin(pins["sck"]),
            mosi=machine.Pin(pins["mosi"]),
            miso=machine.Pin(pins["miso"]),
        )
        return SpiDevice(bus, cs, time.sleep_us, hold_us).exchange  # type: ignore[attr-defined]

    def pwm(self, pin: "int | str") -> "Callable[[int], None]":
        return machine.PWM(machine.Pin(pin), freq=_PWM_HZ, duty_u16=0x8000).duty_u16

    def dac(self, pin: "int | str") -> "Callable[[int], None]":
        from uqrs.hardware.esp32_dac import open_dac

        return open_dac(pin)

    def port(self, section: "dict[str, Any]") -> "Port":
        if section["kind"] == "usb":
            return ConsolePort()
        uart = machine.UART(
            section["id"],
            baudrate=section["baud"],
            tx=machine.Pin(section["tx"]),
            rx=machine.Pin(section["rx"]),
            txbuf=_UART_BUFFER_BYTES,
            rxbuf=_UART_BUFFER_BYTES,
            timeout=0,
        )
        return StreamPort(uart)

    def watchdog(self, timeout_ms: int) -> "Callable[[], None]":
        return machine.WDT(timeout=timeout_ms).feed

    def disarm_watchdog(self) -> None:
        """machine.WDT cannot be stopped, and would reset the board under mpremote."""
        if sys.platform == "rp2":
            rp2040 = "RP2040" in sys.implementation._machine
            control = _RP2040_WATCHDOG if rp2040 else _RP2350_WATCHDOG
            machine.mem32[control + _CLEAR_BITS] = _WATCHDOG_ENABLE
        else:
            machine.WDT(timeout=_A_DAY_MS)

    def close(self) -> None:
        self.pacer.close()

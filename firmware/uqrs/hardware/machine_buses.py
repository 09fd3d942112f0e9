"""I2C, SPI, PWM and the UART on MicroPython. A board that uses none of them never loads this."""

import sys
import time

import machine

from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# A bus that hangs must not hold the interrupt for the default 50 ms. An ESP32 waits in whole
# ticks of its scheduler, which are 10 ms.
_I2C_TIMEOUT_US = 20_000 if sys.platform == "esp32" else 1000
_PWM_HZ = const(30_000)  # leaves 12 bits on an RP2040
_UART_BUFFER_BYTES = const(512)


def i2c(wiring: "dict[str, Any]") -> "Any":
    return machine.I2C(
        wiring["id"],
        sda=machine.Pin(wiring["sda"]),
        scl=machine.Pin(wiring["scl"]),
        freq=wiring["hz"],
        timeout=_I2C_TIMEOUT_US,
    )


def spi(
    pins: "dict[str, Any]", hz: int, phase: int, hold_us: int
) -> "Callable[[bytes, bytearray], None]":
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


def pwm(pin: "int | str") -> "Callable[[int], None]":
    return machine.PWM(machine.Pin(pin), freq=_PWM_HZ, duty_u16=0x8000).duty_u16


class Uart:
    """A Port."""

    def __init__(self, section: "dict[str, Any]") -> None:
        self._uart = machine.UART(
            section["id"],
            baudrate=section["baud"],
            tx=machine.Pin(section["tx"]),
            rx=machine.Pin(section["rx"]),
            txbuf=_UART_BUFFER_BYTES,
            rxbuf=_UART_BUFFER_BYTES,
            timeout=0,
        )

    def readinto(self, buffer: bytearray) -> int:
        return self._uart.readinto(buffer) or 0

    def write(self, buffer: bytearray, start: int, stop: int) -> int:
        return self._uart.write(buffer, start, stop - start) or 0

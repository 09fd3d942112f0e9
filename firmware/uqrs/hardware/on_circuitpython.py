"""CircuitPython's modules. Nothing interrupts here, so whatever waits also watches the clock."""

import time

import board
import digitalio
import microcontroller

from uqrs.clock import polling, since, ticks_ms
from uqrs.sources.deadlines import DeadlinePacer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.host.ports import Port

_PWM_HZ = 30_000
_UART_BUFFER_BYTES = 512
_UART_PIECE_BYTES = 8  # a write waits for the wire: 0.7 ms at 115200 baud
_USB_PIECE_BYTES = 256
_BETWEEN_SAMPLES_MS = 4


def _pin(pin: "int | str") -> "Any":
    if isinstance(pin, str):
        return getattr(board, pin)
    return getattr(microcontroller.pin, f"GPIO{pin}")


class _PolledPort:
    def __init__(self, stream: "Any", piece_bytes: int, poll: "Callable[[], None]") -> None:
        self._stream = stream
        self._piece_bytes = piece_bytes
        self._poll = poll

    def readinto(self, buffer: bytearray) -> int:
        waiting = min(self._stream.in_waiting, len(buffer))
        return (waiting and self._stream.readinto(buffer, waiting)) or 0

    def write(self, buffer: bytearray, start: int, stop: int) -> int:
        at = start
        while at < stop:
            written = self._stream.write(buffer, at, min(stop - at, self._piece_bytes))
            if not written:
                break
            at += written
            self._poll()
        return at - start


class _SharedBus:
    """busio.I2C with the one call of machine.I2C that the MCP4725 needs."""

    def __init__(self, bus: "Any") -> None:
        self.bus = bus

    def writeto(self, address: int, data: bytearray) -> None:
        if self.bus.try_lock():
            try:
                self.bus.writeto(address, data)
            finally:
                self.bus.unlock()


class Hardware:
    polled = True

    def __init__(self, profile: "dict[str, Any]") -> None:
        self.pacer = DeadlinePacer()
        self._between: Callable[[int], None] | None = None
        self._between_ms = ticks_ms()
        self._wiring = profile["i2c"]
        self._i2c: _SharedBus | None = None
        self._poll = polling[1] = self.pacer.poll

    def call_between_samples(self, work: "Callable[[int], None]") -> None:
        self._between = work

    def wait(self, duration_ms: int) -> None:
        began_ms = ticks_ms()
        while True:
            self._poll()
            if self._between and since(self._between_ms, ticks_ms()) >= _BETWEEN_SAMPLES_MS:
                self._between_ms = ticks_ms()
                self._between(0)
            if since(began_ms, ticks_ms()) >= duration_ms:
                return
            time.sleep(0.001)

    def input(self, pin: "int | str", pull_up: bool) -> "Callable[[], int]":
        line = digitalio.DigitalInOut(_pin(pin))
        line.switch_to_input(digitalio.Pull.UP if pull_up else digitalio.Pull.DOWN)
        return lambda: line.value

    def output(self, pin: "int | str") -> "Callable[[int], None]":
        line = digitalio.DigitalInOut(_pin(pin))
        line.switch_to_output()
        return lambda level: setattr(line, "value", level)

    def adc(self, section: "dict[str, Any]") -> "Callable[[], int]":
        import analogio

        converter = analogio.AnalogIn(_pin(section["pin"]))
        return lambda: converter.value

    def i2c(self) -> _SharedBus:
        import busio

        if self._i2c is None:
            wiring = self._wiring
            bus = busio.I2C(_pin(wiring["scl"]), _pin(wiring["sda"]), frequency=wiring["hz"])
            self._i2c = _SharedBus(bus)
        return self._i2c

    def spi(
        self, pins: "dict[str, Any]", hz: int, phase: int, hold_us: int
    ) -> "Callable[[bytes, bytearray], None]":
        import busio

        from uqrs.hardware.spi import SpiDevice

        bus = busio.SPI(_pin(pins["sck"]), _pin(pins["mosi"]), _pin(pins["miso"]))
        bus.try_lock()  # for good, as nothing else may use it
        bus.configure(baudrate=hz, polarity=0, phase=phase)
        return SpiDevice(bus, self.output(pins["cs"]), microcontroller.delay_us, hold_us).exchange

    def pwm(self, pin: "int | str") -> "Callable[[int], None]":
        import pwmio

        output = pwmio.PWMOut(_pin(pin), frequency=_PWM_HZ, duty_cycle=0x8000)
        return lambda level: setattr(output, "duty_cycle", level)

    def dac(self, pin: "int | str") -> "Callable[[int], None]":
        import analogio

        output = analogio.AnalogOut(_pin(pin))
        return lambda level: setattr(output, "value", level)

    def port(self, section: "dict[str, Any]") -> "Port":
        if section["kind"] == "usb":
            import usb_cdc

            console = usb_cdc.console
            console.timeout = console.write_timeout = 0  # or else they wait for ever
            return _PolledPort(console, _USB_PIECE_BYTES, self._poll)
        import busio

        uart = busio.UART(
            _pin(section["tx"]),
            _pin(section["rx"]),
            baudrate=section["baud"],
            timeout=0,
            receiver_buffer_size=_UART_BUFFER_BYTES,
        )
        return _PolledPort(uart, _UART_PIECE_BYTES, self._poll)

    def watchdog(self, timeout_ms: int) -> "Callable[[], None]":
        from watchdog import WatchDogMode

        microcontroller.watchdog.timeout = timeout_ms / 1000
        microcontroller.watchdog.mode = WatchDogMode.RESET
        return microcontroller.watchdog.feed

    def disarm_watchdog(self) -> None:
        microcontroller.watchdog.mode = None

    def close(self) -> None:
        self.pacer.stop()

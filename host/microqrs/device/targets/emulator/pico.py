"""A Raspberry Pi Pico on rp2040py, run in slices of its own time from the calling thread."""

from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from microqrs.common.errors import LinkError
from microqrs.common.extras import require
from microqrs.device.link.transport import Transport
from microqrs.device.targets.emulator.filesystems import lay_out

CLOCK_HZ = 125_000_000

_FLASH_ADDRESS = 0x1000_0000
_UART_BITS_A_BYTE = 10
_BOOT_TIMEOUT_S = 10.0


class EmulatedPico(Transport):
    """As a transport it is the USB console. The board runs only during `read` and `run`."""

    name = "the emulator"

    def __init__(
        self,
        image: Path,
        files: Mapping[str, bytes] | None = None,
        wire: Callable[["EmulatedPico"], object] | None = None,
    ) -> None:
        """Boot a UF2 image, with `files` (by path) on its filesystem.

        `wire` connects whatever must be on the pins before the first instruction.
        """
        self._simulator = require("rp2040py.simulator", "emulator").Simulator()
        from rp2040py.device.bootrom import BOOTROM_B1
        from rp2040py.device.load_flash import load_uf2
        from rp2040py.execute_batch import execute_batch
        from rp2040py.usb.cdc import USBCDC
        from rp2040py.utils.logging import ConsoleLogger, LogLevel

        self._execute_batch = execute_batch
        self.mcu = self._simulator.rp2040
        self.mcu.logger = ConsoleLogger(LogLevel.ERROR)
        self.mcu.load_bootrom(BOOTROM_B1)
        load_uf2(image, self.mcu)
        if files:
            offset, filesystem = lay_out(image, files)
            self.mcu.flash[offset : offset + len(filesystem)] = filesystem

        self._arrived = bytearray()
        self._unsent: deque[int] = deque()
        self._connected = False
        self._stop_on_output = False
        self._deadline = self.alarm(self.pause)
        self._usb = USBCDC(self.mcu.usb_ctrl)
        self._usb.on_serial_data = self._on_output
        self._usb.on_device_connected = self._on_connected
        self.mcu.watchdog.on_watchdog_trigger = lambda: self.reset(by_watchdog=True)
        self.mcu.core.pc = _FLASH_ADDRESS
        if wire:
            wire(self)
        while not self._connected:
            if self.clock_s() > _BOOT_TIMEOUT_S:
                raise LinkError(f"{image} did not start on the emulated Pico")
            self.run(0.01)

    def clock_s(self) -> float:
        return self._simulator.clock.nanos / 1e9

    def run(self, duration_s: float) -> None:
        """Let the board run for this long by its own clock."""
        self._deadline.schedule(max(duration_s * 1e9, 1000))
        self._simulator.stopped = False
        while not self._simulator.stopped:
            while self._unsent and not self._usb.tx_fifo.full:
                self._usb.send_serial_byte(self._unsent.popleft())
            self._execute_batch(self._simulator, 1)
        self._deadline.cancel()

    def write(self, data: bytes) -> None:
        self._unsent.extend(data)

    def read(self, timeout_s: float) -> bytes:
        if not self._arrived:
            self._stop_on_output = True
            self.run(timeout_s)
            self._stop_on_output = False
        data = bytes(self._arrived)
        self._arrived.clear()
        return data

    def close(self) -> None:
        self.pause()

    def reset(self, by_watchdog: bool = False) -> None:
        """As the reset pin does it: the files stay."""
        self._unsent.clear()
        self.mcu.enter_reset(from_watchdog=by_watchdog)
        self.mcu.leave_reset()

    def alarm(self, callback: Callable[[], None]) -> Any:
        """A timer on the board's clock, with schedule(nanoseconds) and cancel()."""
        return self._simulator.clock.create_alarm(callback)

    def pause(self) -> None:
        """End the present `run` or `read` early."""
        self._simulator.stopped = True

    def _on_output(self, data: bytes | bytearray) -> None:
        self._arrived += data
        if self._stop_on_output:
            self.pause()

    def _on_connected(self) -> None:
        self._connected = True


class UartCable(Transport):
    """A serial adapter on one of the Pico's hardware UARTs."""

    name = "the emulator's UART"

    def __init__(self, pico: EmulatedPico, uart: int = 0, baud: int = 115_200) -> None:
        self._pico = pico
        self._uart = pico.mcu.uart[uart]
        self._uart.on_byte = self._on_byte
        self._byte_ns = 1e9 * _UART_BITS_A_BYTE / baud
        self._next_byte = pico.alarm(self._deliver)
        self._arrived = bytearray()
        self._unsent: deque[int] = deque()
        self._reading = False

    def clock_s(self) -> float:
        return self._pico.clock_s()

    def write(self, data: bytes) -> None:
        if data and not self._unsent:
            self._next_byte.schedule(self._byte_ns)
        self._unsent.extend(data)

    def read(self, timeout_s: float) -> bytes:
        if not self._arrived:
            self._reading = True
            self._pico.run(timeout_s)
            self._reading = False
        data = bytes(self._arrived)
        self._arrived.clear()
        return data

    def close(self) -> None:
        self._pico.close()

    def _deliver(self) -> None:
        self._uart.feed_byte(self._unsent.popleft())
        if self._unsent:
            self._next_byte.schedule(self._byte_ns)

    def _on_byte(self, byte: int) -> None:
        self._arrived.append(byte)
        if self._reading:
            self._pico.pause()

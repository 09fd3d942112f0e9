"""A Raspberry Pi Pico on rp2040py, run in steps of its own time from the calling thread."""

from collections import deque
from collections.abc import Mapping
from pathlib import Path

from microqrs.errors import LinkError
from microqrs.extras import require
from microqrs.link.transport import Transport

CLOCK_HZ = 125_000_000

_FLASH_ADDRESS = 0x1000_0000
# Where MicroPython keeps its littlefs on a Pico.
_FILESYSTEM_OFFSET = 0xA0000
_BLOCK_BYTES = 4096
_BLOCK_COUNT = 352
_LITTLEFS_2_0 = 0x0002_0000
_BOOT_TIMEOUT_S = 10.0


class EmulatedPico(Transport):
    """As a transport it is the USB console. The board runs only during `read` and `run`."""

    name = "the emulator"

    def __init__(self, image: Path, files: Mapping[str, bytes] | None = None) -> None:
        """Boot a UF2 image, with `files` (by path) on MicroPython's filesystem."""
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
            filesystem = _littlefs(files)
            self.mcu.flash[_FILESYSTEM_OFFSET : _FILESYSTEM_OFFSET + len(filesystem)] = filesystem

        self._arrived = bytearray()
        self._unsent: deque[int] = deque()
        self._connected = False
        self._stop_on_output = False
        self._deadline = self._simulator.clock.create_alarm(self._stop)
        self._usb = USBCDC(self.mcu.usb_ctrl)
        self._usb.on_serial_data = self._on_output
        self._usb.on_device_connected = self._on_connected
        self.mcu.core.pc = _FLASH_ADDRESS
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
        self._stop()

    def _stop(self) -> None:
        self._simulator.stopped = True

    def _on_output(self, data: bytes | bytearray) -> None:
        self._arrived += data
        if self._stop_on_output:
            self._stop()

    def _on_connected(self) -> None:
        self._connected = True


def _littlefs(files: Mapping[str, bytes]) -> bytes:
    filesystem = require("littlefs", "emulator").LittleFS(
        block_size=_BLOCK_BYTES, block_count=_BLOCK_COUNT, prog_size=256, disk_version=_LITTLEFS_2_0
    )
    for path, content in files.items():
        folder = path.rpartition("/")[0]
        if folder:
            filesystem.makedirs(folder, exist_ok=True)
        with filesystem.open(path, "wb") as file:
            file.write(content)
    return bytes(filesystem.context.buffer)

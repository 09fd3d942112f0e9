"""Register-level models of the I2C chips that the emulated Pico can be wired to."""

from collections.abc import Callable, Container, Mapping
from typing import Any, Protocol

from microqrs.device.targets.emulator.pico import EmulatedPico
from uqrs.front_ends.ads1115 import RANGES_MV

_BITS_A_BYTE = 9
_GPIO_LOW = 0

Volts = Callable[[], float]


class I2cChip(Protocol):
    def begin(self) -> None:
        """It has been addressed."""

    def write(self, byte: int) -> None: ...

    def read(self) -> int: ...


class Mcp4725:
    """Takes fast writes, and counts any other command, since some of those wear the EEPROM."""

    def __init__(self, set_share: Callable[[float], None]) -> None:
        self.other_commands = 0
        self._set_share = set_share
        self._bytes: list[int] = []

    def begin(self) -> None:
        self._bytes = []

    def write(self, byte: int) -> None:
        self._bytes.append(byte)
        if len(self._bytes) == 2:
            high, low = self._bytes
            self._bytes = []
            if high >> 4:
                self.other_commands += 1
            else:
                self._set_share((high << 8 | low) / 4096)

    def read(self) -> int:
        return 0


class Ads1x15:
    """The four registers. Conversions take their time, by a clock that is 10% slow."""

    _RATES_HZ: Mapping[str, tuple[int, ...]] = {
        "ads1115": (8, 16, 32, 64, 128, 250, 475, 860),
        "ads1015": (128, 250, 490, 920, 1600, 2400, 3300, 3300),
    }
    _CLOCK_SHARE = 0.9
    _IDLE = 0x8000
    _SINGLE_SHOT = 0x0100

    def __init__(self, pico: EmulatedPico, kind: str, inputs: Mapping[int, Volts]) -> None:
        self.stale_reads = 0  # of a result that had been read before, or was being replaced
        self._kind = kind
        self._inputs = inputs
        self._registers = [0, 0x8583, 0x8000, 0x7FFF]
        self._pointer = 0
        self._bytes: list[int] = []
        self._fresh = False
        self._done = pico.alarm(self._finish)

    def begin(self) -> None:
        self._bytes = []

    def write(self, byte: int) -> None:
        self._bytes.append(byte)
        self._pointer = self._bytes[0] & 3
        if len(self._bytes) == 3 and self._pointer:
            value = self._bytes[1] << 8 | byte
            idle = self._registers[1] & self._IDLE
            self._registers[self._pointer] = value
            if self._pointer == 1:
                self._registers[1] = value & ~self._IDLE | idle
                if idle and (value & self._IDLE or not value & self._SINGLE_SHOT):
                    self._convert()

    def read(self) -> int:
        if not self._bytes:
            self._bytes = list(self._registers[self._pointer].to_bytes(2, "little"))
            if self._pointer == 0:
                self.stale_reads += not self._fresh
                self._fresh = False
        return self._bytes.pop()

    def _convert(self) -> None:
        self._registers[1] &= ~self._IDLE
        rate_hz = self._RATES_HZ[self._kind][self._registers[1] >> 5 & 7]
        self._done.schedule(1e9 / (rate_hz * self._CLOCK_SHARE))

    def _finish(self) -> None:
        config = self._registers[1]
        source = self._inputs.get((config >> 12 & 7) - 4)  # settings 4 to 7 are against ground
        range_v = RANGES_MV[min(config >> 9 & 7, 5)] / 1000
        code = min(max(round((source() if source else 0) / range_v * 32768), -32768), 32767)
        self._registers[0] = code & (0xFFF0 if self._kind == "ads1015" else 0xFFFF)
        self._fresh = True
        if config & self._SINGLE_SHOT:
            self._registers[1] |= self._IDLE
        else:
            self._convert()


class I2cBus:
    """Each byte takes its time on the wire. A chip taken out of `chips` stops answering."""

    def __init__(self, pico: EmulatedPico, wiring: Mapping[str, int]) -> None:
        self.chips: dict[int, I2cChip] = {}
        self._controller = controller = pico.mcu.i2c[wiring["id"]]
        self._byte_ns = 1e9 * _BITS_A_BYTE / wiring["hz"]
        self._chip: Any = None
        _PinProbe(pico.mcu.gpio[wiring["sda"]], pico.mcu.gpio[wiring["scl"]], self.chips)
        self._then: Callable[[], None] = lambda: None
        self._byte_done = pico.alarm(lambda: self._then())
        controller.on_connect = lambda address, _mode: self._after_byte(self._connect, address)
        controller.on_write_byte = lambda byte: self._after_byte(self._write, byte)
        controller.on_read_byte = lambda ack: self._after_byte(self._read, ack)

    def _after_byte(self, action: Callable[[int], None], value: int) -> None:
        self._then = lambda: action(value)
        self._byte_done.schedule(self._byte_ns)

    def _connect(self, address: int) -> None:
        self._chip = self.chips.get(address)
        if self._chip:
            self._chip.begin()
        self._controller.complete_connect(self._chip is not None)

    def _write(self, byte: int) -> None:
        self._chip.write(byte)
        self._controller.complete_write(True)

    def _read(self, _ack: int) -> None:
        self._controller.complete_read(self._chip.read())


class _PinProbe:
    """The pull-ups, and an acknowledgement for an address that is clocked out on the bare pins.

    The RP2040's controller cannot send an address alone, so CircuitPython probes that way.
    """

    def __init__(self, data: Any, clock: Any, addresses: Container[int]) -> None:
        self._data, self._clock = data, clock
        self._addresses = addresses
        self._bits = 1  # those since the start condition, after a leading 1
        for pin, listener in ((data, self._on_data), (clock, self._on_clock)):
            pin.set_input_value(True)
            pin.add_listener(listener)

    def _on_data(self, state: int, _before: int) -> None:
        if state == _GPIO_LOW and self._clock.value != _GPIO_LOW:
            self._bits = 1

    def _on_clock(self, state: int, before: int) -> None:
        if state == _GPIO_LOW:
            addressed = self._bits >> 8 == 1 and self._bits >> 1 & 0x7F in self._addresses
            self._data.set_input_value(not addressed)
        elif before == _GPIO_LOW:
            self._bits = self._bits << 1 | (self._data.value != _GPIO_LOW)

"""A model of spi_chips.py on the emulated Pico's pins."""

from collections.abc import Callable, Mapping
from typing import Any

from microqrs.device.targets.emulator.pico import EmulatedPico
from microqrs.device.targets.emulator.spi_chips import Ads1292r, Max30003, SpiChip

_GPIO_LOW = 0
_CS_HOLD_S = 4 * 2170e-9  # the ADS1292R's, at its slowest clock


def attach(
    pico: EmulatedPico, section: Mapping[str, Any], input_mv: Callable[[float], float]
) -> SpiChip | None:
    """The chip that a profile's front_end names, if it is one on SPI."""
    if section["kind"] == "max30003":
        return _Bus(pico, section, Max30003(input_mv)).chip
    if section["kind"] == "ads1292r":
        return _Ads1292rBus(pico, section, Ads1292r(input_mv, section["channel"])).chip
    return None


class _Bus:
    def __init__(self, pico: EmulatedPico, section: Mapping[str, Any], chip: Any) -> None:
        self.chip = chip
        self._pico = pico
        self._controller = pico.mcu.spi[section["sck"] >> 3 & 1]
        self._controller.on_transmit = self._transmit
        pico.mcu.gpio[section["cs"]].add_listener(self._on_select)

    def _on_select(self, state: int, _before: int) -> None:
        self.chip.advance(self._pico.clock_s())
        self.chip.select(state == _GPIO_LOW)

    def _transmit(self, byte: int) -> None:
        controller = self._controller
        self.chip.advance(self._pico.clock_s())
        reply = self.chip.transfer(byte, controller.spi_mode, controller.clock_frequency)
        controller.complete_transmit(reply)


class _Ads1292rBus(_Bus):
    def __init__(self, pico: EmulatedPico, section: Mapping[str, Any], chip: Ads1292r) -> None:
        super().__init__(pico, section, chip)
        self._drdy = pico.mcu.gpio[section["drdy"]]
        self._converted = pico.alarm(self._follow)
        self._last_bit_s = -1.0
        self._drdy.set_input_value(True)
        if section["reset"] is not None:
            pico.mcu.gpio[section["reset"]].add_listener(self._on_reset)

    def _on_select(self, state: int, before: int) -> None:
        if state != _GPIO_LOW and self._pico.clock_s() < self._last_bit_s + _CS_HOLD_S:
            self.chip.violations.append("CS rose too soon after the last bit")
        super()._on_select(state, before)
        self._follow()

    def _on_reset(self, state: int, _before: int) -> None:
        self.chip.advance(self._pico.clock_s())
        self.chip.set_reset_pin(state != _GPIO_LOW)

    def _transmit(self, byte: int) -> None:
        self._last_bit_s = self._pico.clock_s() + 8 / self._controller.clock_frequency
        super()._transmit(byte)

    def _follow(self) -> None:
        chip, now_s = self.chip, self._pico.clock_s()
        chip.advance(now_s)
        self._drdy.set_input_value(not chip.data_ready or chip.floating is not None)
        if chip.next_s >= 0:
            self._converted.schedule((chip.next_s - now_s) * 1e9 + 10)

"""Texas Instruments' ADS1292R and ADS1292: 24 bits, a data-ready pin, and no FIFO.

The registers and timings are those of the data sheet SBAS502B. Respiration stays off.
"""

import time

from uqrs.front_ends._spi_chip import FAILING, NOTHING, SAMPLE, SpiChip
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULTS: "dict[str, Any]" = {
    "sck": 18,
    "mosi": 19,
    "miso": 16,
    "cs": 17,
    "drdy": 20,
    "reset": None,
    "channel": 2,
    "gain": 6,
}
RATES_HZ = (250, 500)
GAINS = (6, 1, 2, 3, 4, 8, 12)  # in the order of their codes

# A byte must last four periods of the chip's 512 kHz clock, and CS stay low as long after the last.
_SPI_HZ = const(800_000)
_CS_HOLD_US = const(10)
_SPI_PHASE = const(1)
_POWER_UP_MS = const(40)  # 2^12 periods of the modulator are 32 ms
_REFERENCE_SETTLES_MS = const(100)
_REFERENCE_MV = const(2420)

_WAKEUP = b"\x02"
_STANDBY = b"\x04"
_RESET = b"\x06"
_START = b"\x08"
_SDATAC = b"\x11"  # leave the continuous mode, in which other commands are ignored
_RDATA = b"\x12" + bytes(9)  # then three bytes each of status, channel 1 and channel 2
_READ_REGISTERS = b"\x20\x07" + bytes(8)  # ID to LOFF_SENS
_WRITE_REGISTERS = b"\x41\x09"  # CONFIG1 to RESP2

_IDS = (0x73, 0x53)  # ADS1292R, ADS1292
_CONFIG2 = const(0xE0)  # the lead-off comparators and the internal reference are on
_LOFF = const(0x10)  # 6 nA of direct current, with thresholds at 5% and 95%
_CHANNEL_OFF = const(0x81)  # powered down, and shorted as it then must be
_RLD_ON = const(0x20)
_RESP1 = const(0x02)
_RESP2 = const(0x07)  # the right-leg drive's reference is internal
_STATUS_MARK = const(0xC)  # the first four bits of every status
_SATURATED = const(0x7FFF0)  # in the top 20 bits


class _Ads1292(SpiChip):
    rates_hz = RATES_HZ
    polls_per_sample = 2  # so that none is missed when its clock is the faster

    def __init__(self, section: "dict[str, Any]", hardware: "Any") -> None:
        if section["gain"] not in GAINS or section["channel"] not in (1, 2):
            raise ValueError(f"an ads1292r has the channels 1 and 2, and the gains {sorted(GAINS)}")
        counts_per_mv = (section["gain"] << 19) / _REFERENCE_MV
        exchange = hardware.spi(section, _SPI_HZ, _SPI_PHASE, _CS_HOLD_US)
        super().__init__("ads1292r", counts_per_mv, exchange)
        self.lead_off = self._lead_off
        self._busy = hardware.input(section["drdy"], True)
        self._reset_pin = None if section["reset"] is None else hardware.output(section["reset"])
        self._gain_code = GAINS.index(section["gain"]) << 4
        self._second = section["channel"] == 2
        self._inputs = 0b1100 if self._second else 0b0011  # in RLD_SENS, LOFF_SENS and LOFF_STAT
        self._at = 7 if self._second else 4
        self._frame = bytearray(len(_RDATA))
        self._unwanted = bytearray(1)

    def start(self, rate_hz: int) -> None:
        super().start(rate_hz)
        time.sleep(3 / rate_hz)  # the first conversion takes four periods, and would bend the rate

    def commands(self, rate_hz: int) -> "list[Any]":
        channels = [_CHANNEL_OFF, _CHANNEL_OFF]
        channels[self._second] = self._gain_code
        config1 = 1 + RATES_HZ.index(rate_hz)
        self._wanted = bytes(
            [config1, _CONFIG2, _LOFF] + channels + [_RLD_ON | self._inputs, self._inputs]
        )
        write = _WRITE_REGISTERS + self._wanted + bytes((0, _RESP1, _RESP2))
        commands: list[Any] = [_POWER_UP_MS, _SDATAC, _RESET, _SDATAC, write, _REFERENCE_SETTLES_MS]
        if pin := self._reset_pin:
            return [lambda: pin(0), lambda: pin(1)] + commands
        return [_POWER_UP_MS, _WAKEUP, 10] + commands[1:]

    def confirm(self) -> bool:
        frame = self._frame
        self.exchange(_READ_REGISTERS, frame)
        # Any transfer raises DRDY. One that stayed low would have each sample read twice.
        if frame[2] not in _IDS or not self._busy():
            return False
        for index in range(len(self._wanted)):
            if frame[3 + index] != self._wanted[index]:
                return False
        self.exchange(_START, self._unwanted)
        return True

    def collect(self) -> int:
        if self._busy():
            return NOTHING
        frame = self._frame
        self.exchange(_RDATA, frame)
        if frame[1] >> 4 != _STATUS_MARK:
            return FAILING
        at = self._at
        code = ((frame[at] ^ 0x80) << 12 | frame[at + 1] << 4 | frame[at + 2] >> 4) - 0x80000
        if -_SATURATED < code < _SATURATED:
            self.accept(code)
        else:
            self.discard()
        return SAMPLE

    def stop(self) -> None:
        if self.running:  # or else it may be in standby still, where only WAKEUP is allowed
            self.exchange(_STANDBY, self._unwanted)

    def _lead_off(self) -> int:
        """The status has LOFF_STAT after its first four bits."""
        frame = self._frame
        return 1 if (frame[1] << 1 | frame[2] >> 7) & self._inputs else 0


def create(profile: "dict[str, Any]", hardware: "Any") -> SpiChip:
    return _Ads1292(profile["front_end"], hardware)

"""Analog Devices' MAX30003: 18 bits, and a FIFO of 32 samples. It needs no interrupt pin.

The registers are those of the data sheet 19-8558, revision 0. Its own R-to-R detector stays off.
"""

from uqrs.front_ends._spi_chip import FAILING, LAST_QUEUED, NOTHING, QUEUED, SAMPLE, SpiChip
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULTS = {"sck": 18, "mosi": 19, "miso": 16, "cs": 17}
RATES_HZ = (200, 250, 256, 500)
DELAYS_MS = (69, 115, 113, 32)  # of its filters, at each
_FMSTR_AND_RATE = ((2, 2), (1, 1), (0, 1), (1, 0))

_SPI_HZ = const(4_000_000)
_COUNTS_PER_MV = const(1311)  # the top 17 bits, at a gain of 20 against 1 V

_NO_OP = const(0x00)
_STATUS = const(0x01)
_MNGR_DYN = const(0x05)
_SW_RST = const(0x08)
_SYNCH = const(0x09)
_FIFO_RST = const(0x0A)
_INFO = const(0x0F)
_CNFG_GEN = const(0x10)
_CNFG_EMUX = const(0x14)
_CNFG_ECG = const(0x15)
_ECG_FIFO = const(0x21)

_DCLOFFINT = const(1 << 20)  # in STATUS
_PLLINT = const(1 << 8)
_INFO_MARK = const(0x5)  # its top four bits
_EN_ECG = const(1 << 19)  # in CNFG_GEN
_DC_LEAD_OFF_10_NA = const(1 << 12 | 2 << 8)
_BIAS_100_MOHM = const(1 << 4 | 1 << 2 | 3)  # on both inputs, so that two electrodes are enough
_LOW_PASS_40_HZ = const(1 << 12)  # in CNFG_ECG, whose zeros are a gain of 20 and no high-pass
_FAST_RECOVERY = const(2 << 22)  # in MNGR_DYN; without it, an offset takes many seconds to settle
_FAST_THRESHOLD = const(40)  # in 2048 codes: 31 mV, where the amplifier stops being linear

# A sample's tag.
_FAST = const(1)  # taken during fast recovery
_END_OF_FILE = const(2)
_EMPTY = const(6)
_OVERFLOW = const(7)


def _word(register: int, value: int = 0) -> bytes:
    return (register << 1).to_bytes(1, "big") + value.to_bytes(3, "big")


class _Max30003(SpiChip):
    rates_hz = RATES_HZ
    polls_per_sample = 1

    def __init__(self, section: "dict[str, Any]", hardware: "Any") -> None:
        super().__init__("max30003", _COUNTS_PER_MV, hardware.spi(section, _SPI_HZ, 0, 0))
        self.lead_off = self._lead_off
        self._command = bytearray(4)
        self._reply = bytearray(4)
        self._overflowed = False

    def commands(self, rate_hz: int) -> "list[Any]":
        fmstr, rate = _FMSTR_AND_RATE[RATES_HZ.index(rate_hz)]
        self._general = fmstr << 20 | _EN_ECG | _DC_LEAD_OFF_10_NA | _BIAS_100_MOHM
        self._channel = rate << 22 | _LOW_PASS_40_HZ
        return [
            _word(_SW_RST),
            10,
            _word(_NO_OP),  # the first command after a reset may not be answered
            _word(_CNFG_GEN, self._general),
            _word(_CNFG_EMUX),  # which connects the inputs
            _word(_CNFG_ECG, self._channel),
            _word(_MNGR_DYN, _FAST_RECOVERY | _FAST_THRESHOLD << 16),
        ]

    def confirm(self) -> bool:
        if self._read(_INFO) >> 20 != _INFO_MARK or self._read(_STATUS) & _PLLINT:
            return False
        if self._read(_CNFG_GEN) != self._general or self._read(_CNFG_ECG) != self._channel:
            return False
        self._strobe(_SYNCH)
        self._overflowed = True  # as after one, the next sample's place is told by the time
        return True

    def collect(self) -> int:
        word = self._read(_ECG_FIFO)
        tag = word >> 3 & 7
        if tag == _EMPTY:
            return NOTHING
        # A data line that floats reads as an endless run of samples, or of overflows.
        if (word == 0 or tag == _OVERFLOW) and self._read(_CNFG_GEN) != self._general:
            return FAILING
        if tag == _OVERFLOW:
            self._strobe(_FIFO_RST)
            self._overflowed = True
            return NOTHING
        code = ((word ^ 0x800000) >> 7) - 0x10000
        if tag & _FAST or not -1024 * _FAST_THRESHOLD < code < 1024 * _FAST_THRESHOLD:
            self.discard()
        else:
            self.accept(code)
        if self._overflowed:
            self._overflowed = False
            return SAMPLE
        return LAST_QUEUED if tag & _END_OF_FILE else QUEUED

    def stop(self) -> None:
        self._strobe(_SW_RST)  # which shuts it down

    def _lead_off(self) -> int:
        return 1 if self._read(_STATUS) & _DCLOFFINT else 0

    def _read(self, register: int) -> int:
        reply = self._reply
        self._command[0] = register << 1 | 1
        self.exchange(self._command, reply)
        return reply[1] << 16 | reply[2] << 8 | reply[3]

    def _strobe(self, register: int) -> None:
        self._command[0] = register << 1
        self.exchange(self._command, self._reply)


def create(profile: "dict[str, Any]", hardware: "Any") -> SpiChip:
    return _Max30003(profile["front_end"], hardware)

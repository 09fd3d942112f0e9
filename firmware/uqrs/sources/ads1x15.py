"""ADS1115 and ADS1015, paced by the board because their own clock is good to 10% only.

Each tick collects the conversion that the tick before it started, and starts the next.
"""

from uqrs.protocol import NO_SAMPLE
from uqrs.sources.front_end import FrontEnd
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RANGES_MV = (6144, 4096, 2048, 1024, 512, 256)

_CONFIG_REGISTER = const(1)
_START = const(0x8000)
_AGAINST_GROUND = const(0x4000)
_SINGLE_SHOT = const(0x0100)
_FASTEST = const(0x00E0)  # 860 a second on the ADS1115, 3300 on the ADS1015
_NO_COMPARATOR = const(0x0003)
_MID_SUPPLY_MV = const(1650)


class Converter:
    """On a machine.I2C. The memory calls (writeto_mem) can allocate, so they are not used."""

    def __init__(self, i2c: "Any", section: "dict[str, Any]") -> None:
        config = _START | _AGAINST_GROUND | _SINGLE_SHOT | _FASTEST | _NO_COMPARATOR
        config |= section["channel"] << 12 | RANGES_MV.index(section["range_mv"]) << 9
        self.i2c = i2c
        self.address = section["address"]
        self.start_command = bytes((_CONFIG_REGISTER, config >> 8, config & 0xFF))
        self._result = bytearray(2)
        self._started = False

    def read(self) -> int:
        fresh = self._started
        self._started = False  # after a fault, the register holds something old
        code = (self.exchange() ^ 0x8000) - 0x8000
        self._started = True
        return max(code, NO_SAMPLE + 1) if fresh else NO_SAMPLE

    def exchange(self) -> int:
        """Read the conversion register, and start another conversion."""
        result = self._result
        self.i2c.writeto(self.address, b"\x00", False)
        self.i2c.readfrom_into(self.address, result)
        self.i2c.writeto(self.address, self.start_command)
        return result[0] << 8 | result[1]


def create(converter: Converter, section: "dict[str, Any]", counts_per_mv: int) -> FrontEnd:
    shift = 4 if section["kind"] == "ads1015" else 0  # its 12 bits are left-aligned
    zero = min(_MID_SUPPLY_MV * 32768 // section["range_mv"], 32767) >> shift
    return FrontEnd(section["kind"], converter.read, shift, counts_per_mv, zero)

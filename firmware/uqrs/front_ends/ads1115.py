"""ADS1115 and ADS1015, paced by the board because their own clock is good to 10% only.

Each tick collects the conversion that the tick before it started, and starts the next.
"""

from uqrs.front_ends import FrontEnd
from uqrs.protocol import NO_SAMPLE
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

DEFAULTS = {"address": 0x48, "channel": 0, "range_mv": 4096}
RANGES_MV = (6144, 4096, 2048, 1024, 512, 256)

_CONFIG_REGISTER = const(1)
_START = const(0x8000)
_AGAINST_GROUND = const(0x4000)
_SINGLE_SHOT = const(0x0100)
_FASTEST = const(0x00E0)  # 860 a second on the ADS1115, 3300 on the ADS1015
_NO_COMPARATOR = const(0x0003)
_MID_SUPPLY_MV = const(1650)


class _Converter(FrontEnd):
    """On a machine.I2C. The memory calls (writeto_mem) can allocate, so they are not used."""

    def __init__(self, profile: "dict[str, Any]", open_bus: "Callable[[], Any]") -> None:
        section = profile["front_end"]
        shift = 4 if section["kind"] == "ads1015" else 0  # its 12 bits are left-aligned
        zero = min(_MID_SUPPLY_MV * 32768 // section["range_mv"], 32767) >> shift
        super().__init__(section["kind"], self._read, shift, profile["counts_per_mv"], zero)
        config = _START | _AGAINST_GROUND | _SINGLE_SHOT | _FASTEST | _NO_COMPARATOR
        config |= section["channel"] << 12 | RANGES_MV.index(section["range_mv"]) << 9
        self._address = section["address"]
        self._start_command = bytes((_CONFIG_REGISTER, config >> 8, config & 0xFF))
        self._result = bytearray(2)
        self._started = False
        self._connect(open_bus)

    def start(self, rate_hz: int) -> None:
        self._read()  # it converts one tick ahead

    def _connect(self, open_bus: "Callable[[], Any]") -> None:
        self._i2c = open_bus()

    def _read(self) -> int:
        fresh = self._started
        self._started = False  # after a fault, the register holds something old
        code = (self._exchange() ^ 0x8000) - 0x8000
        self._started = True
        return max(code, NO_SAMPLE + 1) if fresh else NO_SAMPLE

    def _exchange(self) -> int:
        """Read the conversion register, and start another conversion."""
        result = self._result
        # With a stop: the chip keeps its pointer, and an ESP32's controller resets without one.
        self._i2c.writeto(self._address, b"\x00")
        self._i2c.readfrom_into(self._address, result)
        self._i2c.writeto(self._address, self._start_command)
        return result[0] << 8 | result[1]


class _AdafruitConverter(_Converter):
    """Through adafruit_ads1x15, but not its `read`, which waits with no timeout and allocates."""

    def _connect(self, open_bus: "Callable[[], Any]") -> None:
        name = self.kind.upper()
        module = __import__("adafruit_ads1x15." + self.kind, None, None, (name,))
        self._driver_class = getattr(module, name)
        self._driver: Any = None
        self._open_bus = open_bus

    def _exchange(self) -> int:
        if self._driver is None:  # made here, so that a missing chip or pull-up is only a fault
            self._driver = self._driver_class(self._open_bus().bus, address=self._address)
        code = self._driver.get_last_result(True)
        with self._driver.i2c_device as device:
            device.write(self._start_command)
            device.write(b"\x00")  # point at the result, for the next fast read
        return code


def create(profile: "dict[str, Any]", hardware: "Any") -> FrontEnd:
    return (_AdafruitConverter if hardware.polled else _Converter)(profile, hardware.i2c)

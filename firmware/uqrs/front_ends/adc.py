"""An analogue front end, such as the AD8232, on the microcontroller's own ADC."""

from uqrs.front_ends import FrontEnd
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULTS = {"pin": 26, "attenuation_db": 11}

_SHIFT = const(4)  # read_u16 is a 12-bit code with its top bits repeated below
_ZERO = const(2048)


def create(profile: "dict[str, Any]", hardware: "Any") -> FrontEnd:
    read = hardware.adc(profile["front_end"])
    return FrontEnd("adc", read, _SHIFT, profile["counts_per_mv"], _ZERO)

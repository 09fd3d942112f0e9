"""What is known of each chip: its pins, and how a runtime is installed on it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Chip:
    family: str  # MicroPython's port, as sys.platform names it
    architecture: str  # mpy-cross's name, for the stock build
    pins: Collection[int]
    adc_pins: Collection[int]
    timers: Sequence[int] = (-1,)
    input_only_pins: Collection[int] = ()
    dac_pins: Collection[int] = ()
    uf2_drive: str = ""  # the Board-ID of its boot ROM's drive
    uf2_families: Collection[int] = ()
    flash_offset: int = 0  # where esptool writes MicroPython
    image_chip_id: int = 0  # in the header of an Espressif image


# Pins that the flash memory or USB takes are left out, and so is ADC2, which fails while Wi-Fi
# is on.
CHIPS = {
    "rp2040": Chip(
        "rp2", "armv6m", range(30), range(26, 30), uf2_drive="RPI-RP2", uf2_families=(0xE48BFF56,)
    ),
    "rp2350": Chip(
        "rp2",
        "armv7emsp",
        range(48),
        (*range(26, 30), *range(40, 48)),  # the first on the A package, the rest on the B
        uf2_drive="RP2350",
        uf2_families=(0xE48BFF59, 0xE48BFF5A),  # Arm, RISC-V
    ),
    "esp32": Chip(
        "esp32",
        "xtensawin",
        (*range(6), *range(12, 24), 25, 26, 27, *range(32, 40)),
        range(32, 40),
        timers=range(4),
        input_only_pins=range(34, 40),
        dac_pins=(25, 26),
        flash_offset=0x1000,
    ),
    "esp32s3": Chip(
        "esp32",
        "xtensawin",
        (*range(19), 21, *range(33, 49)),
        range(1, 11),
        range(4),
        image_chip_id=9,
    ),
    "esp32c3": Chip("esp32", "rv32imc", (*range(12), 20, 21), range(5), range(2), image_chip_id=5),
}

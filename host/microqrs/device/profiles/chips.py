"""What is known of each chip: its pins, and how a runtime is installed on it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Chip:
    family: str  # MicroPython's port, as sys.platform names it
    architecture: str  # mpy-cross's name, for the stock build
    pins: Sequence[int]
    adc_pins: Collection[int]
    clocks_mhz: Sequence[int]
    timers: Sequence[int] = (-1,)
    uarts: Sequence[int] = (0, 1)
    console_pins: Collection[int] = ()  # UART 0's, where the stock build has a console on it
    has_usb: bool = True  # and so a console that needs no pins
    input_only_pins: Collection[int] = ()
    dac_pins: Collection[int] = ()
    uf2_drive: str = ""  # the Board-ID of its boot ROM's drive
    uf2_families: Collection[int] = ()
    flash_offset: int = 0  # where esptool writes MicroPython
    image_chip_id: int = 0  # in the header of an Espressif image


def _rp2_clocks_mhz(highest: int) -> list[int]:
    """What the PLL can make: 750 to 1600 MHz from a crystal of 12, divided twice by 1 to 7."""
    divisors = {first * second for first in range(1, 8) for second in range(1, 8)}
    return [
        mhz
        for mhz in range(16, highest + 1)
        if any(750 <= mhz * each <= 1600 and mhz * each % 12 == 0 for each in divisors)
    ]


# Below 80 MHz an ESP32 slows the clock of its timers and UARTs too, and its radio cannot run.
# Pins that the flash memory or USB takes are left out, and so is ADC2, which fails while Wi-Fi
# is on.
CHIPS = {
    "rp2040": Chip(
        "rp2",
        "armv6m",
        range(30),
        range(26, 30),
        _rp2_clocks_mhz(133),
        uf2_drive="RPI-RP2",
        uf2_families=(0xE48BFF56,),
    ),
    "rp2350": Chip(
        "rp2",
        "armv7emsp",
        range(48),
        (*range(26, 30), *range(40, 48)),  # the first on the A package, the rest on the B
        _rp2_clocks_mhz(150),
        uf2_drive="RP2350",
        uf2_families=(0xE48BFF59, 0xE48BFF5A),  # Arm, RISC-V
    ),
    "esp32": Chip(
        "esp32",
        "xtensawin",
        (*range(6), *range(12, 24), 25, 26, 27, *range(32, 40)),
        range(32, 40),
        (80, 160, 240),
        timers=range(4),
        uarts=range(3),
        console_pins=(1, 3),
        has_usb=False,
        input_only_pins=range(34, 40),
        dac_pins=(25, 26),
        flash_offset=0x1000,
    ),
    "esp32s3": Chip(
        "esp32",
        "xtensawin",
        (*range(19), 21, *range(33, 49)),
        range(1, 11),
        (80, 160, 240),
        timers=range(4),
        uarts=range(3),
        console_pins=(43, 44),
        image_chip_id=9,
    ),
    "esp32c3": Chip(
        "esp32",
        "rv32imc",
        (*range(12), 20, 21),
        range(5),
        (80, 160),
        timers=range(2),
        console_pins=(20, 21),
        image_chip_id=5,
    ),
}

# By MicroPython's name for the board: the pins that lead to its radio, and not to its header.
RADIO_PINS = dict.fromkeys(("RPI_PICO_W", "RPI_PICO2_W"), (23, 24, 25, 29))

"""Which pin does what in a profile, and whether the chip can be wired so."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from microqrs.common.errors import InputError
from microqrs.device.profiles.chips import RADIO_PINS, Chip
from uqrs import front_ends

# Of a front end, and whether the board drives each.
_SPI_LINES = {"sck": True, "mosi": True, "miso": False, "cs": True, "drdy": False, "reset": True}


class Wire(NamedTuple):
    key: str
    pin: int | str
    purpose: str
    drives: bool = False


def wires(settings: Mapping[str, Any]) -> Iterator[Wire]:
    front_end = settings["front_end"]
    if "pin" in front_end:
        yield Wire("front_end.pin", front_end["pin"], "AD8232 OUTPUT")
    for line, drives in _SPI_LINES.items():
        if line in front_end:
            purpose = f"{front_end['kind']} {line}".upper()
            yield Wire(f"front_end.{line}", front_end[line], purpose, drives)
    for pin, label in zip(settings.get("lead_off", ()), ("LO+", "LO-"), strict=False):
        yield Wire("lead_off", pin, f"AD8232 {label}")
    if "i2c" in settings:
        for line in ("sda", "scl"):
            yield Wire(f"i2c.{line}", settings["i2c"][line], f"I2C {line.upper()}", True)
    if "led" in settings:
        yield Wire("led", settings["led"], "beat LED", True)
    if "trigger" in settings:
        yield Wire("trigger.pin", settings["trigger"]["pin"], "trigger pulse", True)
    for bit, pin in enumerate(settings.get("switches", {}).get("pins", ())):
        yield Wire("switches.pins", pin, f"switch {bit}, to ground")
    for index, link in enumerate(settings.get("links", ())):
        if link["kind"] == "uart":
            yield Wire(f"links[{index}].tx", link["tx"], "UART TX", True)
            yield Wire(f"links[{index}].rx", link["rx"], "UART RX")
    if "pin" in settings.get("dac", {}):
        yield Wire("dac.pin", settings["dac"]["pin"], "DAC, only for replay --via dac", True)


def check_wiring(settings: Mapping[str, Any], chip_name: str, chip: Chip | None) -> None:
    used: dict[int | str, str] = {}
    for wire in wires(settings):
        if wire.pin in used:
            raise InputError(f"{used[wire.pin]} and {wire.key} both use pin {wire.pin}")
        used[wire.pin] = wire.key
        if chip and isinstance(wire.pin, int) and (fault := _pin_fault(wire, chip, settings)):
            raise InputError(f"{wire.key}: on the {chip_name}, pin {wire.pin} {fault}")
    for section in ("front_end", "dac"):
        kind = settings.get(section, {}).get("kind")
        keys = front_ends.load(kind).DEFAULTS if section == "front_end" else ()
        if ("address" in keys or kind == "mcp4725") and "i2c" not in settings:
            raise InputError(f"the {kind} needs an [i2c] section with its sda and scl pins")
    buses = [(link["kind"], link.get("id")) for link in settings.get("links", ())]
    if len(set(buses)) < len(buses):
        raise InputError("links names the same port twice")
    if chip and chip.family == "rp2":
        _check_rp2_functions(settings)
        _check_rp2_spi(settings["front_end"], chip)


def check_uarts(settings: Mapping[str, Any], chip_name: str, chip: Chip) -> None:
    """For MicroPython, where a profile chooses the UART. CircuitPython goes by the pins alone."""
    for index, link in enumerate(settings.get("links", ())):
        if link["kind"] != "uart":
            continue
        if link["id"] not in chip.uarts:
            choices = _listed(chip.uarts)
            raise InputError(f"links[{index}].id: on the {chip_name}, choose from {choices}")
        if chip.family == "rp2":
            spacing = 4 if chip_name == "rp2040" else 2
            for offset, line in enumerate(("tx", "rx")):
                usable = [pin for pin in chip.pins[offset::spacing] if _uart_of(pin) == link["id"]]
                if isinstance(link[line], int) and link[line] not in usable:
                    raise InputError(
                        f"links[{index}].{line}: pin {link[line]} is not the {line.upper()} of "
                        f"UART {link['id']}; choose from {_listed(usable)}"
                    )


def _uart_of(rp2_pin: int) -> int:
    return (rp2_pin + 4) >> 3 & 1


class Clash(NamedTuple):
    text: str
    fatal: bool  # or else some boards and builds work in spite of it


def clashes(settings: Mapping[str, Any], chip: Chip, image: str | None) -> Iterator[Clash]:
    """Where a profile takes a pin from the board's console or its radio."""
    for wire in wires(settings):
        if wire.pin in chip.console_pins:
            hint = "; use the board's own USB port, not its UART bridge" if chip.has_usb else ""
            yield Clash(f"{wire.key}: pin {wire.pin} is the console's{hint}", not chip.has_usb)
        if wire.pin in RADIO_PINS.get(image or "", ()):
            hint = '; the LED is "LED"' if wire.key == "led" else ""
            text = f"{wire.key}: on this board, pin {wire.pin} leads to the radio{hint}"
            yield Clash(text, "ble" in settings)


def uart_clashes(settings: Mapping[str, Any], chip: Chip) -> Iterator[Clash]:
    for index, link in enumerate(settings.get("links", ())):
        if chip.console_pins and link.get("id") == 0:
            yield Clash(
                f"links[{index}].id: stock MicroPython keeps UART 0 for its console; use UART 1, "
                'or kind = "usb" for the console itself',
                not chip.has_usb,
            )


def _pin_fault(wire: Wire, chip: Chip, settings: Mapping[str, Any]) -> str | None:
    if wire.pin not in chip.pins:
        return "does not exist, or belongs to the flash memory or USB"
    if wire.drives and wire.pin in chip.input_only_pins:
        return "is an input only"
    if wire.key == "front_end.pin" and wire.pin not in chip.adc_pins:
        return f"is not an ADC input that can be used; choose from {_listed(chip.adc_pins)}"
    if wire.key == "dac.pin" and settings["dac"]["kind"] == "esp32":
        if not chip.dac_pins:
            return 'has no DAC, nor has any other; use kind "pwm" or "mcp4725"'
        if wire.pin not in chip.dac_pins:
            return f"has no DAC; choose from {_listed(chip.dac_pins)}"
    return None


def _check_rp2_functions(settings: Mapping[str, Any]) -> None:
    """An RP2 pin serves one line of one I2C block, and the pattern repeats every four pins."""
    i2c = settings.get("i2c", {})
    for offset, line in enumerate(("sda", "scl")):
        first = 2 * i2c.get("id", 0) + offset
        if isinstance(i2c.get(line), int) and i2c[line] % 4 != first:
            raise InputError(
                f"i2c.{line}: pin {i2c[line]} is not the {line.upper()} of I2C {i2c.get('id', 0)}; "
                "I2C 0 has SDA on pins 0, 4, 8... and I2C 1 on 2, 6, 10..., with SCL on the next"
            )


def _check_rp2_spi(front_end: Mapping[str, Any], chip: Chip) -> None:
    """The two SPI blocks take turns every eight pins, and SCK's pin says which one is meant."""
    if "sck" not in front_end:
        return
    block = front_end["sck"] & 8 if isinstance(front_end["sck"], int) else 0
    for line, offset in (("sck", 2), ("mosi", 3), ("miso", 0)):
        usable = [pin for pin in chip.pins[offset::4] if line == "sck" or pin & 8 == block]
        if front_end[line] not in usable:
            beside = "" if line == "sck" else f" beside SCK on {front_end['sck']}"
            raise InputError(
                f"front_end.{line}: pin {front_end[line]} cannot be {line.upper()}{beside}; "
                f"choose from {_listed(usable)}"
            )


def _listed(pins: Any) -> str:
    return ", ".join(map(str, pins))

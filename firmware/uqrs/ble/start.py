"""Starting the radio. This comes first, before the Python heap has grown into what it needs."""

import sys

from uqrs.ble import ADVERTISING_INTERVAL_MS, DEFAULT_NAME

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.ble.port import Peripheral

_STARTING = b"uqrs:ble"


def start_peripheral(options: "dict[str, Any]", once_on: "Callable[[], None]") -> "Peripheral":
    """An ESP32 calls `once_on` when the stack has its memory, before aioble is imported."""
    name = options.get("name", DEFAULT_NAME)
    advertise_ms = options.get("advertise_ms", ADVERTISING_INTERVAL_MS)
    connection_ms = options.get("connection_ms", 0)
    if sys.implementation.name != "micropython":
        from uqrs.ble.on_adafruit import AdafruitPeripheral

        return AdafruitPeripheral(name, advertise_ms, connection_ms)

    import bluetooth

    stack = bluetooth.BLE()
    try:
        if sys.platform == "esp32":
            _activate_once(stack)
            once_on()
        else:
            stack.active(True)
        from uqrs.ble.on_aioble import AioblePeripheral

        return AioblePeripheral(name, advertise_ms, connection_ms)
    except BaseException:
        if stack.active():
            stack.active(False)  # which gives its memory back
        raise


def _activate_once(stack: "Any") -> None:
    """Short of memory or current, an ESP32 resets here, and would do so at every start.

    So a mark lies meanwhile in the RTC's memory, which outlives a reset, after what that held.
    """
    import machine

    rtc = machine.RTC()
    held = rtc.memory()
    if held.endswith(_STARTING):
        rtc.memory(held[: -len(_STARTING)])
        raise OSError("the board reset as it last started; it may be short of memory or current")
    try:
        rtc.memory(held + _STARTING)
    except ValueError:
        pass  # the user's program has filled it
    try:
        stack.active(True)
    finally:
        rtc.memory(held)

"""From a profile to a running application. It is unloaded once it has run.

The radio starts before the rest of the firmware is imported, or it would find no memory.
"""

import gc
import sys

from uqrs import memory
from uqrs.profile import complete, flashed, merged
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.application import Application

# Heap that is taken after the machine code has been loaded, as measured on an ESP32.
_REST_BYTES = const(26_000)
_RADIO_BYTES = const(21_000)  # aioble, asyncio and our own


def checked(given: "Any", read: "Callable[[], int] | None") -> "dict[str, Any]":
    from uqrs.profile_check import check

    if given is None:
        given = flashed()
    if not isinstance(given, dict):
        raise ValueError("a profile must be a dict; a front end goes in as read=...")
    given = dict(given)
    if read is not None:
        given["front_end"] = {"kind": "own", "read": read}
    check(given)
    memory.unload("uqrs.profile_check")
    given.setdefault("links", [])
    return complete(given)


def start(profile: "dict[str, Any]") -> "Application":
    """With the radio if there is room for it, and without if not."""
    if "cpu_mhz" in profile:
        from uqrs.hardware.cpu_clock import set_clock

        set_clock(profile["cpu_mhz"])
        memory.unload("uqrs.hardware.cpu_clock")
    faults = []
    peripheral = None
    if "ble" in profile:
        try:
            from uqrs.ble.start import start_peripheral

            peripheral = start_peripheral(
                profile["ble"], lambda: _load_machine_code(profile, _RADIO_BYTES)
            )
        except Exception as error:
            faults.append(f"the radio did not start ({type(error).__name__}: {error})")
    if peripheral:
        try:
            return _application(profile, peripheral, faults)
        except BaseException as error:
            peripheral.close()
            if not isinstance(error, MemoryError):
                raise
        peripheral = None
        faults.append("the radio is off, as there is not enough memory for it and the detector")
    if faults:
        memory.unload("uqrs.ble")
        memory.unload("aioble")
    if sys.platform == "esp32":
        _load_machine_code(profile, 0)
    return _application(profile, None, faults)


def _load_machine_code(profile: "dict[str, Any]", radio_bytes: int) -> None:
    """All of it now: when an ESP32's heap first grows, it takes the block that code needs."""
    for name in ("measurement", "host.framed") + (("trigger",) if "trigger" in profile else ()):
        __import__("uqrs." + name)
    from uqrs.pipeline import Pipeline

    settings = {"detector": profile["detector"], "set": profile["set"], "fs": profile["rate_hz"]}
    try:
        memory.make(
            Pipeline, merged(profile["analyses"], settings), None, _REST_BYTES + radio_bytes
        )
    except MemoryError:
        pass  # it is tried again, and reported, once there are links to report on


def _application(profile: "dict[str, Any]", peripheral: "Any", faults: "list[str]") -> "Any":
    application = _build(profile, peripheral)
    application.start(faults)
    return application


def _build(profile: "dict[str, Any]", peripheral: "Any") -> "Application":
    gc.collect()
    from uqrs.application import Application

    runtime = __import__("uqrs.hardware.on_" + sys.implementation.name, None, None, ("Hardware",))
    return Application(profile, runtime.Hardware(profile), peripheral)

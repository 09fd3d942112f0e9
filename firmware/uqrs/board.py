"""The stock application: a sensor that reports on its links until Ctrl-C."""

from uqrs.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class _Stock(Sensor):
    gives_readings = False  # the links have the beats, and the heap is better off without


def main(profile: "dict[str, Any]") -> None:
    with _Stock(_streaming(profile)) as sensor:
        sensor.application.run()


def _streaming(profile: "dict[str, Any]") -> "dict[str, Any]":
    from uqrs.profile import with_console  # here, so that the module can be unloaded

    return with_console(profile, "framed")

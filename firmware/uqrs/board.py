"""The stock application: a sensor that reports on its links until Ctrl-C."""

from uqrs.profile import with_console
from uqrs.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def main(profile: "dict[str, Any]") -> None:
    with Sensor(with_console(profile, "framed")) as sensor:
        sensor.application.run()

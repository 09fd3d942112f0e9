"""A chest strap for fitness apps, whose LED warns of poor contact. Its profile turns the radio on.

microqrs flash examples/chest_strap.toml --main examples/chest_strap.py
"""

import machine

import uqrs

warning = machine.Pin("LED", machine.Pin.OUT, value=0)  # on an ESP32, give a GPIO number

with uqrs.Sensor() as sensor:
    while True:
        sensor.poll(wait_ms=1000)  # the radio sends the rate and the intervals meanwhile
        warning(sensor.status != "good")

"""An AD8232 on a converter that no profile knows: an MCP3221, on GP4 (SDA) and GP5 (SCL).

microqrs flash pico --main examples/own_front_end.py
"""

import machine

import uqrs

ADDRESS = 0x4D
bus = machine.I2C(0, sda=machine.Pin(4), scl=machine.Pin(5), freq=400_000, timeout=1000)
reading = bytearray(2)  # made once, as an interrupt cannot allocate


def read() -> int:
    """Runs in the timer's interrupt. The chip gives 12 bits, high byte first."""
    bus.readfrom_into(ADDRESS, reading)
    return reading[0] << 8 | reading[1]


# A gain of 1100 into 4096 counts over 3.3 V. With a link, `microqrs monitor` works too.
PROFILE = {"rate_hz": 250, "counts_per_mv": 1365, "links": [{"kind": "usb", "format": None}]}

with uqrs.Sensor(PROFILE, read=read) as sensor:
    while True:
        for beat in sensor.poll(wait_ms=1000):
            print("bpm", beat.bpm)

"""An event recorder for a Pico: it logs every beat, and the ECG too if it finds an SD card.

    microqrs flash pico --main examples/logger.py
    microqrs pull

A card needs `mpremote mip install sdcard`. Its SCK, MOSI, MISO and CS go to GP18, 19, 16 and 17.
"""

import machine
import vfs

import uqrs

PROFILE = {"front_end": {"kind": "adc", "pin": 26}, "lead_off": [10, 11], "log": {}}

try:
    import sdcard

    bus = machine.SPI(0, sck=machine.Pin(18), mosi=machine.Pin(19), miso=machine.Pin(16))
    vfs.mount(sdcard.SDCard(bus, machine.Pin(17)), "/sd")
    PROFILE["log"] = {"card": "/sd"}
except (ImportError, OSError):
    print("no card, so the beats go to the flash")

led = machine.Pin("LED", machine.Pin.OUT)
with uqrs.Sensor(PROFILE) as sensor:
    while sensor.logging:
        beats = sensor.poll(100)
        led(len(beats) > 0)  # it blinks while beats are logged
led(1)  # and stays lit once the log is full

"""Prints each beat. On any board: microqrs flash BOARD --main examples/print_rate.py"""

import uqrs

with uqrs.Sensor() as sensor:
    while True:
        beats = sensor.poll(wait_ms=2000)
        for beat in beats:
            print(f"beat at {beat.time_ms} ms, {beat.bpm} a minute, {sensor.status}")
        if not beats:
            print(sensor.status)

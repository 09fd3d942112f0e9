"""Beeps at each beat, while another task reports. Put an active buzzer between GPIO18 and ground.

microqrs flash pico --main examples/buzzer.py
"""

import asyncio

import machine

import uqrs

buzzer = machine.Pin(18, machine.Pin.OUT, value=0)


async def report(sensor: uqrs.Sensor) -> None:
    """A display would be drawn here."""
    while True:
        print("rate:", sensor.bpm or "--", "signal:", sensor.status)
        await asyncio.sleep(1)


async def main() -> None:
    with uqrs.Sensor() as sensor:
        asyncio.create_task(report(sensor))  # noqa: RUF006 (MicroPython keeps its tasks)
        async for _ in sensor:
            buzzer(1)
            await asyncio.sleep(0.03)
            buzzer(0)


try:
    asyncio.run(main())
finally:
    buzzer(0)

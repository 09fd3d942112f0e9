"""What the trigger costs in the interrupt, on stock MicroPython on the emulated Pico."""

import json

from microqrs.device import builds
from microqrs.device.targets.emulator.pico import CLOCK_HZ, EmulatedPico
from microqrs.device.targets.images import local_image
from microqrs.records import open_record
from microqrs.records.conditioning import condition
from microqrs.reference.trigger import pulses
from support.needs import needs_image

CYCLE_BUDGET = 680

# It is called from viper, as the sampler calls it.
PROGRAM = """
import micropython, time
from array import array
from uqrs.trigger import Trigger, step

@micropython.viper
def nothing(state: ptr32, sample: int) -> int:
    return 0

@micropython.viper
def run(samples: ptr16, function, state, count: int) -> int:
    index = 0
    fired = 0
    while index < count:
        sample = (samples[index] ^ 0x8000) - 0x8000
        if function:
            fired += int(function(state, sample))
        index += 1
    return fired

def timed(function):
    start = time.ticks_us()
    fired = run(samples, function, trigger.state, len(samples))
    return [time.ticks_diff(time.ticks_us(), start), fired]

samples, trigger = array("h", open("counts", "rb").read()), Trigger(250, %d)
time.sleep_ms(300)
print([timed(function) for function in (None, nothing, step)])
"""


@needs_image
def test_a_step_with_its_call_fits_the_budget(database):
    signal = condition(open_record(database("mitdb") / "100", seconds=10), 250)
    counts = signal.counts()
    program = (PROGRAM % signal.counts_per_mv).encode()
    files = {**builds.board_files("armv6m"), "main.py": program, "counts": counts.tobytes()}
    pico = EmulatedPico(local_image(), files)
    pico.run(1.5)
    (loop_us, _), (call_us, _), (step_us, fired) = json.loads(pico.read(0.01).splitlines()[0])

    call, total = ((us - loop_us) * CLOCK_HZ / 1e6 / len(counts) for us in (call_us, step_us))
    print(f"{total:.0f} cycles a sample, where an empty viper function takes {call:.0f}")
    assert fired == len(pulses(counts, 250, signal.counts_per_mv))
    assert 0 < total < CYCLE_BUDGET

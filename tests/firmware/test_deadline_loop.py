"""The CircuitPython build under CPython, on a clock that runs on at every look at it."""

import json
import subprocess
import sys

import pytest

from microqrs.device import builds
from microqrs.device.link.frames import FrameParser
from support.live import profile
from uqrs import protocol

# Each look at the clock stands for a loop's turn in bytecode on a Pico.
SCRIPT = """
import sys, time, types
sys.path.insert(0, {root!r})
now_us = 1000 * (2**29 - 2000)
end_us = now_us + 6_000_000
stall_us = {stall_us}

def ticks_ms():
    global now_us
    now_us += 25
    return now_us // 1000 % 2**29

def sleep(duration_s):
    global now_us, stall_us
    now_us += int(1e6 * duration_s)
    if now_us > end_us - 3_000_000:
        now_us, stall_us = now_us + stall_us, 0
    if now_us > end_us:
        sys.exit()

class Console:
    in_waiting = 0
    def write(self, buffer, start, count):
        return sys.stdout.buffer.write(buffer[start : start + count])

class Line:
    def __init__(self, pin): self.value = False
    def switch_to_input(self, pull): self.value = bool(pull)
    def switch_to_output(self): pass

class Input:  # a spike of 40 ms every 0.8 s
    def __init__(self, pin): pass
    value = property(lambda self: 32768 + max(0, 20_000 - abs(now_us % 800_000 - 400_000)))

import json, array
module = types.SimpleNamespace
sys.modules.update(
    supervisor=module(ticks_ms=ticks_ms), usb_cdc=module(console=Console()),
    board=module(LED="LED"),
    digitalio=module(DigitalInOut=Line, Pull=module(UP=1, DOWN=0)),
    analogio=module(AnalogIn=Input),
    microcontroller=module(pin=module(**{{f"GPIO{{n}}": n for n in range(49)}})),
)
sys.implementation.name = "circuitpython"
time.sleep = sleep
import uqrs.board
if {slow_detector}:
    import uqrs.detectors.base, uqrs.measurement
    process = uqrs.measurement.Pipeline.process
    def slowly(self, *block):
        uqrs.detectors.base._clear([0] * 2000, 0, 2000)  # 50 ms in one of the firmware's loops
        process(self, *block)
    uqrs.measurement.Pipeline.process = slowly
uqrs.board.main({settings!r})
"""


def run(rate_hz, stall_us=0, slow_detector=False, name="pico-circuitpython"):
    settings = profile(name, rate_hz=rate_hz, detector="box")
    script = SCRIPT.format(root=str(builds.build(builds.POLLED)), **locals())
    done = subprocess.run([sys.executable, "-I", "-S", "-B", "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    frames = FrameParser().feed(done.stdout)
    assert json.loads(frames[0].body)["pacing"] == "deadline loop"
    return [
        [frame.fields() for frame in frames if frame.kind == kind]
        for kind in (protocol.HEALTH, protocol.BEAT)
    ]


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
def test_it_keeps_the_rate_through_long_work_and_the_wrap_of_the_clock(rate_hz):
    health, beats = run(rate_hz, slow_detector=True)
    assert health[-1][protocol.HEALTH_LOST_TICKS] == 0
    assert health[-1][protocol.HEALTH_RATE_MHZ] == pytest.approx(1000 * rate_hz, abs=1)
    assert health[5][protocol.HEALTH_POSITION] == pytest.approx(5 * rate_hz, rel=0.03)
    assert len(beats) >= 6


def test_the_esp32_profile_samples_its_adc():
    _, beats = run(250, name="esp32-s3-circuitpython")
    assert beats[-1][protocol.BEAT_MEAN_RR_Q8] / 256 == pytest.approx(200, abs=0.5)


def test_it_counts_the_ticks_that_a_stall_costs():
    health, _ = run(250, stall_us=40_000)
    assert health[-1][protocol.HEALTH_LOST_TICKS] in (9, 10)

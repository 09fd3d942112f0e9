"""What the whole firmware costs while it samples: timer, converter, detector and beat stream."""

import json
from dataclasses import dataclass

from microqrs.common.errors import InputError, LinkError
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection
from microqrs.device.link.frames import Frame
from microqrs.device.link.live import Live
from microqrs.device.targets.emulator.pico import CLOCK_HZ, EmulatedPico
from uqrs import protocol
from uqrs.meter import LONGEST_S

_WARM_UP_S = 3.0


@dataclass(frozen=True)
class Load:
    detector: str
    rate_hz: int
    front_end: str
    pacing: str
    # Of the processor's time. By the board's clock this leaves out going to sleep and waking.
    busy_share: float
    # The emulator counts every cycle awake. An idle board takes 0.03%, which is included.
    emulated_busy_share: float | None
    interrupt_us: float  # the mean for each tick, with the runtime's entry and exit
    longest_interrupt_us: int
    jitter_us: int  # the latest tick, against the earliest
    allocated_bytes: int  # while it was measured
    heap_bytes: int  # in use, with the firmware's code
    lost_ticks: int


def measure_load(
    connection: Connection, settings: Settings, rate_hz: int | None = None, seconds: float = 10
) -> Load:
    """On a greeted board, with whatever is on its input. InputError if it has no timer."""
    if not 1 <= seconds <= LONGEST_S:
        raise InputError(f"the load is measured for 1 to {LONGEST_S} s, not {seconds}")
    transport, seconds = connection.transport, float(seconds)
    replies: list[Frame] = []
    with Live(connection, settings, raw=False, rate_hz=rate_hz, strict=True) as live:
        if "timer" not in live.stream.pacing:
            raise InputError(f"{transport.name} has no timer interrupt, so it cannot time itself")
        live.on_reply = replies.append
        live.read(_WARM_UP_S)
        emulated = None
        if isinstance(transport, EmulatedPico):
            emulated = _awake_share(transport, live, seconds)
        connection.send(protocol.METER, json.dumps({"seconds": seconds}).encode())
        deadline_s = transport.clock_s() + seconds + connection.timeout_s
        while not replies:
            if transport.clock_s() > deadline_s:
                raise LinkError(f"{transport.name} did not report its load")
            live.wait(deadline_s)
    elapsed_us, loop_us, ticks, interrupts_us, *rest = replies[0].fields()[:8]
    busy_share = (loop_us + interrupts_us) / elapsed_us
    interrupt_us = interrupts_us / max(ticks, 1)
    longest_us, jitter_us, allocated_bytes, heap_bytes = rest
    return Load(
        live.stream.detector,
        live.stream.rate_hz,
        live.stream.front_end,
        live.stream.pacing,
        busy_share,
        emulated,
        interrupt_us,
        longest_us,
        jitter_us,
        allocated_bytes,
        heap_bytes,
        live.health.lost_ticks,
    )


def _awake_share(pico: EmulatedPico, live: Live, seconds: float) -> float:
    """The share of its cycles that an emulated board executes while it streams."""
    cycles, began_s = pico.mcu.core.cycles, pico.clock_s()
    live.read(seconds)
    return (pico.mcu.core.cycles - cycles) / (CLOCK_HZ * (pico.clock_s() - began_s))

"""The sampler's tick as machine code, through every branch, beside the same source on CPython."""

from array import array
from functools import cache

import pytest

from microqrs.reference.trigger import pulses
from support.machine_code import FORMS, machine_code
from support.signals import ecg_counts
from uqrs.clock import TICKS_MASK
from uqrs.protocol import NO_SAMPLE, POSITION_MASK
from uqrs.sources import sampler as sampling
from uqrs.trigger import Trigger

RATE_HZ, PERIOD_US = 250, 4000
COUNTS = ecg_counts(RATE_HZ, 6)
CALM = 700  # ticks before anything goes wrong
LOST = {710, 711, *range(740, 760)}
LATE, REPEATED, FAILING, EMPTY, INTERRUPTED = 720, 725, 730, 733, 736
LEAD_OFF = range(800, 860)


def run():
    """What the ring gave, when the pin rose, and the sampler."""
    now = 0

    def read():
        if now in (FAILING, INTERRUPTED):
            raise OSError(5) if now == FAILING else KeyboardInterrupt
        return NO_SAMPLE if now == EMPTY else int(COUNTS[now]) << 4

    def clock_us():  # it wraps on the way, and so do the sample numbers
        return (now * PERIOD_US + 900 * (now == LATE) - 1_000_000) & TICKS_MASK

    levels, taken, block, sampler = [], [], array("h", [0] * 64), sampling.Sampler()
    sampler.prepare(RATE_HZ, read, 4, POSITION_MASK - 100)
    sampler.watch_leads([lambda: 0, lambda: int(now in LEAD_OFF)])
    sampler.drive_trigger(Trigger(RATE_HZ, 200), lambda level: levels.append((now, level)), 20)
    tick = sampler.callback(clock_us, lambda: None)
    sampler.expect_tick(clock_us() - PERIOD_US)
    for now in range(len(COUNTS)):
        for _ in range((now not in LOST) + (now == REPEATED)):
            tick(None)
        if now % 25 == 24:
            taken += block[: sampler.take(block, len(block))]
    return taken, levels, list(sampler.state), repr(sampler.error), repr(sampler.alarm)


on_cpython = cache(run)


def test_the_script_meets_every_kind_of_trouble():
    taken, levels, state, error, alarm = on_cpython()
    assert taken[:CALM] == COUNTS[:CALM].tolist() and len(taken) == len(COUNTS)
    assert [taken[at] for at in (711, FAILING, EMPTY)] == [COUNTS[at] for at in (709, 729, 732)]
    assert taken[750] == taken[LEAD_OFF[-1]] == NO_SAMPLE != taken[-1]
    rises = [now for now, level in levels if level and now < CALM]
    assert rises == pulses(COUNTS[:CALM], RATE_HZ, 200).tolist() != []
    assert (state[sampling.LOST_TICKS], state[sampling.FAULTS]) == (len(LOST), 1)
    assert (error, alarm) == ("OSError(5)", "KeyboardInterrupt()")


@pytest.mark.parametrize("form", FORMS)
def test_the_shipped_machine_code_ticks_alike(form):
    expected = on_cpython()
    with machine_code(form) as cpu:
        assert run() == expected
    assert cpu.runtime_calls > 5 * len(COUNTS)


def test_the_budget_of_a_tick():
    with machine_code("armv6m", count_instructions=True) as cpu:
        run()
    instructions, calls = cpu.instructions / len(COUNTS), cpu.runtime_calls / len(COUNTS)
    print(f"a tick, with the trigger: {instructions:.0f} instructions, {calls:.1f} calls")
    assert 0 < instructions <= 376 and 0 < calls <= 14.5

"""Monitors on the firmware in this process, and a signal for each thing that they warn of."""

import dataclasses
import time
from contextlib import contextmanager

import numpy as np

from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection
from microqrs.records.synthetic import draw_beats
from microqrs.views.monitor.feeds import PlaybackFeed
from microqrs.views.monitor.session import Monitor
from support.bench_board import BenchBoard
from support.recordings import as_recording

RATE_HZ = 250
DURATION_S = 12
BEATS_S = np.arange(0.5, DURATION_S, 0.75)  # 80 bpm
AT_ONCE = 1e6  # a speed


class BenchTarget:
    """Each connection takes the next of `boards`, and then sound ones."""

    name = "the bench"

    def __init__(self, *boards):
        self._boards = list(boards)

    @contextmanager
    def connect(self):
        connection = Connection(self._boards.pop(0) if self._boards else BenchBoard())
        yield connection, connection.greet()


def signals_mv():
    """By the title of the advice that each should end on."""
    clock_s = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    noise = np.random.default_rng(0).standard_normal(len(clock_s))
    clean = draw_beats(BEATS_S, DURATION_S, RATE_HZ) + 0.004 * noise
    return {
        "Good signal": clean,
        "Learning": clean[:RATE_HZ],
        "Mains hum": clean + 0.2 * np.sin(2 * np.pi * 60 * clock_s),
        "Clipping": np.minimum(clean, 0.55),
        "Wrapping": (clean + 0.3) % 1.1 - 0.3,
        "No signal": np.where(clock_s < 6, clean, 0.002 * noise),
        "Lead off": np.where(clock_s < 9, clean, np.nan),
    }


def playing(millivolts, target=None, record=None, **options):
    options.setdefault("speed", AT_ONCE)
    feed = PlaybackFeed(as_recording(millivolts, RATE_HZ), Settings("box"), **options)
    return Monitor(target or BenchTarget(), feed, record)


def played(millivolts, **options):
    """The last snapshot of a whole playback."""
    monitor = playing(millivolts, **options)
    monitor.run()
    return monitor.snapshot()


def fresh(snapshot, **changes):
    """As though the board had just been heard."""
    return dataclasses.replace(snapshot, heard_at_s=time.monotonic(), **changes)


def wait_until(condition, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.05)
    return result

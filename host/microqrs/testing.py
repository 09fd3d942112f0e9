"""A board for users' own tests. docs/testing.md shows how."""

from dataclasses import dataclass
from os import PathLike
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from microqrs import runs
from microqrs.beats import Beats, tabulate
from microqrs.comparison import first_mismatch
from microqrs.dac_replay import replay_via_dac
from microqrs.errors import InputError
from microqrs.link.live import Health, Live, Notice, Samples, Stream, only_events
from microqrs.records import open_record
from microqrs.records.recording import Recording
from microqrs.settings import Settings
from microqrs.targets import Target
from uqrs.protocol import NO_SAMPLE

__all__ = ["Board", "Listening"]


@dataclass(frozen=True)
class Listening:
    """What a board sampled and said by itself."""

    stream: Stream
    counts: NDArray[np.int16]  # -32768 where there is no sample
    beats: Beats  # timed by the measured rate
    health: Health
    notices: list[str]


@dataclass(frozen=True)
class Board:
    """Each call connects afresh, so one test leaves nothing behind for the next."""

    target: Target

    def replay(
        self,
        record: str | PathLike[str] | Recording,
        settings: Settings | str | None = None,
        *,
        via: Literal["serial", "dac"] = "serial",
        seconds: float | None = None,
        rate_hz: int | None = None,
    ) -> runs.Run:
        """As `microqrs replay`. Fails the test if the board differs from the reference."""
        __tracebackhide__ = True
        if via not in ("serial", "dac"):
            raise InputError(f"via is 'serial' or 'dac', not {via!r}")
        recording = record if isinstance(record, Recording) else open_record(str(record))
        if seconds is not None:
            recording = recording.first(seconds)
        play = replay_via_dac if via == "dac" else runs.replay
        run = play(recording, self.target, _settings(settings), rate_hz)
        if run.mismatches:
            raise AssertionError(
                f"{len(run.mismatches)} mismatches with the reference; the first is "
                + first_mismatch(run.mismatches).explain(run.signal.rate_hz)
            )
        return run

    def listen(
        self,
        seconds: float,
        settings: Settings | str | None = None,
        *,
        test_signal: bool = False,
        raw: bool = True,
    ) -> Listening:
        """Follow the board's own input, or its built-in signal of 72 beats a minute."""
        with (
            self.target.connect() as (connection, _),
            Live(connection, _settings(settings), raw, test_signal=test_signal) as live,
        ):
            items = live.read(seconds) + live.stop()
        blocks = [item for item in items if isinstance(item, Samples)]
        length = blocks[-1].sample + len(blocks[-1].counts) if blocks else 0
        counts = np.full(length, NO_SAMPLE, np.int16)
        for block in blocks:
            counts[block.sample : block.sample + len(block.counts)] = block.counts
        beats = tabulate(only_events(items), live.health.rate_hz)
        notices = [item.text for item in items if isinstance(item, Notice)]
        return Listening(live.stream, counts, beats, live.health, notices)


def _settings(settings: Settings | str | None) -> Settings | None:
    return Settings(settings) if isinstance(settings, str) else settings

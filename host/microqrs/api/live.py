"""What `monitor` does: following a board that samples by itself."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from microqrs.analysis.pending import PendingBeats
from microqrs.analysis.table import Beats
from microqrs.api.arguments import AnyTarget, as_target
from microqrs.common.errors import InputError, LinkError
from microqrs.common.settings import AnySettings, as_settings
from microqrs.device.link.live import Health, Item, Live, Notice, Samples, Stream, only_events
from microqrs.evaluate.run import AnyRecord, as_recording
from microqrs.events import Event
from microqrs.records.conditioning import Counts
from microqrs.records.limits import check_seconds
from microqrs.views.monitor import views
from microqrs.views.monitor.feeds import BoardFeed, Feed, PlaybackFeed
from microqrs.views.monitor.session import Monitor
from uqrs.protocol import NO_SAMPLE


@dataclass(frozen=True)
class Listening:
    """What a board sampled and said in a stretch of time. Times count from the joining."""

    stream: Stream
    counts: Counts  # -32768 where there is no sample
    beats: Beats
    events: list[Event]
    health: Health
    notices: list[str]


def follow(
    target: AnyTarget,
    settings: AnySettings = None,
    *,
    seconds: float | None = None,
    every_s: float = 0.25,
    rate_hz: int | None = None,
    raw: bool = True,
    test_signal: bool = False,
) -> Generator[Listening, None, None]:
    """What a board samples and finds, piece after piece, for `seconds` or for ever.

    Without `settings`, `rate_hz` or `test_signal` it only listens, and disturbs nothing.
    """
    check_seconds(seconds)
    if not 0 < every_s < math.inf:
        raise InputError(f"pieces must last a finite time above 0 s, not {every_s:g}")
    board = as_target(target)
    chosen = None if settings is None else as_settings(settings, board.has_own_firmware)

    def joined() -> Generator[Listening, None, None]:
        with (
            board.carrying(chosen).connect() as (connection, _),
            Live(connection, chosen, raw, rate_hz, test_signal) as live,
        ):
            yield from _pieces(live, float(seconds or math.inf), float(every_s))

    return joined()  # so that a bad argument is refused by the call, not by the first piece


def listen(
    target: AnyTarget,
    settings: AnySettings = None,
    *,
    seconds: float,
    rate_hz: int | None = None,
    raw: bool = True,
    test_signal: bool = False,
) -> Listening:
    """`follow`, in one piece."""
    (whole,) = follow(
        target,
        settings,
        seconds=seconds,
        every_s=seconds,
        rate_hz=rate_hz,
        raw=raw,
        test_signal=test_signal,
    )
    return whole


def watch(
    target: AnyTarget = "unix",
    settings: AnySettings = None,
    *,
    play: AnyRecord | None = None,
    speed: float = 1.0,
    loop: bool = False,
    save_as: str | Path | None = None,
    seconds: float | None = None,
    rate_hz: int | None = None,
    boundaries: bool | None = None,
    view: Literal["browser", "page", "terminal"] | None = "browser",
    http_port: int | None = None,
    classes: bool = False,
) -> None:
    """The monitor, until its signal ends or Ctrl-C. Call it from the main thread.

    `save_as` names a new WFDB record. The view "page" is served but not opened, and with None
    there is only the recording.
    """
    check_seconds(seconds)
    if view not in ("browser", "page", "terminal", None):
        raise InputError(f"view is 'browser', 'page', 'terminal' or None, not {view!r}")
    if not 0 < speed < math.inf:
        raise InputError(f"speed must be above 0, not {speed:g}")
    duration_s, speed = float(seconds or math.inf), float(speed)
    board = as_target(target)
    chosen = None if settings is None else as_settings(settings, board.has_own_firmware)
    feed: Feed
    if play is None:
        feed = BoardFeed(chosen, rate_hz, boundaries, save_as is not None, duration_s, classes)
    else:
        recording, chosen = as_recording(play, seconds), as_settings(chosen)
        feed = PlaybackFeed(
            recording, chosen, rate_hz, boundaries, speed, loop, duration_s, classes
        )
    monitor = Monitor(board.carrying(chosen), feed, None if save_as is None else Path(save_as))
    views.run_with(view, monitor, http_port)


def _pieces(live: Live, left_s: float, every_s: float) -> Iterator[Listening]:
    stream, position = live.stream, 0
    pending = PendingBeats(stream.rate_hz, live.sends_boundaries, live.sends_labels)
    while left_s > 0:
        items = live.read(min(every_s, left_s))
        left_s -= every_s
        if live.stream.rate_hz != stream.rate_hz:
            raise LinkError("the board has restarted at another rate")
        if left_s <= 0:
            items += live.stop()
        counts, events = _counts_from(position, items), only_events(items)
        position += len(counts)
        pending.add(events)
        reached = max(position, live.health.sample) if left_s > 0 else math.inf
        beats = pending.release(reached, live.health.rate_hz)
        notices = [item.text for item in items if isinstance(item, Notice)]
        yield Listening(live.stream, counts, beats, events, live.health, notices)


def _counts_from(first: int, items: list[Item]) -> Counts:
    blocks = [item for item in items if isinstance(item, Samples)]
    length = blocks[-1].sample + len(blocks[-1].counts) - first if blocks else 0
    counts = np.full(length, NO_SAMPLE, np.int16)
    for block in blocks:
        counts[block.sample - first :][: len(block.counts)] = block.counts
    return counts

"""Feeding a board's DAC, and recording what a board samples meanwhile."""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import LinkError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection
from microqrs.device.link.frames import Frame, encode
from microqrs.device.link.live import Health, Item, Live, Notice, Samples, Stream, only_events
from microqrs.events import Event
from uqrs import protocol

_FRAME_SAMPLES = 50  # two frames fit in flight as a rule
_PRIMING_SAMPLES = protocol.PLAY_AHEAD_SAMPLES // _FRAME_SAMPLES * _FRAME_SAMPLES
# Leaves room for a ping, and for the escapes that another sequence number and CRC may need.
_MOST_IN_FLIGHT = protocol.MAX_BYTES_IN_FLIGHT - 16
_TURN_S = 0.01  # how long one of two boards is listened to before the other


@dataclass(frozen=True)
class Capture:
    """Everything that a board sampled and said, from its sample 0 on."""

    stream: Stream
    counts: NDArray[np.int16]
    events: list[Event]
    health: Health


class _Feeder:
    """Sends levels as the board acknowledges them, which it does when it has room."""

    def __init__(self, connection: Connection, levels: NDArray[np.int16]) -> None:
        self.sent = 0
        self._connection = connection
        self._levels = levels.astype("<i2")
        self._bytes_in_flight: deque[int] = deque()

    def prime(self) -> None:
        """Fill the board's queue before its clock starts."""
        connection = self._connection
        while not self.done(_PRIMING_SAMPLES):
            self.offer(_PRIMING_SAMPLES)
            self.on_reply(connection.expect(connection.transport.clock_s() + connection.timeout_s))

    def done(self, count: int) -> bool:
        return self.sent >= count and not self._bytes_in_flight

    def offer(self, count: int) -> None:
        """Send what may be in flight, up to this many levels in all."""
        connection = self._connection
        while self.sent < count:
            body = self._levels[self.sent : self.sent + _FRAME_SAMPLES].tobytes()
            size = len(encode(Frame(protocol.PLAY, 0, body)))
            if self._bytes_in_flight and sum(self._bytes_in_flight) + size > _MOST_IN_FLIGHT:
                return
            connection.send(protocol.PLAY, body)
            self._bytes_in_flight.append(size)
            self.sent += _FRAME_SAMPLES

    def on_reply(self, frame: Frame) -> None:
        if frame.kind == protocol.ACK and self._bytes_in_flight:
            self._bytes_in_flight.popleft()


def play_and_capture(
    recorder: Connection,
    player: Connection,
    levels: NDArray[np.int16],
    settings: Settings | None,
    rate_hz: int,
    progress: Progress | None = None,
    watch: Callable[[list[Item]], None] = lambda items: None,
) -> Capture:
    """Play `levels` (the DAC's full range is that of an int16) while `recorder` samples.

    Both are greeted, and may be the same. Any loss on a link, or fault on a board, is a LinkError.
    Without `settings`, the samples are the count of pulses at the recorder's beat pin. `watch` is
    given the recorder's items as they come.
    """
    # When the last of this padding has been acknowledged, a second of it has been played.
    levels = np.pad(levels, (0, protocol.PLAY_AHEAD_SAMPLES + rate_hz), mode="edge")
    feeder = _Feeder(player, levels)
    feeder.prime()
    items: list[Item] = []
    asked: dict[str, Any] = {} if settings else {"beat_pin": 1}
    with ExitStack() as stack:
        playing = recording = stack.enter_context(
            Live(recorder, settings, raw=True, rate_hz=rate_hz, analyses=asked, strict=True)
        )
        if player is not recorder:
            playing = stack.enter_context(Live(player, raw=False, rate_hz=rate_hz, strict=True))
        playing.on_reply = feeder.on_reply
        while not feeder.done(len(levels)):
            feeder.offer(len(levels))
            if playing is recording:
                recording.wait(recorder.transport.clock_s() + recorder.timeout_s)
                fresh = _faultless(recording.take(), recorder)
            else:
                _faultless(playing.read(_TURN_S), player)
                fresh = _faultless(recording.read(_TURN_S), recorder)
            items += fresh
            watch(fresh)
            if progress:
                progress(min(feeder.sent / len(levels), 1))
        items += _faultless(recording.stop(), recorder)
    return Capture(
        recording.stream,
        np.concatenate([item.counts for item in items if isinstance(item, Samples)]),
        only_events(items),
        recording.health._replace(unplayed_samples=playing.health.unplayed_samples),
    )


def _faultless(items: list[Item], connection: Connection) -> list[Item]:
    for item in items:
        if isinstance(item, Notice):
            raise LinkError(f"{connection.transport.name} failed: {item.text}")
    return items

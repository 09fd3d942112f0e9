"""Where the monitor's signal comes from: a board's own sampling, or a record played into it."""

import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

from microqrs.common.errors import InputError, LinkError, ShortOfMemoryError
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection, Identity
from microqrs.device.link.injection import Injection
from microqrs.device.link.live import Item, Live, Samples
from microqrs.evaluate.run import prepare
from microqrs.records.conditioning import Counts
from microqrs.records.recording import Recording

_BLOCK_S = 0.1
_LONGEST_BLOCK_SAMPLES = 2048
_MOST_CATCHING_UP_S = 0.5


class Source(NamedTuple):
    rate_hz: int
    counts_per_mv: int
    zero_counts: int
    detector: str
    origin: str  # in words
    has_ecg: bool = True
    is_test_signal: bool = False
    has_labels: bool = False

    @property
    def scale(self) -> tuple[int, int, int]:
        """What may not change within one recording."""
        return self.rate_hz, self.counts_per_mv, self.zero_counts


class Feed(ABC):
    is_playback = False
    speed = 1.0  # seconds of signal a second
    duration_s = math.inf

    def sample_count(self, rate_hz: int) -> int:
        return max(1, round(min(self.duration_s * rate_hz, sys.maxsize)))

    @abstractmethod
    def join(self, connection: Connection, identity: Identity) -> AbstractContextManager[Source]:
        """Start on a board that has answered HELLO."""

    @abstractmethod
    def read(self, start: int) -> Iterator[list[Item]]:
        """What happens from the monitor's sample `start` to the end, numbered from 0 there."""


class _Pace:
    """Holds a loop to the wall clock. A loop that was held up does not race afterwards."""

    def __init__(self) -> None:
        self._due_s = time.monotonic()

    def spend(self, duration_s: float) -> None:
        now_s = time.monotonic()
        self._due_s = max(self._due_s + duration_s, now_s - _MOST_CATCHING_UP_S)
        time.sleep(max(0, self._due_s - now_s))


class BoardFeed(Feed):
    """Without `settings` or `rate_hz`, the board keeps those of its profile."""

    def __init__(
        self,
        settings: Settings | None = None,
        rate_hz: int | None = None,
        boundaries: bool | None = None,
        needs_ecg: bool = False,
        duration_s: float = math.inf,
        classes: bool = False,
    ) -> None:
        self.duration_s, self._classes = duration_s, classes
        self._settings, self._rate_hz = settings, rate_hz
        self._boundaries, self._needs_ecg = boundaries, needs_ecg

    @contextmanager
    def join(self, connection: Connection, identity: Identity) -> Iterator[Source]:
        with ExitStack() as stack:
            has_ecg = self._join_for_most(connection, identity, stack)
            stream = self._stream = self._live.stream
            yield Source(
                stream.rate_hz,
                stream.counts_per_mv,
                stream.zero_counts,
                stream.detector,
                "Live ECG",
                has_ecg,
                is_test_signal=stream.front_end == "test",
                has_labels=self._live.sends_labels,
            )

    def read(self, start: int) -> Iterator[list[Item]]:
        length = self.sample_count(self._stream.rate_hz) - start
        clock_s = self._live.connection.transport.clock_s
        reached, pace = 0, _Pace()
        while reached < length:
            before_s = clock_s()
            items = self._live.read(_BLOCK_S)
            pace.spend(clock_s() - before_s)  # an emulator's clock can outrun the wall's
            if self._live.stream != self._stream:
                raise LinkError("the board has restarted with other settings")
            for item in items:
                end = item.sample + (len(item.counts) if isinstance(item, Samples) else 0)
                reached = max(reached, end)
            yield items
        yield self._live.stop()

    def _join_for_most(self, connection: Connection, identity: Identity, stack: ExitStack) -> bool:
        """A radio may refuse commands or the ECG, and a board may lack room for boundaries."""
        # Without viper, measuring boundaries is slow enough to lose ticks.
        unasked = [True, False] if identity.emitter == "viper" else [False]
        requests = [
            (has_ecg, boundaries)
            for has_ecg in ([True] if self._needs_ecg else [True, False])
            for boundaries in (unasked if self._boundaries is None else [self._boundaries])
        ]
        while True:
            has_ecg, boundaries = requests.pop(0)
            asked = {"boundaries": boundaries, "classes": self._classes}
            analyses = {name: True for name, is_on in asked.items() if is_on}
            live = Live(connection, self._settings, has_ecg, self._rate_hz, analyses=analyses)
            try:
                self._live = stack.enter_context(live)
            except (InputError, ShortOfMemoryError):
                if not requests:
                    raise
                connection.greet()
            else:
                return has_ecg


class PlaybackFeed(Feed):
    """The record plays on while the link is down, as a live signal would."""

    is_playback = True

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        rate_hz: int | None = None,
        boundaries: bool | None = None,
        speed: float = 1.0,
        loop: bool = False,
        duration_s: float = math.inf,
        classes: bool = False,
    ) -> None:
        self._signal = signal = prepare(recording, settings, rate_hz)
        if not signal.sample_count:
            raise InputError(f"{recording.name} holds no samples to play")
        classes = classes or settings.classes
        self._settings = replace(settings, boundaries=boundaries is not False, classes=classes)
        self._boundaries_unasked = boundaries is None
        self.speed = speed
        self.duration_s = min(
            duration_s, math.inf if loop else signal.sample_count / signal.rate_hz
        )
        origin = f"Record {recording.name}" + (" (synthetic)" if recording.synthetic else "")
        self._source = Source(
            signal.rate_hz,
            signal.counts_per_mv,
            signal.zero_counts,
            settings.detector,
            origin,
            has_labels=classes,
        )

    @contextmanager
    def join(self, connection: Connection, identity: Identity) -> Iterator[Source]:
        try:
            self._injection = Injection(connection, self._start_body())
        except ShortOfMemoryError:
            if not (self._boundaries_unasked and self._settings.boundaries):
                raise
            self._settings = replace(self._settings, boundaries=False)
            connection.greet()
            self._injection = Injection(connection, self._start_body())
        yield self._source

    def read(self, start: int) -> Iterator[list[Item]]:
        rate_hz = self._signal.rate_hz
        length = self.sample_count(rate_hz) - start
        sent, pace = 0, _Pace()
        for block in self._blocks(start):
            counts = block[: length - sent]
            if not len(counts):
                break
            pace.spend(len(counts) / (rate_hz * self.speed))
            yield [Samples(sent, counts), *self._injection.feed(counts)]
            sent += len(counts)
        yield [*self._injection.finish()]

    def _start_body(self) -> Mapping[str, object]:
        return self._settings.start_body(self._signal.rate_hz, self._signal.counts_per_mv)

    def _blocks(self, start: int) -> Iterator[Counts]:
        """The record from `start`, over and over."""
        length = math.ceil(_BLOCK_S * self.speed * self._signal.rate_hz)
        length = min(length, _LONGEST_BLOCK_SAMPLES)
        skip = start % self._signal.sample_count
        while True:
            for chunk in self._signal.chunks():
                for first in range(skip, len(chunk), length):
                    yield chunk[first : first + length]
                skip = max(0, skip - len(chunk))

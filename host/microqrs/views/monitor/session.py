"""Following a board: one time line across lost links, and its recording."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from microqrs.common.errors import InputError, LinkError
from microqrs.device.link.connection import Identity
from microqrs.device.link.live import Health, Item, Notice, Samples
from microqrs.device.targets import VIRTUAL, Target
from microqrs.events import Beat, Event, Label, unpacked
from microqrs.records.writer import RecordWriter, check_free
from microqrs.views.monitor.feeds import Feed, Source
from microqrs.views.monitor.history import History, Snapshot

RETRY_S = 1.0


class Monitor:
    """`run` does the work and waits for no view. Views read `snapshot` from other threads."""

    def __init__(self, target: Target, feed: Feed, record: Path | None = None) -> None:
        self._target, self._feed = target, feed
        self._record = record and check_free(record)
        self._writer: RecordWriter | None = None
        self._history = History(
            Snapshot(
                target.name,
                is_playback=feed.is_playback,
                speed=feed.speed,
                record_name=str(self._record) if self._record else None,
            )
        )
        self._health = Health(0, 0.0)  # the latest of this connection
        self._stopping = self._delivering = False
        self._reached_at_s = 0.0  # when the position last advanced, by the wall clock

    def snapshot(self) -> Snapshot:
        return self._history.now

    @property
    def is_saved(self) -> bool:
        """Whether all that was recorded is known to be on the disk."""
        return bool(self._writer and self._writer.is_synced)

    def stop(self) -> None:
        """From any thread."""
        self._stopping = True

    def run(self) -> None:
        """Until the feed ends or `stop`. Only a board that never answers is a LinkError."""
        try:
            while not self._stopping:
                try:
                    self._follow()
                    return
                except LinkError as error:
                    if self.snapshot().source is None:
                        raise
                    self._history.lose_link(str(error))
                time.sleep(RETRY_S)
                self._let_time_pass()
                if self.snapshot().position >= self._end:
                    raise LinkError(f"the board did not come back: {self.snapshot().outage}")
        finally:
            with self._undisturbed():
                if self._writer:
                    self._writer.close()

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """Let Ctrl-C, a polite kill and a closed terminal end `run`, though never in mid-write."""

        def on_signal(*_: object) -> None:
            self.stop()
            if not self._delivering:
                raise KeyboardInterrupt

        numbers = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            numbers.append(signal.SIGHUP)
        before = {number: signal.signal(number, on_signal) for number in numbers}
        try:
            with suppress(KeyboardInterrupt):
                yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _follow(self) -> None:
        with (
            self._target.connect() as (connection, identity),
            self._feed.join(connection, identity) as source,
        ):
            self._begin(identity, source)
            start, counted_frames = self.snapshot().position, connection.lost_frames
            self._health = Health(0, 0.0)
            for items in self._feed.read(start):
                with self._undisturbed():
                    self._deliver(items, start)
                self._history.add_losses(frames=connection.lost_frames - counted_frames)
                counted_frames = connection.lost_frames
                if self._stopping:
                    return

    def _begin(self, identity: Identity, source: Source) -> None:
        if self._target.name in VIRTUAL and not self._feed.is_playback:
            source = source._replace(is_test_signal=True)  # an emulated converter's input too
        if before := self.snapshot().source:
            self._let_time_pass()
            if self._writer and before.scale != source.scale:
                raise InputError(
                    f"the board came back with another rate or gain, so {self._record} ends here"
                )
        elif self._record:
            with self._undisturbed():
                self._writer = RecordWriter(self._record, *source.scale)
        self._history.begin(identity, source)
        self._reached_at_s = time.monotonic()

    def _deliver(self, items: list[Item], start: int) -> None:
        if items:
            self._history.hear()
        for item in items:
            if isinstance(item, Samples):
                self._add_samples(start + item.sample, item)
            elif isinstance(item, Health):
                self._add_health(start + item.sample, item)
            elif isinstance(item, Notice):
                self._history.add_notice(item.text)
            else:
                for event in unpacked([item]):
                    event = event._replace(sample=start + event.sample)
                    self._history.add_event(event)
                    if self._writer and event.sample < self._end:
                        self._save_beats(event, self._writer)

    def _save_beats(self, event: Event, writer: RecordWriter) -> None:
        if isinstance(event, Beat):
            writer.add_beat(event.sample, awaits_label=self._source.has_labels)
        elif isinstance(event, Label):
            writer.add_label(event.sample, event.name)

    def _add_samples(self, first: int, samples: Samples) -> None:
        self._add_gap_to(first, "samples lost")
        position = self.snapshot().position
        counts = samples.counts[max(0, position - first) :]
        counts = counts[: self._end - position]
        if self._writer:
            self._writer.add_samples(counts)
        self._history.add_samples(counts)
        self._reached_at_s = time.monotonic()

    def _add_health(self, sample: int, health: Health) -> None:
        before, self._health = self._health, health
        self._history.set_measured_rate(health.rate_hz)
        # To a user, a sample overwritten in the board's ring is one more that was never taken.
        self._history.add_losses(
            ticks=health.lost_ticks
            + health.overrun_samples
            - before.lost_ticks
            - before.overrun_samples
        )
        if not self._source.has_ecg:
            self._add_gap_to(sample, "no ECG")

    def _let_time_pass(self) -> None:
        """While the board is away, so that what follows keeps its true time."""
        away_s = (time.monotonic() - self._reached_at_s) * self._feed.speed
        with self._undisturbed():
            position = self.snapshot().position + round(away_s * self._source.rate_hz)
            self._add_gap_to(position, "link lost")

    def _add_gap_to(self, position: int, reason: str) -> None:
        missing = min(position, self._end) - self.snapshot().position
        if missing > 0:
            if self._writer:
                self._writer.add_gap(missing, reason)
            self._history.add_gap(missing)
            self._reached_at_s = time.monotonic()

    @property
    def _source(self) -> Source:
        source = self.snapshot().source
        assert source
        return source

    @property
    def _end(self) -> int:
        return self._feed.sample_count(self._source.rate_hz)

    @contextmanager
    def _undisturbed(self) -> Iterator[None]:
        self._delivering = True
        try:
            yield
        finally:
            self._delivering = False

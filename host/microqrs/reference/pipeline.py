"""From samples to events, as a board must do it."""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from microqrs.common.settings import Settings
from microqrs.events import Beat, Event, Status
from microqrs.reference import detectors
from microqrs.reference.boundaries import BoundariesReference, CompressionReference
from microqrs.reference.classes import ClassesReference
from microqrs.reference.fibrillation import FibrillationReference
from microqrs.reference.status import StatusReference
from uqrs import protocol

Counts = NDArray[np.int16]


class _Stretch:
    """The signal between two gaps. Nothing carries over from one stretch to the next."""

    def __init__(
        self, settings: Settings, rate_hz: int, counts_per_mv: int, first_sample: int
    ) -> None:
        self._detector = detectors.create(
            settings.detector, rate_hz, counts_per_mv, settings.parameters
        )
        self._status = StatusReference(rate_hz, counts_per_mv, first_sample)
        self._fibrillation = self._boundaries = self._classes = None
        if settings.fibrillation:
            self._fibrillation = FibrillationReference(rate_hz, counts_per_mv, first_sample)
        if settings.compress or settings.boundaries:
            stage = CompressionReference if settings.compress else BoundariesReference
            self._boundaries = stage(rate_hz, first_sample)
        if settings.classes:
            self._classes = ClassesReference(rate_hz, first_sample, settings.compress)

    def feed(self, counts: Counts) -> list[Event]:
        events = self._status.feed(counts, self._detector.feed(counts))
        if self._fibrillation:
            events = list(heapq.merge(events, self._fibrillation.feed(counts), key=_samples_needed))
        if self._classes:
            events = self._classes.feed(counts, events)
        return self._boundaries.feed(counts, events) if self._boundaries else events

    def finish(self) -> list[Event]:
        events = self._status.feed(np.empty(0, np.int16), self._detector.flush())
        last: list[Event] = []
        if self._classes:
            events, last = self._classes.feed(np.empty(0, np.int16), events), self._classes.finish()
        return (self._boundaries.finish(events) if self._boundaries else events) + last


def _samples_needed(event: Event) -> int:
    return event.sample + event.age + 1 if isinstance(event, Beat) else event.sample


class ReferencePipeline:
    def __init__(self, settings: Settings, rate_hz: int, counts_per_mv: int) -> None:
        self._arguments = (settings, rate_hz, counts_per_mv)
        self._stretch: _Stretch | None = None
        self._position = 0

    def feed(self, counts: Counts) -> list[Event]:
        events: list[Event] = []
        if not len(counts):
            return events
        missing = counts == protocol.NO_SAMPLE
        for run in np.split(counts, np.flatnonzero(missing[1:] != missing[:-1]) + 1):
            if run[0] != protocol.NO_SAMPLE:
                if self._stretch is None:
                    self._stretch = _Stretch(*self._arguments, self._position)
                    events.append(Status(self._position, protocol.LEARNING))
                events += self._stretch.feed(run)
            elif self._stretch is not None or self._position == 0:
                events += self.finish()
                events.append(Status(self._position, protocol.LEAD_OFF))
            self._position += len(run)
        return events

    def finish(self) -> list[Event]:
        """The signal has ended: the events still pending."""
        stretch, self._stretch = self._stretch, None
        return stretch.finish() if stretch else []


def reference_events(
    chunks: Iterable[Counts], settings: Settings, rate_hz: int, counts_per_mv: int
) -> Iterator[Event]:
    pipeline = ReferencePipeline(settings, rate_hz, counts_per_mv)
    for chunk in chunks:
        yield from pipeline.feed(chunk)
    yield from pipeline.finish()

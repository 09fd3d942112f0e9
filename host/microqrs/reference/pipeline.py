"""From samples to events, as a board must do it."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Event, Status
from microqrs.reference import detectors
from microqrs.reference.status import StatusReference
from microqrs.settings import Settings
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

    def feed(self, counts: Counts) -> list[Event]:
        return self._status.feed(counts, self._detector.feed(counts))

    def finish(self) -> list[Event]:
        return self._status.feed(np.empty(0, np.int16), self._detector.flush())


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

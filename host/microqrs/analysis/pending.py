"""Turning a stream of events into beats, none of which is parted from its boundaries or label."""

import math
from collections.abc import Iterable

from microqrs.analysis.table import Beats, tabulate
from microqrs.events import Beat, Boundaries, Event, Label, Status
from uqrs.protocol import LEARNING

_BOUNDARIES_KNOWN_S = 0.4  # after a beat was reported
_LABEL_LOST_S = 5.0


class PendingBeats:
    def __init__(self, rate_hz: int, boundaries: bool, classes: bool = False) -> None:
        self._rate_hz = rate_hz
        self._boundaries = boundaries
        self._classes = classes
        self._events: list[Event] = []
        self._state = LEARNING

    def add(self, events: Iterable[Event]) -> None:
        self._events += events

    def release(self, position: float, measured_rate_hz: float | None = None) -> Beats:
        """The beats that are complete once the signal has reached this sample."""
        wait = round(_BOUNDARIES_KNOWN_S * self._rate_hz)
        known_before = position - wait if self._boundaries else math.inf
        ready: list[Event] = []
        held: list[Event] = []
        waiting: set[int] = set()
        lost_before = position - _LABEL_LOST_S * self._rate_hz if self._classes else math.inf
        labelled_to = max((e.sample for e in self._events if isinstance(e, Label)), default=-1)
        for event in self._events:
            if isinstance(event, Beat):
                reported = event.sample + event.age
                lacks_label = event.sample > labelled_to and reported >= lost_before
                if held or reported >= known_before or lacks_label:
                    waiting.add(event.sample)
            is_of_a_beat = isinstance(event, Boundaries | Label)
            waits = event.sample in waiting if is_of_a_beat else bool(waiting)
            (held if waits else ready).append(event)
        beats = tabulate(ready, self._rate_hz, self._state, measured_rate_hz)
        self._state = next((e.state for e in reversed(ready) if isinstance(e, Status)), self._state)
        self._events = held
        return beats

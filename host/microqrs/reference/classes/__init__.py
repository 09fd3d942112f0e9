"""Beat labels for one stretch of signal: when each is decided, and from what."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Beat, Event, Label
from microqrs.reference import Integers
from microqrs.reference.classes.measures import add_next_interval, blank_memory, measure
from microqrs.reference.classes.network import Network
from microqrs.reference.primitives import Wave, cut_waves
from uqrs.analysis import boundaries, waves
from uqrs.analysis.classes import layout
from uqrs.arrays import samples_in


class _Guess(NamedTuple):
    label: int
    measures: Integers


class ClassesReference:
    """Takes a stretch's samples and its other events, and puts the labels among them in time."""

    def __init__(
        self,
        rate_hz: int,
        first_sample: int,
        compressed: bool = False,
        network: Network | None = None,
    ) -> None:
        self._network = network or Network()
        self._memory = blank_memory(rate_hz)
        self._spacing_q10 = round(1024 * waves.POINT_MS * rate_hz / 1000)
        last_point = waves.WAVE_POINTS - 1 if compressed else layout.LAST_POINT
        self._whole_age = (last_point - waves.MARK) * self._spacing_q10 // 1024 + 1
        self._latest_age = samples_in(boundaries.LATEST_MS, rate_hz)
        self._patience = samples_in(layout.NEXT_BEAT_MS, rate_hz)
        self._margin = rate_hz // 2  # more than a wave reaches to either side
        self._signal = np.empty(0, np.int64)  # what may still be needed, up to self._end
        self._end = first_sample
        self._waiting: deque[Beat] = deque()
        self._waves: dict[int, Wave] = {}
        self._guess: _Guess | None = None  # for the oldest beat, while it waits for the next

    def feed(self, counts: NDArray[np.int16], events: list[Event]) -> list[Event]:
        if len(counts):
            kept = self._latest_age + self._margin
            past = self._signal[-kept:] if len(self._signal) else np.full(kept, counts[0])
            self._signal = np.concatenate([past, counts], dtype=np.int64)
            self._end += len(counts)
        unmeasured = [] if self._guess else self._waiting
        self._cut([*unmeasured, *(event for event in events if isinstance(event, Beat))])
        merged: list[Event] = []
        for event in events:
            now = event.sample + event.age if isinstance(event, Beat) else event.sample - 1
            merged += [*self._labels_until(now), event]
            if isinstance(event, Beat):
                self._waiting.append(event)
                merged += self._labels_until(now)
        return merged + self._labels_until(self._end - 1)

    def finish(self) -> list[Event]:
        """A beat that the end cuts short is unknown."""
        label = self._guess.label if self._guess else layout.UNKNOWN
        return [Label(beat.sample, self._end - 1 - beat.sample, label) for beat in self._waiting]

    def _cut(self, beats: list[Beat]) -> None:
        marks = [beat.sample for beat in beats if beat.age <= self._latest_age]
        self._waves = {}
        if marks:
            signal = np.pad(self._signal, (0, self._margin))
            places = np.array(marks) - (self._end - len(self._signal))
            self._waves = dict(
                zip(marks, cut_waves(signal, places, self._spacing_q10), strict=True)
            )

    def _labels_until(self, now: int) -> list[Event]:
        labels: list[Event] = []
        while self._waiting and (decision := self._decide(now - self._waiting[0].sample)):
            label, age = decision
            reported = self._waiting[-1].sample + self._waiting[-1].age
            peak = self._waiting.popleft().sample
            labels.append(Label(peak, max(age, reported - peak), label))
            self._guess = None
        return labels

    def _decide(self, elapsed: int) -> tuple[int, int] | None:
        """The oldest beat's label and the earliest age at which that was known, if it is yet."""
        beat = self._waiting[0]
        if elapsed < self._whole_age:
            is_crowded_out = len(self._waiting) > boundaries.QUEUE_BEATS
            return (layout.UNKNOWN, elapsed) if is_crowded_out else None
        if self._guess is None:
            measures = self._measure(beat)
            if measures is None:
                return layout.UNKNOWN, self._whole_age
            label, is_sure = self._network.judge(measures, knows_next=False)
            if is_sure:
                return label, self._whole_age
            self._guess = _Guess(label, measures)
        label, measures = self._guess
        if len(self._waiting) == 1:
            return (label, self._patience) if elapsed >= self._patience else None
        if next_rr_q8 := self._waiting[1].rr_q8:
            add_next_interval(measures, beat.rr_q8, next_rr_q8)
            label, _ = self._network.judge(measures, knows_next=True)
        return label, self._whole_age

    def _measure(self, beat: Beat) -> Integers | None:
        """None if there is too little signal, or too little to compare it with."""
        wave = self._waves.get(beat.sample)
        if wave is None or not wave.height:
            return None
        seen = self._memory.counters[0]
        measures = measure(self._memory, wave.points, wave.centre, wave.height, beat.rr_q8)
        return measures if seen >= layout.LEARNING_BEATS else None

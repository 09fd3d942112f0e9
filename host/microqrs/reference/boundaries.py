"""QRS boundaries and the compressed link mode for one stretch of signal."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Beat, Boundaries, Event, Label, Primitive, Sketch
from microqrs.reference import Integers, primitives
from microqrs.reference.primitives import Fit, Library, Wave, cut_waves
from uqrs.analysis import boundaries as rules
from uqrs.analysis import compression, waves
from uqrs.arrays import samples_in


class _Measured(NamedTuple):
    fit: Fit
    split_ms: int
    before_ms: int
    after_ms: int


def _ms(length_q8: int) -> int:
    return (length_q8 * waves.POINT_MS + 128) // 256


class BoundariesReference:
    """Takes a stretch's samples and its other events, and puts its own among them in time."""

    def __init__(self, rate_hz: int, first_sample: int, library: Library | None = None) -> None:
        self._rate_hz = rate_hz
        self._first_sample = first_sample
        self._library = library or Library()
        self._step_q10 = round(1024 * waves.POINT_MS * rate_hz / 1000)
        self._wait = (waves.WAVE_POINTS - 1 - waves.MARK) * self._step_q10 // 1024 + 1
        self._latest = samples_in(rules.LATEST_MS, rate_hz)
        self._signal = np.empty(0, np.int64)  # what may still be needed, up to self._end
        self._end = first_sample
        self._waiting: deque[Beat] = deque()

    def feed(self, counts: NDArray[np.int16], events: list[Event]) -> list[Event]:
        history = self._latest + self._wait + 1
        past = self._signal[-history:] if len(self._signal) else np.full(history, counts[0])
        self._signal = np.concatenate([past, counts], dtype=np.int64)
        self._end += len(counts)
        return self._merge(events, self._end - 1)

    def finish(self, events: list[Event]) -> list[Event]:
        return self._merge(events, self._end + self._wait)

    def announce(self, beat: Beat) -> list[Event]:
        return [beat]

    def conclude(self, beat: Beat, wave: Wave | None, found: _Measured | None) -> list[Event]:
        if found is None:
            return []
        onset_ms, offset_ms = found.split_ms - found.before_ms, found.split_ms + found.after_ms
        return [Boundaries(beat.sample, onset_ms, offset_ms, found.fit.primitive.name)]

    def _merge(self, events: list[Event], until: int) -> list[Event]:
        beats = [*self._waiting, *(event for event in events if isinstance(event, Beat))]
        waves_at = self._cut([beat.sample for beat in beats if beat.age <= self._latest])
        merged: list[Event] = []

        def measure_until(now: int) -> None:
            while self._waiting and self._waiting[0].sample + self._wait <= now:
                beat = self._waiting.popleft()
                wave = waves_at.get(beat.sample)
                merged.extend(self.conclude(beat, wave, self._measure(beat, wave)))

        for event in events:
            if not isinstance(event, Beat):  # the others follow from the samples before their own
                measure_until(event.sample + (event.age if isinstance(event, Label) else -1))
                merged.append(event)
                continue
            measure_until(event.sample + event.age)
            merged += self.announce(event)
            if len(self._waiting) == rules.QUEUE_BEATS:
                merged += self.conclude(self._waiting.popleft(), None, None)
            self._waiting.append(event)
        measure_until(until)
        return merged

    def _cut(self, marks: list[int]) -> dict[int, Wave]:
        """Past its end the signal is held, which counts only if it has truly ended."""
        signal = np.pad(self._signal, (0, self._wait), mode="edge")
        places = np.array(marks, np.int64) - (self._end - len(self._signal))
        found = zip(marks, cut_waves(signal, places, self._step_q10), strict=True)
        return {mark: wave for mark, wave in found if wave.height}

    def _measure(self, beat: Beat, wave: Wave | None) -> _Measured | None:
        fit = wave and self._library.measure(wave)
        if not fit:
            return None
        split_ms = _ms(fit.split_q8 - 256 * waves.MARK)
        before_ms, after_ms = _ms(fit.left.length_q8), _ms(fit.right.length_q8)
        seen_after = min(self._end - 1 - beat.sample, self._wait)
        sides = (
            (before_ms, before_ms - split_ms, beat.sample - self._first_sample),
            (after_ms, after_ms + split_ms, seen_after),
        )
        believed = all(
            length_ms <= rules.LONGEST_SIDE_MS
            and rules.INSIDE_MS <= from_mark_ms <= 1000 * seen // self._rate_hz - rules.EDGE_MS
            for length_ms, from_mark_ms, seen in sides
        )
        return _Measured(fit, split_ms, before_ms, after_ms) if believed else None


class _Sent(NamedTuple):
    primitive: primitives.Primitive
    revision: int
    sample: int
    height: int


class CompressionReference(BoundariesReference):
    def __init__(self, rate_hz: int, first_sample: int) -> None:
        super().__init__(rate_hz, first_sample)
        self._resend_samples = compression.RESEND_S * rate_hz
        self._sent: dict[int, _Sent] = {}  # by name

    def announce(self, beat: Beat) -> list[Event]:
        return []

    def conclude(self, beat: Beat, wave: Wave | None, found: _Measured | None) -> list[Event]:
        if wave is None:
            return [Sketch(*beat, 0, 0, 0, 0, 0, 0)]
        if found is None:
            return self._lone(beat, wave)
        primitive = found.fit.primitive
        events: list[Event] = []
        sent = self._sent.get(primitive.name)
        if (
            sent is None
            or (sent.primitive, sent.revision) != (primitive, primitive.revision)
            or beat.sample - sent.sample >= self._resend_samples
        ):
            sent = _Sent(primitive, primitive.revision, beat.sample, primitive.height)
            self._sent[primitive.name] = sent
            events.append(_message(beat.sample, primitive))
        left, right = (
            min(side.gain_q8 * wave.height * compression.UNIT_GAIN // (256 * sent.height), 255)
            for side in (found.fit.left, found.fit.right)
        )
        timing = found.split_ms, found.before_ms, found.after_ms
        return [*events, Sketch(*beat, primitive.name, *timing, left, right)]

    def _lone(self, beat: Beat, wave: Wave) -> list[Event]:
        reach, gain = compression.LONE_REACH, compression.UNIT_GAIN
        points = _coarse(wave.points[wave.centre - reach : wave.centre + reach + 1])
        reach_ms = reach * waves.POINT_MS
        return [
            Primitive(beat.sample, 0, wave.height, reach, reach_ms, reach_ms, points),
            Sketch(*beat, 0, (wave.centre - waves.MARK) * waves.POINT_MS, 0, 0, gain, gain),
        ]


def _message(sample: int, primitive: primitives.Primitive) -> Primitive:
    first, last = primitive.onset_q8 // 256, -(-primitive.offset_q8 // 256)
    return Primitive(
        sample,
        primitive.name,
        primitive.height,
        primitive.split - first,
        _ms(256 * primitive.split - primitive.onset_q8),
        _ms(primitive.offset_q8 - 256 * primitive.split),
        _coarse(primitive.shape[first : last + 1]),
    )


def _coarse(points: Integers) -> tuple[int, ...]:
    return tuple(np.clip((points - points[0] + 64) // 128, -127, 127).tolist())

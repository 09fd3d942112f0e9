"""Beats, status and faults as Python values, for a user's program. Only such a program loads it."""

from collections import namedtuple

from uqrs import protocol
from uqrs.clock import since, ticks_ms
from uqrs.detectors.base import CONFIDENCE_UNKNOWN
from uqrs.protocol import POSITION_MASK
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

Health = namedtuple(
    "Health", ("lost_ticks", "overrun_samples", "faults", "dropped_frames", "lost_beats")
)

_MOST_UNREAD = const(64)
_MOST_TURNS = const(32)  # enough to empty the ring, and a busy host cannot hold the program up
_RADIO_TURN_MS = const(15)
_POLLED_TURN_MS = const(10)


class Beat:
    """`label` is None until it is known, and is then filled in on this same object."""

    __slots__ = ("bpm", "confidence", "label", "rr_ms", "time_ms")

    def __init__(
        self, time_ms: int, rr_ms: "int | None", bpm: "int | None", confidence: "int | None"
    ) -> None:
        self.time_ms = time_ms
        self.rr_ms = rr_ms
        self.bpm = bpm
        self.confidence = confidence
        self.label: str | None = None

    def __iter__(self) -> "Iterator[Any]":
        return iter((self.time_ms, self.rr_ms, self.bpm, self.confidence, self.label))

    def __repr__(self) -> str:
        return "Beat(time_ms={}, rr_ms={}, bpm={}, confidence={}, label={!r})".format(*self)


class Readings:
    def __init__(self, application: "Any") -> None:
        self._application = application
        self._measurement = application.measurement
        self._unread: list[Beat] = []
        self._unlabelled: list[tuple[int, Beat]] = []  # by the sample of the peak
        self._lost_beats = 0
        self._told_losses = 0
        self._task: Any = None
        self._failure: Exception | None = None
        self._run = -1
        self._position = 0  # of the latest event, without the wrap
        self._measurement.listen(self._event)

    def poll(self, wait_ms: int) -> "list[Beat]":
        application = self._application
        began_ms = ticks_ms()
        while not application.closed:
            idle_ms = self._work()
            left_ms = 0 if self._unread else max(0, wait_ms - since(began_ms, ticks_ms()))
            application.sleep(min(idle_ms, left_ms))
            if not left_ms:
                break
        beats, self._unread = self._unread, []
        return beats

    def work_in_background(self) -> None:
        """So that the links and the ring are served while the program awaits something else."""
        import asyncio

        if self._task is None:
            self._news = asyncio.Event()
            self._task = asyncio.create_task(self._work_for_ever())

    async def __anext__(self) -> Beat:
        while not self._unread:
            if self._failure:
                raise self._failure
            if self._application.closed:
                raise StopAsyncIteration
            self._news.clear()
            await self._news.wait()
        return self._unread.pop(0)

    def status(self) -> str:
        return protocol.STATE_NAMES[self._state()]

    def bpm(self) -> "int | None":
        if self._state() not in (protocol.GOOD, protocol.NOISY):
            return None
        return self._bpm(self._measurement.pipeline.rhythm.mean_rr_q8)

    def health(self) -> Health:
        counts = self._measurement.health()
        return Health(
            counts[protocol.HEALTH_LOST_TICKS],
            counts[protocol.HEALTH_OVERRUN_SAMPLES],
            counts[protocol.HEALTH_FAULTS],
            sum(each.link.dropped_frames for each in self._measurement.subscribers),
            self._lost_beats,
        )

    def close(self) -> None:
        if self._task:
            self._news.set()

    async def _work_for_ever(self) -> None:
        import asyncio

        application = self._application
        try:
            while not application.closed:
                idle_ms = self._work()
                if self._unread:
                    self._news.set()
                if application.hardware.polled:
                    # Nothing else takes the samples. Each await allocates, so it is not at each.
                    application.sleep(min(idle_ms, _POLLED_TURN_MS))
                    idle_ms = 0
                else:
                    application.sleep(0)
                    if application.radio_has_host():
                        idle_ms = min(idle_ms, _RADIO_TURN_MS)
                await asyncio.sleep(idle_ms / 1000)
        except Exception as error:
            self._failure = error
            self._news.set()
            raise

    def _work(self) -> int:
        for _ in range(_MOST_TURNS):
            idle_ms = self._application.work()
            if idle_ms:
                break
        losses = self._measurement.rig.sampler.overrun_samples() + self._lost_beats
        if losses != self._told_losses:
            self._told_losses = losses
            self._application.say(b"the program is too slow, so beats are lost; see sensor.health")
        return idle_ms

    def _state(self) -> int:
        if self._application.closed or not self._measurement.running:
            return protocol.LEAD_OFF  # there are no samples
        return max(self._measurement.pipeline.status.state, protocol.LEARNING)

    def _event(self, kind: int, fields: "array[int]", _count: int) -> None:
        if kind == protocol.HEALTH:
            self._unwrap(fields[protocol.HEALTH_POSITION])  # in case days pass without a beat
        elif kind in protocol.BEAT_KINDS:
            if len(self._unread) == _MOST_UNREAD:
                self._unread.pop(0)
                self._lost_beats += 1
            self._unread.append(self._beat(fields))
            if self._measurement.pipeline.labels_beats:
                self._unlabelled.append((fields[protocol.BEAT_PEAK], self._unread[-1]))
        elif kind == protocol.LABEL:
            self._label(fields[protocol.LABEL_PEAK], fields[protocol.LABEL_CLASS])

    def _label(self, peak: int, label: int) -> None:
        while self._unlabelled:
            oldest, beat = self._unlabelled.pop(0)
            if oldest == peak:
                beat.label = protocol.LABEL_NAMES[label]
                return
            beat.label = "Q"  # a fault has restarted the pipeline

    def _beat(self, fields: "array[int]") -> Beat:
        peak_q8 = (self._unwrap(fields[protocol.BEAT_PEAK]) << 8) + fields[protocol.BEAT_FRACTION]
        rr_q8, confidence = fields[protocol.BEAT_RR_Q8], fields[protocol.BEAT_CONFIDENCE]
        return Beat(
            self._measurement.started_ms + self._ms(peak_q8),
            self._ms(rr_q8) if rr_q8 else None,
            self._bpm(fields[protocol.BEAT_MEAN_RR_Q8]),
            None if confidence == CONFIDENCE_UNKNOWN else confidence,
        )

    def _unwrap(self, position: int) -> int:
        """Samples since the present run began."""
        measurement = self._measurement
        if self._run != measurement.runs:
            self._run, self._position = measurement.runs, 0
        half = POSITION_MASK >> 1
        ahead = position - measurement.rig.first_position - self._position
        self._position += ((ahead + half) & POSITION_MASK) - half
        return self._position

    def _ms(self, samples_q8: int) -> int:
        rate_q8 = self._measurement.rate_hz << 8
        return (1000 * samples_q8 + rate_q8 // 2) // rate_q8

    def _bpm(self, mean_rr_q8: int) -> "int | None":
        if not mean_rr_q8:
            return None
        return ((60 * self._measurement.rate_hz << 8) + mean_rr_q8 // 2) // mean_rr_q8

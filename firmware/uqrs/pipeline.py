"""From samples to events: gaps, the detector, and what is measured behind it."""

from array import array

from uqrs import detectors, protocol
from uqrs.analysis.rhythm import Rhythm
from uqrs.analysis.status import SignalStatus
from uqrs.detectors.base import AGE, CONFIDENCE, FRACTION
from uqrs.protocol import NO_SAMPLE, POSITION_MASK
from uqrs.viper import micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.analysis.boundaries import Boundaries
    from uqrs.analysis.fibrillation import Fibrillation

    # Takes an event's kind, its fields and how many there are. The array is used again afterwards.
    Emit = Callable[[int, array[int], int], None]

ANALYSES = ("boundaries", "fibrillation", "compress")


def _boundaries(settings: "dict[str, Any]", fs: int, emit: "Emit") -> "Boundaries | None":
    if settings.get("compress"):
        from uqrs.analysis.compression import Compressor

        return Compressor(fs, emit)
    if settings.get("boundaries"):
        from uqrs.analysis.boundaries import Boundaries

        return Boundaries(fs, emit)
    return None


def _fibrillation(
    settings: "dict[str, Any]", fs: int, counts_per_mv: int, emit: "Emit"
) -> "Fibrillation | None":
    if settings.get("fibrillation"):
        from uqrs.analysis.fibrillation import Fibrillation

        return Fibrillation(fs, counts_per_mv, emit)
    return None


@micropython.viper
def _skip_gap(samples: ptr16, start: int, stop: int) -> int:
    index = start
    while index < stop and (samples[index] & 0xFFFF) == 0x8000:
        index += 1
    return index


class Pipeline:
    """Allocates nothing once made. The events do not depend on how samples are cut into blocks."""

    def __init__(self, settings: "dict[str, Any]", emit: "Emit") -> None:
        """`settings` is the body of a START: see docs/protocol.md."""
        counts_per_mv = settings.get("counts_per_mv", 200)
        self.detector = detectors.create(
            settings.get("detector", detectors.DEFAULT),
            settings.get("fs", 0),
            counts_per_mv,
            settings.get("set", {}),
        )
        self.position = 0  # the number of the next sample
        self.rhythm = Rhythm()
        fs, gain = self.detector.fs, detectors.check_gain(counts_per_mv)
        self._boundaries = _boundaries(settings, fs, emit)
        self._fibrillation = _fibrillation(settings, fs, gain, emit)
        history = self._boundaries.history if self._boundaries else None
        self.status = SignalStatus(fs, gain, self.rhythm, emit, history)
        self._emit = emit
        self._beat = array("i", [0] * protocol.BEAT_FIELDS)
        self._latest = NO_SAMPLE
        self._report_pending = self._pending  # binding a method allocates, so it is done once

    def process(self, samples: "array[int]", start: int, stop: int) -> None:
        """Take samples[start:stop] of an array("h")."""
        detector = self.detector
        status = self.status
        boundaries = self._boundaries
        while start < stop:
            if samples[start] == NO_SAMPLE:
                self.finish()
                status.change(protocol.LEAD_OFF, self.position)
                end = _skip_gap(samples, start, stop)
            else:
                if self._latest == NO_SAMPLE:
                    status.begin(self.position)
                    if boundaries is not None:
                        boundaries.begin(self.position)
                end = status.survey(samples, start, stop)
                decided = detector.kernel(detector.state, detector.ring, samples, start, end)
                while decided < end:
                    self._report(self.position + decided - start, detector.state[AGE])
                    decided = detector.kernel(
                        detector.state, detector.ring, samples, decided + 1, end
                    )
                if boundaries is not None and boundaries.waiting:
                    boundaries.advance(self.position + end - start - 1)
                self._latest = samples[end - 1]
            self.position = (self.position + end - start) & POSITION_MASK
            status.judge_if_due(self.position)
            if self._fibrillation is not None and self._latest != NO_SAMPLE:
                self._fibrillation.take(samples, start, end, self.position)
            start = end

    def finish(self) -> None:
        """The signal has ended, for now or for good: report the beats still pending."""
        if self._latest != NO_SAMPLE:
            self.detector.drain(self._latest, self._report_pending)
            if self._boundaries:
                self._boundaries.finish(self.position)
            if self._fibrillation:
                self._fibrillation.forget()
            self._latest = NO_SAMPLE

    def resend(self) -> None:
        """A host has joined, and lacks the primitives."""
        if self._boundaries:
            self._boundaries.resend()

    def _pending(self, age: int) -> None:
        self._report(self.position - 1, age)

    def _report(self, decided: int, age: int) -> None:
        state = self.detector.state
        peak = (decided - age) & POSITION_MASK
        self.rhythm.add(peak, state[FRACTION])
        self.status.add_beat(state[CONFIDENCE])
        beat = self._beat
        beat[protocol.BEAT_PEAK] = peak
        beat[protocol.BEAT_AGE] = age
        beat[protocol.BEAT_FRACTION] = state[FRACTION]
        beat[protocol.BEAT_CONFIDENCE] = state[CONFIDENCE]
        beat[protocol.BEAT_RR_Q8] = self.rhythm.rr_q8
        beat[protocol.BEAT_MEAN_RR_Q8] = self.rhythm.mean_rr_q8
        if self._boundaries is not None:
            self._boundaries.add(beat)
        else:
            self._emit(protocol.BEAT, beat, protocol.BEAT_FIELDS)

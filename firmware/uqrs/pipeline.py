"""From samples to events: gaps, the detector, and what is measured behind it."""

from array import array

from uqrs import detectors, protocol
from uqrs.analysis.rhythm import Rhythm
from uqrs.analysis.status import SignalStatus, survey
from uqrs.detectors.base import CONFIDENCE, FRACTION
from uqrs.protocol import POSITION_MASK
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.analysis.boundaries import Boundaries
    from uqrs.analysis.classes import Classes
    from uqrs.analysis.fibrillation import Fibrillation
    from uqrs.protocol import Emit

# copied from uqrs.protocol
_POSITION_MASK = const(268435455)
# end
# copied from uqrs.detectors.base
_AGE = const(0)
# end
# copied from uqrs.analysis.status
_LEFT = const(1)
# end

ANALYSES = ("boundaries", "fibrillation", "compress", "classes")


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
        self.detector = detectors.create_bare(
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
        # The classes stand before the boundaries, and are driven as those are.
        self._per_beat: Boundaries | Classes | None = self._boundaries
        self.labels_beats = bool(settings.get("classes"))
        if self.labels_beats:
            from uqrs.analysis import classes

            self._per_beat = classes.Classes(fs, emit, self._boundaries)
        history = self._per_beat.history if self._per_beat else None
        self.status = SignalStatus(fs, gain, self.rhythm, emit, history)
        self._emit = emit
        self._beat = array("i", [0] * protocol.BEAT_FIELDS)
        self._in_gap = True
        self._report_pending = self._pending  # binding a method allocates, so it is done once
        scan = (self.detector.kernel, self.detector.state, self.detector.ring)
        status = (self.status, survey, self.status.slopes, self.status.ring)
        # A flag, since the truth of an instance costs a search for __bool__ and __len__.
        analyses = (self._per_beat is not None, self._per_beat, self._fibrillation)
        self._parts: tuple[Any, ...] = scan + status + analyses

    # Viper, since bytecode with this many locals takes its frame from the heap at each call, and
    # the search for room there costs more than a block of samples. It names no global, which would
    # cost it an exception frame.
    @micropython.viper
    def process(self, samples: object, start: int, stop: int) -> int:
        """Take samples[start:stop] of an array("h")."""
        kernel, state, ring, status, look, slopes, recent, measures, per_beat, fibrillation = (
            self._parts
        )
        while start < stop:
            position = int(self.position)
            end = start
            present = (ptr16(samples)[end] & 0xFFFF) != 0x8000
            if present:
                if self._in_gap:
                    self._begin()
                end = int(look(slopes, recent, samples, start, stop))
                decided = int(kernel(state, ring, samples, start, end))
                while decided < end:
                    self._report(position + decided - start, ptr32(state)[_AGE])
                    decided = int(kernel(state, ring, samples, decided + 1, end))
                if measures and per_beat.waiting:
                    per_beat.advance(position + end - start - 1)
            else:
                end = int(self._pass_gap(samples, start, stop))
            position = (position + end - start) & _POSITION_MASK
            self.position = position
            if ptr32(slopes)[_LEFT] == 0:
                status.judge(position)
            if present:
                if fibrillation:
                    fibrillation.take(samples, start, end, position)
            start = end
        return stop

    def finish(self) -> None:
        """The signal has ended, for now or for good: report the beats still pending."""
        if not self._in_gap:
            self.detector.drain(self.status.latest_sample(), self._report_pending)
            if self._per_beat:
                self._per_beat.finish(self.position)
            if self._fibrillation:
                self._fibrillation.forget()
            self._in_gap = True

    def resend(self) -> None:
        """A host has joined, and lacks the primitives."""
        if self._boundaries:
            self._boundaries.resend()

    def _begin(self) -> None:
        self._in_gap = False
        self.status.begin(self.position)
        if self._per_beat:
            self._per_beat.begin(self.position)

    def _pass_gap(self, samples: object, start: int, stop: int) -> int:
        """Returns where the signal goes on, or `stop`."""
        self.finish()
        self.status.change(protocol.LEAD_OFF, self.position)
        return _skip_gap(samples, start, stop)

    def _pending(self, age: int) -> None:
        self._report(self.position - 1, age)

    def _report(self, decided: int, age: int) -> None:
        state = self.detector.state
        peak = (decided - age) & POSITION_MASK
        self.rhythm.add(peak, state[FRACTION])
        # What fell due by now goes before any change of status, however the blocks were cut.
        if self._per_beat is not None and self._per_beat.waiting:
            self._per_beat.advance(decided & POSITION_MASK)
        self.status.add_beat(state[CONFIDENCE], (decided + 1) & POSITION_MASK)
        beat = self._beat
        beat[protocol.BEAT_PEAK] = peak
        beat[protocol.BEAT_AGE] = age
        beat[protocol.BEAT_FRACTION] = state[FRACTION]
        beat[protocol.BEAT_CONFIDENCE] = state[CONFIDENCE]
        beat[protocol.BEAT_RR_Q8] = self.rhythm.rr_q8
        beat[protocol.BEAT_MEAN_RR_Q8] = self.rhythm.mean_rr_q8
        if self._per_beat is not None:
            self._per_beat.add(beat)
        else:
            self._emit(protocol.BEAT, beat, protocol.BEAT_FIELDS)

"""Timing a detector, or the whole pipeline, by the board's own clock."""

import gc
from array import array

from uqrs import detectors, memory, protocol
from uqrs.clock import TICKS_MASK, ticks_us
from uqrs.pipeline import Pipeline
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.protocol import Emit

BLOCK_SAMPLES = const(25)


def _heap_bytes() -> int:
    gc.collect()
    return getattr(gc, "mem_alloc", int)()  # CPython cannot say, so 0


def _clock_khz() -> int:
    for module, read in (
        ("machine", lambda machine: machine.freq()),
        ("microcontroller", lambda chip: chip.cpu.frequency),
    ):
        try:
            return read(__import__(module)) // 1000
        except (ImportError, AttributeError):
            continue
    return 0


class Stopwatch:
    """Stands where a Pipeline would, and ends the session with one COST event.

    With "bench": "detector" it times `feed` on each block, and `push` on a second detector for the
    worst single sample, unless "push" is false. With "pipeline" it times all that is done to a
    block short of sending.
    """

    def __init__(self, settings: "dict[str, Any]", emit: "Emit") -> None:
        self.position = 0
        self._emit = emit
        self._whole = settings["bench"] == "pipeline"
        self._block = array("h", [0] * BLOCK_SAMPLES)
        self._peaks = array("i", [0] * BLOCK_SAMPLES)
        self._filled = 0
        self._samples = self._beats = 0
        self._total_us = self._worst_block_us = self._worst_sample_us = 0
        name = settings.get("detector", detectors.DEFAULT)
        choice = (
            settings.get("fs", 0),
            settings.get("counts_per_mv", 200),
            settings.get("set", {}),
        )
        memory.unload_idle()  # so that the heap figure counts code as well as state
        before = _heap_bytes()
        if self._whole:
            self._pipeline = Pipeline(settings, self._count_beat)
            self._detector = self._pipeline.detector
        else:
            self._detector = detectors.create(name, *choice)
        self._heap_bytes = max(0, _heap_bytes() - before)
        pushes = settings.get("push", True) and not self._whole
        self._pushed: Any = detectors.create(name, *choice) if pushes else None

    def process(self, samples: "array[int]", start: int, stop: int) -> None:
        for index in range(start, stop):
            self._block[self._filled] = samples[index]
            self._filled += 1
            if self._filled == BLOCK_SAMPLES:
                self._filled = 0
                self._time_block()
        self.position = (self.position + stop - start) & protocol.POSITION_MASK

    def finish(self) -> None:
        cost = (
            self._samples,
            self._beats,
            max(0, self._total_us),
            self._worst_block_us,
            self._worst_sample_us,
            self._detector.state_bytes(),
            self._heap_bytes,
            _clock_khz(),
        )
        self._emit(protocol.COST, array("i", cost), len(cost))

    def _time_block(self) -> None:
        now_us, block, peaks, detector = ticks_us, self._block, self._peaks, self._detector
        # The clock is read twice first, to learn what reading it costs.
        if self._whole:
            pipeline = self._pipeline
            first, second = now_us(), now_us()
            pipeline.process(block, 0, BLOCK_SAMPLES)
            last = now_us()
        else:
            first, second = now_us(), now_us()
            count = detector.feed(block, peaks)
            last = now_us()
            self._beats += count
            if self._pushed:
                self._time_samples()
        spent_us = ((last - second) & TICKS_MASK) - ((second - first) & TICKS_MASK)
        self._samples += BLOCK_SAMPLES
        self._total_us += spent_us
        self._worst_block_us = max(self._worst_block_us, spent_us)

    def _time_samples(self) -> None:
        now_us, detector = ticks_us, self._pushed
        for sample in self._block:
            first = now_us()
            detector.push(sample)
            spent_us = (now_us() - first) & TICKS_MASK
            if spent_us > self._worst_sample_us:
                self._worst_sample_us = spent_us

    def _count_beat(self, kind: int, fields: "array[int]", count: int) -> None:
        if kind in protocol.BEAT_KINDS:
            self._beats += 1

"""What the compressed link mode saves, and how well its QRSs are redrawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microqrs.analysis.redrawing import Drawing, redraw
from microqrs.device.link import frames
from microqrs.evaluate.run import Run
from microqrs.events import Event, Primitive, Sketch, Status
from uqrs import protocol
from uqrs.arrays import samples_in
from uqrs.measurement import BLOCK_MS

_KINDS = {Sketch: protocol.SKETCH, Primitive: protocol.PRIMITIVE, Status: protocol.STATUS}


@dataclass(frozen=True)
class CompressionScore:
    raw_bytes: int  # on the wire: the samples alone, without their beats
    compressed_bytes: int  # sketches, primitives and status
    correlations: NDArray[np.float64]  # a beat's drawing with its signal; 0 if it has none


def score_compression(run: Run) -> CompressionScore:
    counts, rate_hz = run.counts(), run.signal.rate_hz
    block = samples_in(BLOCK_MS, rate_hz)  # as a live board sends them
    raw = (
        (protocol.RAW, (start, *counts[start : start + block].tolist()))
        for start in range(0, len(counts), block)
    )
    compressed = (
        (_KINDS[type(event)], _fields(event)) for event in run.events if type(event) in _KINDS
    )
    correlations = [_correlation(drawing, counts) for drawing in redraw(run.events, rate_hz)]
    return CompressionScore(_wire_bytes(raw), _wire_bytes(compressed), np.array(correlations))


def summarise(scores: Sequence[CompressionScore]) -> dict[str, float | None]:
    raw_bytes = sum(each.raw_bytes for each in scores)
    compressed_bytes = sum(each.compressed_bytes for each in scores)
    correlations = np.concatenate([each.correlations for each in scores])
    low, median = (
        np.percentile(correlations, [5, 50]).tolist() if len(correlations) else (None,) * 2
    )
    return {
        "raw_bytes": raw_bytes,
        "compressed_bytes": compressed_bytes,
        "ratio": raw_bytes / compressed_bytes,
        "median_correlation": median,
        "p5_correlation": low,
    }


def _fields(event: Event) -> Sequence[int]:
    return (*event[:-1], *event.points) if isinstance(event, Primitive) else event


def _wire_bytes(messages: Iterable[tuple[int, Sequence[int]]]) -> int:
    return sum(
        len(frames.encode(frames.Frame(kind, number & 0xFF, frames.pack(kind, fields))))
        for number, (kind, fields) in enumerate(messages)
    )


def _correlation(drawing: Drawing, counts: NDArray[np.int16]) -> float:
    true = counts[drawing.first_sample :][: len(drawing.counts)].astype(np.float64)
    if len(true) < 2:
        return 0.0
    drawn = drawing.counts[: len(true)]
    true, drawn = true - true.mean(), drawn - drawn.mean()
    size = np.sqrt((true @ true) * (drawn @ drawn))
    return float(true @ drawn / size) if size else 0.0

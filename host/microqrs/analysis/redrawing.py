"""Redrawing each QRS from the events of the compressed link mode."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.events import Primitive, Sketch
from uqrs.analysis.compression import HEIGHT_UNITS, UNIT_GAIN
from uqrs.analysis.waves import POINT_MS


class Drawing(NamedTuple):
    """A QRS from its onset to its offset. It is empty if its primitive has not arrived."""

    sample: int  # of the beat
    first_sample: int
    counts: NDArray[np.float64]  # above the level at the onset


def redraw(events: Iterable[object], rate_hz: float) -> Iterator[Drawing]:
    """A drawing for each Sketch among the events, as it comes."""
    known: dict[int, Primitive] = {}
    for event in events:
        if isinstance(event, Primitive):
            known[event.name] = event
        elif isinstance(event, Sketch):
            primitive = known.get(event.primitive)
            if primitive and (primitive.name or primitive.sample == event.sample):
                yield _draw(event, primitive, rate_hz)
            else:
                yield Drawing(event.sample, event.sample, np.empty(0))


def _draw(sketch: Sketch, primitive: Primitive, rate_hz: float) -> Drawing:
    extent = sketch if primitive.name else primitive
    edges_ms = sketch.split_ms + np.array([-extent.before_ms, 0, extent.after_ms])
    edges = sketch.sample + edges_ms * rate_hz / 1000
    samples = np.arange(max(np.ceil(edges[0]), 0), np.floor(edges[2]) + 1)
    own_edges = primitive.split + np.array([-primitive.before_ms, 0, primitive.after_ms]) / POINT_MS
    places = np.interp(samples, edges, own_edges)

    points = np.array(primitive.points) * primitive.height / (HEIGHT_UNITS * UNIT_GAIN)
    top = points[primitive.split]
    gains = np.where(places < primitive.split, sketch.left_gain, sketch.right_gain)
    from_top = np.interp(places, np.arange(len(points)), points) - top
    first = max(int(np.ceil(edges[0])), 0)
    return Drawing(sketch.sample, first, top * sketch.left_gain + from_top * gains)

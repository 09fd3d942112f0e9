"""Running the firmware's pipeline in this process, and the reference's beside it."""

from array import array

from microqrs.events import EventDecoder
from microqrs.reference.pipeline import reference_events
from uqrs.pipeline import Pipeline


def firmware_events(counts, settings, rate_hz, counts_per_mv=200, block=500, position=0):
    """`position` is the number that the board gives its first sample."""
    decoder, events = EventDecoder(), []
    decoder.unwrap(position)

    def emit(kind, fields, count):
        event = decoder.decode(kind, tuple(fields[:count]))
        events.append(event._replace(sample=event.sample - position))

    pipeline = Pipeline(settings.start_body(rate_hz, counts_per_mv), emit)
    pipeline.position = position
    samples = array("h", counts.tobytes())
    for start in range(0, len(samples), block):
        pipeline.process(samples, start, min(start + block, len(samples)))
    pipeline.finish()
    return events


def expected_events(counts, settings, rate_hz, counts_per_mv=200, chunk=1 << 20):
    chunks = (counts[start : start + chunk] for start in range(0, len(counts), chunk))
    return list(reference_events(chunks, settings, rate_hz, counts_per_mv))

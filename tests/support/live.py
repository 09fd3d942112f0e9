"""Setting a board up, and looking at what it said."""

import numpy as np

from microqrs.device.link.connection import Connection
from microqrs.device.link.frames import FrameParser
from microqrs.device.link.live import Notice, Samples, only_events
from microqrs.device.profiles import load_profile
from microqrs.events import Beat, Status
from microqrs.reference.pipeline import reference_events
from uqrs import protocol


def profile(name="pico", **changes):
    """A stock profile's settings without its radio. A change to None takes a key out."""
    settings = {**load_profile(name).settings, "ble": None, **changes}
    return {key: value for key, value in settings.items() if value is not None}


def greeted(transport):
    connection = Connection(transport)
    connection.greet()
    return connection


def of_kind(items, kind):
    return [item for item in items if isinstance(item, kind)]


def counts_of(items):
    return np.concatenate([block.counts for block in of_kind(items, Samples)])


def states_of(items):
    return [protocol.STATE_NAMES[status.state] for status in of_kind(items, Status)]


def notices_of(items):
    return [notice.text for notice in of_kind(items, Notice)]


def frames_of(data, kind):
    return [frame for frame in FrameParser().feed(data) if frame.kind == kind]


def assert_as_the_reference(items, settings, stream):
    """For a whole session that began afresh, and was stopped."""
    expected = reference_events([counts_of(items)], settings, stream.rate_hz, stream.counts_per_mv)
    assert of_kind(items, Beat)
    assert only_events(items) == list(expected)

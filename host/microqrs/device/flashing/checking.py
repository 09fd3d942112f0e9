"""A short replay into a board that has just been flashed, compared with the reference.

It tests the very code that is on the board, which the compilers on this computer made.
"""

import logging
from collections import Counter

from microqrs.common.errors import MicroqrsError
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection
from microqrs.device.link.injection import Injection
from microqrs.device.profiles import Profile
from microqrs.events import Beat
from microqrs.records.conditioning import condition
from microqrs.records.synthetic import demo
from uqrs.detectors import NAMES
from uqrs.profile import DEFAULTS

_log = logging.getLogger(__name__)

CHECK_S = 12  # past the detectors' learning, and as far as the demo's first ventricular beat


class Mismatch(MicroqrsError):
    """The board's events are not the reference's."""


def replay_demo(profile: Profile, connection: Connection) -> int | None:
    """With the profile's detector, analyses and rate. Returns the number of beats that agree.

    A user's own detector has no reference, so it only has to run, and the result is None.
    """
    from microqrs.reference.pipeline import reference_events  # numba is slow to import

    given = {**DEFAULTS, **profile.settings}
    added = given["detector"] not in NAMES
    settings = Settings(given["detector"], given["set"], added=added, **given["analyses"])
    _log.info("checking it against the reference" if settings.has_reference else "trying it")
    rate_hz = given["rate_hz"]
    signal = condition(demo(duration_s=CHECK_S), rate_hz, [rate_hz])
    connection.greet()
    injection = Injection(connection, settings.start_body(rate_hz, signal.counts_per_mv))
    found = Counter(injection.play(signal.chunks()))
    if not settings.has_reference:
        return None
    expected = Counter(reference_events(signal.chunks(), settings, rate_hz, signal.counts_per_mv))
    if differing := (found - expected) + (expected - found):
        first_s = min(event.sample for event in differing) / rate_hz
        raise Mismatch(
            f"the firmware runs, but differs from the reference {first_s:.1f} s into the demo; "
            f"'microqrs replay demo --target {connection.transport.name}' shows how"
        )
    return sum(isinstance(event, Beat) for event in found)

"""Replaying a record by injecting its samples over a board's link."""

from microqrs.analysis.table import tabulate
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.link.injection import Injection
from microqrs.device.targets import Target
from microqrs.evaluate.comparison import compare
from microqrs.evaluate.run import Run, in_pieces, prepare
from microqrs.records.recording import Recording
from microqrs.reference.pipeline import reference_events

_PROGRESS_SAMPLES = 8192


def replay_via_serial(
    recording: Recording,
    target: Target,
    settings: Settings,
    rate_hz: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """A board's beats, and where they differ from the reference's."""
    signal = prepare(recording, settings, rate_hz)
    with target.carrying(settings).connect() as (connection, identity):
        injection = Injection(connection, settings.start_body(signal.rate_hz, signal.counts_per_mv))
        events = list(injection.play(in_pieces(signal, progress, _PROGRESS_SAMPLES)))
    mismatches = []
    if settings.has_reference:
        expected = reference_events(signal.chunks(), settings, signal.rate_hz, signal.counts_per_mv)
        mismatches = compare(events, expected, signal.rate_hz)
    beats = tabulate(events, signal.rate_hz)
    return Run(recording, settings, signal, beats, events, identity, mismatches, target)

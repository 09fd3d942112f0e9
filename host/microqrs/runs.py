"""Running a detector over a recording: on the reference alone, or on a board beside it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import uqrs.detectors
from microqrs.beats import Beats, tabulate
from microqrs.comparison import Mismatch, compare
from microqrs.events import Event
from microqrs.link.connection import Connection, Identity
from microqrs.link.injection import Injection
from microqrs.records.conditioning import Conditioned, Counts, condition
from microqrs.records.recording import Recording
from microqrs.reference.pipeline import reference_events
from microqrs.scoring.beats import TOLERANCE_S, Matching, match_beats
from microqrs.settings import Settings
from microqrs.targets import Target

# Told the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]

_PROGRESS_SAMPLES = 8192


@dataclass(frozen=True)
class Run:
    """What a detector made of a recording. `identity` and `mismatches` are filled on a board.

    So are `events`, which the reference keeps only when the beats do not hold all that they say.
    """

    recording: Recording
    settings: Settings
    signal: Conditioned
    beats: Beats
    events: list[Event] = field(default_factory=list)
    identity: Identity | None = None
    mismatches: list[Mismatch] = field(default_factory=list)

    def matching(self, tolerance_s: float = TOLERANCE_S, skip_s: float = 0.0) -> Matching | None:
        """The beats against the recording's annotations, if it has any."""
        if self.recording.annotations is None:
            return None
        return match_beats(self.recording.annotations, self.beats.time_s, tolerance_s, skip_s)

    def counts(self) -> Counts:
        """The samples by which `events` are numbered."""
        return self.signal.counts()

    def sampling(self) -> dict[str, object]:
        """How the board's own sampling went. Empty unless the record was played as a voltage."""
        return {}


def prepare(recording: Recording, settings: Settings, rate_hz: int | None = None) -> Conditioned:
    return condition(recording, rate_hz, uqrs.detectors.extra_rates_hz(settings.detector))


def run_reference(
    recording: Recording,
    settings: Settings | None = None,
    rate_hz: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """The desktop reference's beats."""
    settings = settings or Settings()
    signal = prepare(recording, settings, rate_hz)
    chunks = _watched(signal, progress, signal.sample_count)
    events = reference_events(chunks, settings, signal.rate_hz, signal.counts_per_mv)
    kept = list(events) if settings.fibrillation or settings.compress else []
    return Run(recording, settings, signal, tabulate(kept or events, signal.rate_hz), kept)


def replay(
    recording: Recording,
    target: Target | None = None,
    settings: Settings | None = None,
    rate_hz: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """A board's beats, and where they differ from the reference's."""
    settings = settings or Settings()
    signal = prepare(recording, settings, rate_hz)
    with (target or Target()).connect() as (connection, identity):
        events = inject(connection, signal, settings, progress)
    expected = reference_events(signal.chunks(), settings, signal.rate_hz, signal.counts_per_mv)
    mismatches = compare(events, expected, signal.rate_hz)
    beats = tabulate(events, signal.rate_hz)
    return Run(recording, settings, signal, beats, events, identity, mismatches)


def inject(
    connection: Connection,
    signal: Conditioned,
    settings: Settings,
    progress: Progress | None = None,
) -> list[Event]:
    """Play a whole signal into a greeted board."""
    injection = Injection(connection, settings.start_body(signal.rate_hz, signal.counts_per_mv))
    return list(injection.play(_watched(signal, progress, _PROGRESS_SAMPLES)))


def _watched(signal: Conditioned, progress: Progress | None, step: int) -> Iterator[Counts]:
    done = 0
    for chunk in signal.chunks():
        for start in range(0, len(chunk), step):
            piece = chunk[start : start + step]
            yield piece
            done += len(piece)
            if progress:
                progress(done / signal.sample_count)

"""Replaying a record as a voltage, through a board's own timer and converter."""

import dataclasses
import logging
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microqrs.analysis.table import Beats, tabulate
from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection, Identity
from microqrs.device.link.live import Live
from microqrs.device.link.playback import Capture, play_and_capture
from microqrs.device.targets import VIRTUAL, Target
from microqrs.evaluate.alignment import Alignment, align
from microqrs.evaluate.comparison import compare
from microqrs.evaluate.run import Run, prepare
from microqrs.records.conditioning import Conditioned
from microqrs.records.recording import Recording
from microqrs.reference.pipeline import reference_events
from uqrs.protocol import NO_SAMPLE

_log = logging.getLogger(__name__)

_FULL_SCALE = 32767
_HALF_QRS_S = 0.05
_CLIPPED_SHARE_TO_MENTION = 0.001


@dataclass(frozen=True, kw_only=True)
class DacRun(Run):
    """`beats` are in the record's seconds. `events` and `mismatches` count the board's samples."""

    capture: Capture
    alignment: Alignment

    def counts(self) -> NDArray[np.int16]:
        return self.capture.counts

    def sampling(self) -> dict[str, object]:
        stream, health = self.capture.stream, self.capture.health
        return {
            "front_end": stream.front_end,
            "pacing": stream.pacing,
            "measured_rate_hz": health.rate_hz,
            "lost_ticks": health.lost_ticks,
            "overrun_samples": health.overrun_samples,
            "unplayed_samples": health.unplayed_samples,
            "lag_ms": round(1000 * self.alignment.lag / stream.rate_hz, 2),
            "correlation": round(self.alignment.correlation, 4),
        }


def replay_via_dac(
    recording: Recording,
    target: Target,
    settings: Settings,
    rate_hz: int | None = None,
    progress: Progress | None = None,
    player: Target | None = None,
) -> DacRun:
    """The beats that `target` finds in a voltage from its own DAC, or from that of `player`."""
    if player and (player.name in VIRTUAL or target.name in VIRTUAL or player.name == target.name):
        raise InputError("--player takes a second physical board, wired to a physical --target")
    with ExitStack() as stack:
        board = stack.enter_context(target.carrying(settings).connect())
        second = stack.enter_context(player.connect())[0] if player else None
        run = replay_on(*board, recording, settings, rate_hz, progress, second)
    return dataclasses.replace(run, target=target)


def replay_on(
    connection: Connection,
    identity: Identity,
    recording: Recording,
    settings: Settings,
    rate_hz: int | None = None,
    progress: Progress | None = None,
    player: Connection | None = None,
) -> DacRun:
    """The same, on boards that are connected already."""
    player = player or connection
    signal = prepare(recording, settings, rate_hz)
    levels = dac_levels(signal, player, recording.name)
    for each in {connection, player}:
        each.greet()
    capture = play_and_capture(connection, player, levels, settings, signal.rate_hz, progress)

    rate_hz = signal.rate_hz
    alignment = align(levels, capture.counts, rate_hz)
    if alignment is None:
        raise LinkError(
            f"what {connection.transport.name} sampled does not look like {recording.name}; "
            "check the wire from the DAC to the input, the ground, and the lead-off pins"
        )
    _warn_of_losses(capture)
    mismatches = []
    if settings.has_reference:
        gain = capture.stream.counts_per_mv
        expected = reference_events([capture.counts], settings, rate_hz, gain)
        mismatches = compare(capture.events, expected, rate_hz)
    samples_a_second = rate_hz * alignment.stretch
    beats = tabulate(capture.events, samples_a_second)
    beats = _shifted(beats, alignment.lag / samples_a_second, recording.duration_s)
    run = (recording, settings, signal, beats, capture.events, identity, mismatches)
    return DacRun(*run, capture=capture, alignment=alignment)


def _span_mv(player: Connection) -> float:
    player.greet()
    with Live(player, raw=False, strict=True) as live:
        span_mv = live.stream.dac_span_mv
    if span_mv is None:
        raise InputError(
            f"{player.transport.name} has no DAC; playing a voltage needs the emulator, or a board "
            "whose profile has a [dac] table"
        )
    return span_mv


def dac_levels(signal: Conditioned, player: Connection, name: str) -> NDArray[np.int16]:
    """The signal about the middle of the DAC's range. Gaps are bridged, as a voltage has none."""
    counts, span_mv = signal.counts(), _span_mv(player)
    present = np.flatnonzero(counts != NO_SAMPLE)
    if not len(present) or counts[present].min() == counts[present].max():
        raise InputError(f"{name} holds no signal to play")
    bridged = np.interp(np.arange(len(counts)), present, counts[present])
    levels = (bridged - np.median(bridged)) / signal.counts_per_mv * 2 * _FULL_SCALE / span_mv
    clipped = np.mean(np.abs(levels) > _FULL_SCALE)
    if clipped > _CLIPPED_SHARE_TO_MENTION:
        _log.warning(
            "%.1f%% of %s is clipped by the DAC's range of %g mV", 100 * clipped, name, span_mv
        )
    return np.rint(np.clip(levels, -_FULL_SCALE, _FULL_SCALE)).astype(np.int16)


def _warn_of_losses(capture: Capture) -> None:
    health = capture.health
    for count, what in (
        (health.lost_ticks, "ticks of the sample clock were lost"),
        (health.overrun_samples, "samples were overwritten before the detector got to them"),
        (health.unplayed_samples, "samples reached the DAC too late to be played"),
    ):
        if count:
            _log.warning("%d %s", count, what)


def _shifted(beats: Beats, lag_s: float, duration_s: float) -> Beats:
    """Those that lie within the record, in its own time."""
    # The mark of a QRS that the end cuts short may lie just after it.
    inside = (beats.time_s >= lag_s) & (beats.time_s < lag_s + duration_s + _HALF_QRS_S)
    columns = {
        field.name: getattr(beats, field.name)[inside] for field in dataclasses.fields(beats)
    }
    for name in ("time_s", "reported_s", "onset_s", "offset_s"):
        columns[name] -= lag_s
    columns["time_s"] = np.minimum(columns["time_s"], duration_s)
    return Beats(**columns)

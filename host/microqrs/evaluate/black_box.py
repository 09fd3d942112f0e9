"""Testing anyone's device from outside: our board plays a record into it as a voltage.

The device answers by pulses at a pin, which the board times, or by its Heart Rate Service.
"""

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from microqrs.analysis.table import Column
from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Connection
from microqrs.device.link.live import Item, Samples
from microqrs.device.link.playback import Capture, play_and_capture
from microqrs.device.targets import Target
from microqrs.device.targets.heart_rate_monitor import BleMonitor, Measurement, Monitor
from microqrs.evaluate.delay import find_delay_s
from microqrs.evaluate.device_faults import LONGEST_DELAY_S, check_marks, check_so_far
from microqrs.evaluate.heart_rate import Readings
from microqrs.evaluate.matching import TOLERANCE_MS, TOLERANCE_S, Matching, Score
from microqrs.evaluate.rr_intervals import beat_times_s
from microqrs.evaluate.run import Run, beats_at
from microqrs.evaluate.via_dac import dac_levels
from microqrs.records.conditioning import Counts, condition
from microqrs.records.recording import Recording
from uqrs.protocol import NO_SAMPLE, PULSE_COUNT_MASK


@dataclass(frozen=True, kw_only=True)
class BlackBoxRun(Run):
    shown: Readings | None  # what a Heart Rate Service said
    rate_alone: bool  # it sent no RR intervals, so its beats are unknown

    def readings(self) -> Readings:
        return self.shown or super().readings()

    def score(self, tolerance_ms: float = TOLERANCE_MS, skip_s: float = 0.0) -> Score:
        if self.rate_alone:
            raise InputError("the device sent no RR intervals, so it has no beats to score")
        return super().score(tolerance_ms, skip_s)

    def matching(self, tolerance_s: float, skip_s: float) -> Matching | None:
        return None if self.rate_alone else super().matching(tolerance_s, skip_s)


def replay_black_box(
    recording: Recording,
    target: Target,
    by_radio: bool,
    device: str | None,
    rate_hz: int | None = None,
    delay_s: float | str | None = None,
    progress: Progress | None = None,
) -> BlackBoxRun:
    """`device` is a monitor's name or address, or on the emulator the name of a model."""
    with ExitStack() as stack:
        monitor: Monitor | None = None
        connection, _ = stack.enter_context(target.connect())
        if target.name == "emulator":
            monitor = _modelled(connection, device or "sound")
        elif by_radio and device:
            monitor = stack.enter_context(closing(BleMonitor(device)))
            connection.greet()  # finding it may have taken longer than a board waits
        run = replay_on(
            connection, recording, monitor if by_radio else None, rate_hz, delay_s, progress
        )
    return replace(run, target=target)


def _modelled(connection: Connection, name: str) -> Monitor:
    from microqrs.device.targets.emulator import Emulator
    from microqrs.device.targets.emulator.modelled_device import MODELS, ModelledDevice

    if name not in MODELS:
        raise InputError(f"on the emulator, --device is {' or '.join(MODELS)}, not '{name}'")
    return ModelledDevice(cast(Emulator, connection.transport), MODELS[name])


def replay_on(
    connection: Connection,
    recording: Recording,
    monitor: Monitor | None = None,
    rate_hz: int | None = None,
    delay_s: float | str | None = None,
    progress: Progress | None = None,
) -> BlackBoxRun:
    """Without a `monitor`, by the beat pin. With a `delay_s`, even "auto", whatever the device
    does is scored. Without, one that does not follow the record is a LinkError.
    """
    signal = condition(recording, rate_hz)
    levels = dac_levels(signal, connection, recording.name)
    levels = np.pad(levels, (0, round(LONGEST_DELAY_S * signal.rate_hz)), mode="edge")
    observer = _Observer(connection, recording, signal.rate_hz, monitor, strict=delay_s is None)
    connection.greet()
    capture = play_and_capture(
        connection, connection, levels, None, signal.rate_hz, progress, observer.watch
    )
    _check_playing(capture, connection.transport.name)

    measurements = observer.measurements()
    marks_s = beat_times_s(measurements) if monitor else _pulses_s(capture.counts, signal.rate_hz)
    shown = _readings(measurements, recording.duration_s) if monitor else None
    rate_alone = shown is not None and not len(marks_s) and bool(np.isfinite(shown.bpm).any())
    found_s = delay_s
    if not isinstance(found_s, float | int):
        annotations = recording.annotations
        found_s = find_delay_s(annotations.times_s, marks_s) if annotations else None
    if delay_s is None:
        heard_s = shown.time_s[np.isfinite(shown.bpm)] if shown and rate_alone else marks_s
        check_marks(recording, heard_s, found_s)

    # The rest answer what came before the record, or after it.
    times_s = marks_s - (found_s or 0)
    inside = (times_s > -TOLERANCE_S) & (times_s < recording.duration_s + TOLERANCE_S)
    beats = beats_at(times_s[inside], marks_s[inside])
    return BlackBoxRun(
        recording,
        Settings(),
        signal,
        beats,
        foreign=True,
        delay_s=found_s,
        shown=shown,
        rate_alone=rate_alone,
    )


class _Observer:
    """Ties the link's clock to the record's, and ends a long run early if the device is no use."""

    def __init__(
        self,
        connection: Connection,
        recording: Recording,
        rate_hz: int,
        monitor: Monitor | None,
        strict: bool,
    ) -> None:
        self._clock_s = connection.transport.clock_s
        self._recording = recording
        self._rate_hz = rate_hz
        self._monitor = monitor
        self._strict = strict
        self._moments: list[tuple[float, float]] = []  # by the link's clock, and by the record's
        self._heard: list[Measurement] = []
        self._pulse_count = self._mark_count = 0

    def watch(self, items: list[Item]) -> None:
        if self._monitor:
            fresh = self._monitor.take()
            self._heard += fresh
            self._mark_count += sum(len(each.intervals_s) or bool(each.bpm) for each in fresh)
        for block in (item for item in items if isinstance(item, Samples)):
            played_s = (block.sample + len(block.counts)) / self._rate_hz
            self._moments.append((self._clock_s(), played_s))
            if not self._monitor and block.counts[-1] != NO_SAMPLE:
                self._mark_count += (int(block.counts[-1]) - self._pulse_count) & PULSE_COUNT_MASK
                self._pulse_count = int(block.counts[-1])
            check_so_far(self._recording, played_s, self._mark_count, self._strict)

    def measurements(self) -> list[Measurement]:
        """Those that arrived during the playing, in the record's time."""
        clock_s, played_s = np.transpose(self._moments)
        return [
            each._replace(arrived_s=float(np.interp(each.arrived_s, clock_s, played_s)))
            for each in self._heard
            if clock_s[0] <= each.arrived_s <= clock_s[-1]
        ]


def _check_playing(capture: Capture, name: str) -> None:
    """What our own board did wrong must not be held against the device."""
    if capture.stream.front_end != "beat_pin":
        raise LinkError(f"{name} has firmware that cannot test a device; flash it again")
    if unplayed := capture.health.unplayed_samples:
        raise LinkError(f"{unplayed} samples reached {name} too late to be played")


def _pulses_s(counts: Counts, rate_hz: int) -> Column:
    """A pulse came between the sample that counts it and the one before."""
    known = np.flatnonzero(counts != NO_SAMPLE)
    fresh = (counts[known[1:]] - counts[known[:-1]]) & PULSE_COUNT_MASK
    return (np.repeat(known[1:], fresh) - 0.5) / rate_hz


def _readings(measurements: list[Measurement], duration_s: float) -> Readings:
    rows = [(each.arrived_s, each.bpm or np.nan) for each in measurements]
    time_s, bpm = np.array([row for row in rows if row[0] <= duration_s]).reshape(-1, 2).T
    return Readings(time_s, bpm, time_s)

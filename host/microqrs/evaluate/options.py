"""The one set of options by which records are opened, run and scored."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Literal, get_args

from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.targets import Target
from microqrs.evaluate.delay import find_delay_s
from microqrs.evaluate.matching import TOLERANCE_S, check_scoring
from microqrs.evaluate.run import Run, run_reference
from microqrs.evaluate.via_lines import replay_via_lines
from microqrs.evaluate.via_serial import replay_via_serial
from microqrs.records import open_record
from microqrs.records.recording import Recording

Via = Literal["serial", "dac", "lines", "pin", "hrs"]


@dataclass(frozen=True)
class RunOptions:
    """Raises InputError for options that cannot be used, or not together."""

    settings: Settings = field(default_factory=Settings)
    _: KW_ONLY
    channel: str | int | None = None
    fs_hz: float | None = None
    seconds: float | None = None
    rate_hz: int | None = None
    target: Target | None = None  # None runs the reference
    via: Via = "serial"
    player: str | None = None  # the port of a second board, which has the DAC
    device: str | None = None  # a heart-rate monitor's name or address, or an emulated model
    beats: Path | None = None  # a file or folder of beats to score, in place of running anything
    annotator: str | None = None  # the extension of the files in that folder
    delay_s: float | Literal["auto"] | None = None  # to take off each beat's time
    tolerance_s: float = TOLERANCE_S
    skip_s: float = 0.0
    ec57: bool = False  # leave paced records out

    def __post_init__(self) -> None:
        check_scoring(self.tolerance_s, self.skip_s)
        if self.via not in get_args(Via):
            raise InputError(f"via is one of {', '.join(get_args(Via))}, not {self.via!r}")
        if self.via != "serial" and not self.target:
            raise InputError(f"--via {self.via} needs a --target")
        if (
            self.via not in ("serial", "dac")
            and replace(self.settings, boundaries=False) != Settings()
        ):
            raise InputError(
                f"with --via {self.via} the device finds the beats, "
                "so it takes no detector or measurement"
            )
        if self.player and self.via != "dac":
            raise InputError("--player needs --via dac")
        emulated = self.target is not None and self.target.name == "emulator"
        if self.device and not (self.via == "hrs" or (self.via == "pin" and emulated)):
            raise InputError("--device needs --via hrs, or --via pin on the emulator")
        if self.via == "hrs" and not (self.device or emulated):
            raise InputError("--via hrs needs the monitor's Bluetooth name or address as --device")
        if self.annotator and not self.beats:
            raise InputError("--annotator needs --beats")
        if self.beats and (self.target or self.settings != Settings() or self.rate_hz):
            raise InputError(
                "--beats scores beats that were found already, so it takes no target, detector, "
                "rate or measurement"
            )
        delay_s = self.delay_s
        if delay_s not in (None, "auto") and (
            isinstance(delay_s, str) or not math.isfinite(delay_s)
        ):
            raise InputError(f"a delay is a number of milliseconds or 'auto', not {delay_s!r}")

    @property
    def subject(self) -> str:
        """What is being scored."""
        if self.beats:
            return f"the beats in {self.beats}"
        if self.target and self.via == "lines":
            return f"the device on {self.target.name}"
        if self.target and self.is_black_box:
            if self.target.name == "emulator":
                return f"the emulator's {self.device or 'sound'} model of a device"
            return self.device or f"the device wired to {self.target.name}"
        return self.settings.detector

    @property
    def is_black_box(self) -> bool:
        return self.via in ("pin", "hrs")

    def open(self, record: str) -> Recording:
        return open_record(record, channel=self.channel, fs_hz=self.fs_hz, seconds=self.seconds)

    def run(self, recording: Recording, progress: Progress | None = None) -> Run:
        run = self._run_without_delay(recording, progress)
        return replace(run, subject=self.subject) if run.foreign else run

    def _run_without_delay(self, recording: Recording, progress: Progress | None) -> Run:
        if self.target and self.is_black_box:
            from microqrs.evaluate.black_box import replay_black_box  # SciPy is slow to load

            by_radio, rate_hz = self.via == "hrs", self.rate_hz
            return replay_black_box(
                recording, self.target, by_radio, self.device, rate_hz, self.delay_s, progress
            )
        run = self._find_beats(recording, progress)
        delay_s = self.delay_s
        if isinstance(delay_s, str):
            annotations = recording.annotations
            delay_s = find_delay_s(annotations.times_s, run.beats.time_s) if annotations else None
        return run if delay_s is None else run.without_delay(delay_s)

    def _find_beats(self, recording: Recording, progress: Progress | None) -> Run:
        if self.beats:
            from microqrs.evaluate.listed_beats import run_from_list  # wfdb is slow to load

            return run_from_list(recording, self.beats, self.annotator)
        if self.target is None:
            return run_reference(recording, self.settings, rate_hz=self.rate_hz, progress=progress)
        if self.via == "serial":
            return replay_via_serial(recording, self.target, self.settings, self.rate_hz, progress)
        if self.via == "lines":
            return replay_via_lines(recording, self.target, self.rate_hz, progress)
        from microqrs.evaluate.via_dac import replay_via_dac  # SciPy is slow to load

        player = replace(self.target, name=self.player) if self.player else None
        return replay_via_dac(recording, self.target, self.settings, self.rate_hz, progress, player)

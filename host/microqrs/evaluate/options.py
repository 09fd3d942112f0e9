"""The one set of options by which records are opened, run and scored."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.device.targets import Target
from microqrs.evaluate.matching import TOLERANCE_S, check_scoring
from microqrs.evaluate.run import Run, run_reference
from microqrs.evaluate.via_serial import replay_via_serial
from microqrs.records import open_record
from microqrs.records.recording import Recording

Via = Literal["serial", "dac"]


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
    tolerance_s: float = TOLERANCE_S
    skip_s: float = 0.0

    def __post_init__(self) -> None:
        check_scoring(self.tolerance_s, self.skip_s)
        if self.via not in ("serial", "dac"):
            raise InputError(f"via is 'serial' or 'dac', not {self.via!r}")
        if self.player and self.via != "dac":
            raise InputError("--player needs --via dac")

    def open(self, record: str) -> Recording:
        return open_record(record, channel=self.channel, fs_hz=self.fs_hz, seconds=self.seconds)

    def run(self, recording: Recording, progress: Progress | None = None) -> Run:
        if self.target is None:
            return run_reference(recording, self.settings, rate_hz=self.rate_hz, progress=progress)
        if self.via == "serial":
            return replay_via_serial(recording, self.target, self.settings, self.rate_hz, progress)
        from microqrs.evaluate.via_dac import replay_via_dac  # SciPy is slow to load

        player = replace(self.target, name=self.player) if self.player else None
        return replay_via_dac(recording, self.target, self.settings, self.rate_hz, progress, player)

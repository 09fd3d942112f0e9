"""What `detect`, `replay`, `score` and `report` do."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from microqrs.analysis import files
from microqrs.api.arguments import AnyTarget, as_target, check_run
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import AnySettings, as_settings
from microqrs.common.values import as_list
from microqrs.evaluate.matching import TOLERANCE_MS
from microqrs.evaluate.run import AnyRecord, Run, as_recording
from microqrs.evaluate.scores import Scores, Trial, score_records
from microqrs.evaluate.via_serial import replay_via_serial
from microqrs.records import list_databases
from microqrs.views.report.outputs import Outputs


def replay(
    record: AnyRecord,
    settings: AnySettings = None,
    *,
    target: AnyTarget = "unix",
    via: Literal["serial", "dac"] = "serial",
    player: str | Path | None = None,
    seconds: float | None = None,
    rate_hz: int | None = None,
    progress: Progress | None = None,
) -> Run:
    """A board's beats in a record, and where they differ from the reference's.

    `via="dac"` plays the record as a voltage. `player` is the port of a second board with the DAC.
    """
    if via not in ("serial", "dac"):
        raise InputError(f"via is 'serial' or 'dac', not {via!r}")
    if player and via != "dac":
        raise InputError("--player needs --via dac")
    settings, target = as_settings(settings), as_target(target)
    recording = as_recording(record, seconds)
    if via == "serial":
        return replay_via_serial(recording, target, settings, rate_hz, progress)
    from microqrs.evaluate.via_dac import replay_via_dac  # SciPy is slow to load

    second = replace(target, name=str(player)) if player else None
    return replay_via_dac(recording, target, settings, rate_hz, progress, second)


def score(
    databases: str | Path | Iterable[str | Path],
    settings: AnySettings = None,
    *,
    target: AnyTarget | None = None,
    channel: str | int | None = None,
    fs_hz: float | None = None,
    seconds: float | None = None,
    rate_hz: int | None = None,
    tolerance_ms: float = TOLERANCE_MS,
    skip_s: float = 0.0,
    report: str | Path | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Scores:
    """Accuracy on each record of some databases or folders, on the reference or on a `target`.

    `report` names an HTML page to write. More `jobs` than one start processes, so a script must
    then have the usual `if __name__ == "__main__"`.
    """
    names = as_list(databases)
    if not names:
        raise InputError("name at least one database or record to score")
    if jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    board = None if target is None else as_target(target)
    trial = Trial(
        as_settings(settings), board, channel, fs_hz, rate_hz, seconds, tolerance_ms / 1000, skip_s
    )
    outputs = Outputs("score", Path(report) if report else None)
    records = list_databases(names)
    scores = score_records(records, outputs.equip(trial, len(records)), jobs, progress)
    outputs.conclude(" ".join(map(str, names)), trial, scores.records)
    return scores


def write_beats(run: Run, path: str | Path) -> None:
    """As `--out`: CSV, or WFDB annotations, by the extension."""
    check_run(run)
    files.write_beats(run.beats, Path(path), run.recording)


def write_report(
    run: Run, path: str | Path, *, tolerance_ms: float = TOLERANCE_MS, skip_s: float = 0.0
) -> None:
    """The page of `microqrs report`."""
    check_run(run)
    trial = Trial(run.settings, run.target, tolerance_s=tolerance_ms / 1000, skip_s=skip_s)
    outputs, name = Outputs("report", Path(path)), run.recording.name
    outputs.conclude(name, trial, [outputs.equip(trial).score_run(name, run)])

"""The public forms of `replay`, `score`, `report` and `--out`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from microqrs.analysis import files
from microqrs.analysis.files import check_output as check_output
from microqrs.analysis.table import Beats
from microqrs.api.arguments import AnyTarget, as_target, check_run
from microqrs.api.outputs import Outputs
from microqrs.api.scoring import delay_in_seconds, evaluate_databases, evaluate_run, usual_skip_s
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import AnySettings, as_settings
from microqrs.common.values import as_list
from microqrs.evaluate.matching import TOLERANCE_MS, Score, match_beats
from microqrs.evaluate.options import RunOptions, Via
from microqrs.evaluate.run import AnyRecord, Run, as_recording
from microqrs.evaluate.scores import Scores


def replay(
    record: AnyRecord,
    settings: AnySettings = None,
    *,
    target: AnyTarget = "unix",
    via: Via = "serial",
    player: str | Path | None = None,
    seconds: float | None = None,
    rate_hz: int | None = None,
    progress: Progress | None = None,
    device: str | None = None,
) -> Run:
    """A board's beats in a record, and where they differ from the reference's.

    `via="dac"` plays the record as a voltage. `player` is the port of a second board with the DAC.
    "lines", "pin" and "hrs" test anyone's device, as `--via` and `--device` do.
    """
    board = as_target(target)
    options = RunOptions(
        as_settings(settings, board.has_own_firmware),
        rate_hz=rate_hz,
        target=board,
        via=via,
        device=device,
        player=str(player) if player else None,
    )
    return options.run(as_recording(record, seconds), progress)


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
    skip_s: float | None = None,
    report: str | Path | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
    beats: str | Path | None = None,
    annotator: str | None = None,
    delay_ms: float | Literal["auto"] | None = None,
    ec57: bool = False,
    via: Via = "serial",
    device: str | None = None,
) -> Scores:
    """Accuracy on each record of some databases or folders, on the reference or on a `target`.

    `beats` names a folder of anyone's beats to score instead. `skip_s` is 0, or 300 with `ec57`.
    `report` names an HTML page to write. More `jobs` than one start processes, so a script must
    then have the usual `if __name__ == "__main__"`.
    """
    names = as_list(databases)
    if not names:
        raise InputError("name at least one database or record to score")
    if jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    board = None if target is None else as_target(target)
    options = RunOptions(
        as_settings(settings, bool(board and board.has_own_firmware)),
        channel=channel,
        fs_hz=fs_hz,
        seconds=seconds,
        rate_hz=rate_hz,
        target=board,
        via=via,
        device=device,
        beats=None if beats is None else Path(beats),
        annotator=annotator,
        delay_s=delay_in_seconds(delay_ms),
        tolerance_s=tolerance_ms / 1000,
        skip_s=usual_skip_s(ec57) if skip_s is None else skip_s,
        ec57=ec57,
    )
    outputs = Outputs("score", Path(report) if report else None)
    evaluation = evaluate_databases(names, options, outputs, jobs, progress)
    outputs.write(evaluation)
    return evaluation.scores


def score_beats(
    record: AnyRecord,
    times_s: ArrayLike,
    *,
    tolerance_ms: float = TOLERANCE_MS,
    skip_s: float = 0.0,
) -> Score:
    """Anyone's beats, in seconds from the record's start, against its annotations."""
    from microqrs.evaluate.listed_beats import checked_times

    recording = as_recording(record)
    if recording.annotations is None:
        raise InputError(f"{recording.name} has no beat annotations to score against")
    found_s = checked_times(times_s, recording.duration_s, "the beats' times")
    found_s = found_s[found_s < recording.duration_s]
    return match_beats(recording.annotations, found_s, tolerance_ms / 1000, skip_s).score


def write_beats(run: Run, path: str | Path) -> None:
    """As `--out`: CSV, or WFDB annotations, by the extension."""
    check_run(run)
    files.write_beats(run.beats, Path(path), run.recording, run.settings.classes)


def write_report(
    run: Run | Beats, path: str | Path, *, tolerance_ms: float = TOLERANCE_MS, skip_s: float = 0.0
) -> None:
    """The page of `microqrs report`, on a run or on beats alone."""
    if isinstance(run, Beats):
        Outputs("report", Path(path)).write_beats_page(Path(path).stem, run)
        return
    check_run(run)
    options = RunOptions(
        run.settings, target=run.target, tolerance_s=tolerance_ms / 1000, skip_s=skip_s
    )
    outputs = Outputs("report", Path(path))
    outputs.write(evaluate_run(run.recording.name, run, options, outputs))

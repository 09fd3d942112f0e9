"""The public forms of `replay`, `score`, `report` and `--out`."""

from collections.abc import Iterable
from pathlib import Path

from microqrs.analysis import files
from microqrs.analysis.files import check_output as check_output
from microqrs.api.arguments import AnyTarget, as_target, check_run
from microqrs.api.outputs import Outputs
from microqrs.api.scoring import evaluate_databases, evaluate_run
from microqrs.common.errors import InputError
from microqrs.common.progress import Progress
from microqrs.common.settings import AnySettings, as_settings
from microqrs.common.values import as_list
from microqrs.evaluate.matching import TOLERANCE_MS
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
) -> Run:
    """A board's beats in a record, and where they differ from the reference's.

    `via="dac"` plays the record as a voltage. `player` is the port of a second board with the DAC.
    """
    options = RunOptions(
        as_settings(settings),
        rate_hz=rate_hz,
        target=as_target(target),
        via=via,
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
    options = RunOptions(
        as_settings(settings),
        channel=channel,
        fs_hz=fs_hz,
        seconds=seconds,
        rate_hz=rate_hz,
        target=None if target is None else as_target(target),
        tolerance_s=tolerance_ms / 1000,
        skip_s=skip_s,
    )
    outputs = Outputs("score", Path(report) if report else None)
    evaluation = evaluate_databases(names, options, outputs, jobs, progress)
    outputs.write(evaluation)
    return evaluation.scores


def write_beats(run: Run, path: str | Path) -> None:
    """As `--out`: CSV, or WFDB annotations, by the extension."""
    check_run(run)
    files.write_beats(run.beats, Path(path), run.recording)


def write_report(
    run: Run, path: str | Path, *, tolerance_ms: float = TOLERANCE_MS, skip_s: float = 0.0
) -> None:
    """The page of `microqrs report`."""
    check_run(run)
    options = RunOptions(
        run.settings, target=run.target, tolerance_s=tolerance_ms / 1000, skip_s=skip_s
    )
    outputs = Outputs("report", Path(path))
    outputs.write(evaluate_run(run.recording.name, run, options, outputs))

"""Running and scoring by one set of options: what `replay`, `score` and `report` share."""

import logging
import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from microqrs.api.outputs import Evaluation, Outputs
from microqrs.common.errors import InputError, LinkError
from microqrs.common.progress import Progress
from microqrs.common.settings import Settings
from microqrs.evaluate.device_faults import SILENT
from microqrs.evaluate.ec57 import LEARNING_S
from microqrs.evaluate.options import RunOptions as RunOptions
from microqrs.evaluate.run import Run
from microqrs.evaluate.scores import RecordScore as RecordScore
from microqrs.evaluate.scores import Scores, score_records, score_run
from microqrs.evaluate.scores import score_figures as score_figures
from microqrs.records import list_databases

_log = logging.getLogger(__name__)

_MOST_HINTS = 5


def usual_skip_s(ec57: bool) -> float:
    return LEARNING_S if ec57 else 0.0


def delay_in_seconds(delay_ms: Any) -> Any:
    """Anything but a number is left for RunOptions to judge."""
    return float(delay_ms) / 1000 if isinstance(delay_ms, numbers.Real) else delay_ms


def evaluate_run(record: str, run: Run, options: RunOptions, outputs: Outputs) -> Evaluation:
    result = score_run(record, run, options)
    _check_heard([result], options)
    _log_hints([result])
    digests = []
    if outputs.page:
        from microqrs.views.report.digest import Budget, make_digest  # slow to load

        digests.append(make_digest(run, result, Budget.for_each_of(1)))
    return Evaluation(record, options, Scores([result]), digests)


def evaluate_databases(
    names: Iterable[str | Path],
    options: RunOptions,
    outputs: Outputs,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    records, describe = list_databases(names), None
    if options.beats:
        _check_one_list_each(records, options.beats)
    if outputs.page:
        from microqrs.views.report.digest import Budget, make_digest

        describe = partial(make_digest, budget=Budget.for_each_of(len(records)))
    scores, digests = score_records(records, options, jobs, progress, describe)
    _check_heard(scores.records, options)
    _log_hints(scores.records)
    return Evaluation(" ".join(map(str, names)), options, scores, digests)


def score_ours_beside(evaluation: Evaluation, jobs: int | None = None) -> dict[str, Any]:
    """For a user's own detector, the default one's gross figures on the same records.

    Empty for any other, and where there are no annotations.
    """
    options = evaluation.options
    records = [each.record for each in evaluation.scores.records if each.score is not None]
    if options.settings.has_reference or not records:
        return {}
    ours = replace(
        options, settings=Settings(), target=None, via="serial", player=None, delay_s=None
    )
    return {"detector": ours.subject, **score_records(records, ours, jobs)[0].figures()}


def _check_heard(results: Sequence[RecordScore], options: RunOptions) -> None:
    """A test wave may go unanswered, but a dead device must not pass those that count nothing."""
    expected = any(each.verdict and each.verdict.true_bpm for each in results)
    heard = any(each.beat_count or (each.verdict and each.verdict.shown_bpm) for each in results)
    if options.is_black_box and expected and not heard:
        raise LinkError(SILENT)


def _check_one_list_each(records: Sequence[str], beats: Path) -> None:
    if len(records) > 1 and beats.exists() and not beats.is_dir():
        raise InputError(f"{beats} holds one record's beats; for several, give a folder")
    ((name, count),) = Counter(Path(record).name for record in records).most_common(1)
    if count > 1:
        raise InputError(f"{count} records are called {name}, so score them apart")


def _log_hints(results: Sequence[RecordScore]) -> None:
    hints = [f"{each.record}: {hint}" for each in results for hint in each.hints]
    for hint in hints[:_MOST_HINTS]:
        _log.warning("%s", hint)
    if len(hints) > _MOST_HINTS:
        _log.warning("there are %d more such warnings", len(hints) - _MOST_HINTS)

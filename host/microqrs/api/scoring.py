"""Running and scoring by one set of options: what `replay`, `score` and `report` share."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from microqrs.api.outputs import Evaluation, Outputs
from microqrs.common.progress import Progress
from microqrs.evaluate.options import RunOptions as RunOptions
from microqrs.evaluate.run import Run
from microqrs.evaluate.scores import RecordScore as RecordScore
from microqrs.evaluate.scores import Scores, score_records, score_run
from microqrs.evaluate.scores import score_figures as score_figures
from microqrs.records import list_databases


def evaluate_run(record: str, run: Run, options: RunOptions, outputs: Outputs) -> Evaluation:
    result = score_run(record, run, options)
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
    if outputs.page:
        from microqrs.views.report.digest import Budget, make_digest

        describe = partial(make_digest, budget=Budget.for_each_of(len(records)))
    scores, digests = score_records(records, options, jobs, progress, describe)
    return Evaluation(" ".join(map(str, names)), options, scores, digests)

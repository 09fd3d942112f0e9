"""What a user asked for beside the printed result: a page, a JUnit file, a floor on F1."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from microqrs.analysis.table import Beats
from microqrs.common.errors import InputError
from microqrs.common.saving import check_place, written_aside
from microqrs.evaluate.checks import check_floor, check_record, check_verdicts
from microqrs.evaluate.options import RunOptions
from microqrs.evaluate.scores import Scores
from microqrs.views.report import junit

if TYPE_CHECKING:
    from microqrs.views.report.digest import Digest

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Evaluation:
    """Scores, and how they came about."""

    title: str
    options: RunOptions
    scores: Scores
    digests: "Sequence[Digest]"  # one for each record if a page is wanted, or else none


@dataclass(frozen=True)
class Outputs:
    """Raises InputError at once for what could not be written after the work is done."""

    command: str  # names the JUnit suite
    page: Path | None = None
    junit: Path | None = None
    min_f1: float | None = None  # percent
    must_pass: bool = False  # whether a test wave that fails is a failed check

    def __post_init__(self) -> None:
        # No format that is read ends like this, so a slip cannot overwrite a recording.
        _check_name(self.page, (".html", ".htm"))
        _check_name(self.junit, (".xml",))
        if self.min_f1 is not None and 0 < self.min_f1 <= 1:
            raise InputError(
                f"--min-f1 is a percentage: write {100 * self.min_f1:g}, not {self.min_f1:g}"
            )

    def write(self, evaluation: Evaluation) -> bool:
        """Write the files. Returns whether every check passed."""
        options, results = evaluation.options, evaluation.scores.records
        floor = None if self.min_f1 is None else check_floor(results, self.min_f1)
        checks = [*map(check_record, results), *filter(None, [floor])]
        checks += check_verdicts(results) if self.must_pass else []
        if self.junit:
            _write(self.junit, junit.results_xml(self._suite, checks, _properties(options)))
        if self.page:
            from microqrs.views.report.page import render

            _write(self.page, render(evaluation.title, options, evaluation.digests, floor))
        if floor and not floor.passed:
            _log.warning("%s", floor.message)
        return all(check.passed for check in checks)

    def write_beats_page(self, title: str, beats: Beats) -> None:
        from microqrs.views.report.page import render_beats

        if self.page:
            _write(self.page, render_beats(title, beats))

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        """Put a failed run in the JUnit file, or CI would show the run before it."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            if self.junit:
                with suppress(InputError):  # the first error is the one to tell
                    _write(self.junit, junit.error_xml(self._suite, _cause(error)))
            raise

    @property
    def _suite(self) -> str:
        return f"microqrs.{self.command}"


def _cause(error: BaseException) -> str:
    return "interrupted" if isinstance(error, KeyboardInterrupt) else str(error) or repr(error)


def _properties(options: RunOptions) -> dict[str, object]:
    unconnected = "none" if options.beats else "reference"
    return {
        "detector": options.subject,
        **{f"set.{key}": value for key, value in options.settings.parameters.items()},
        "target": options.target.name if options.target else unconnected,
        "tolerance_ms": f"{1000 * options.tolerance_s:g}",
        "skip_s": f"{options.skip_s:g}",
    }


def _check_name(path: Path | None, suffixes: tuple[str, ...]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {suffixes[0]}")
    check_place(path)


def _write(path: Path, text: str) -> None:
    with written_aside(path) as scratch:
        scratch.write_bytes(text.encode())

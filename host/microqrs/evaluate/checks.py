"""What passes and what fails. The exit status, the page and the JUnit file all go by this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from microqrs.common.errors import InputError
from microqrs.evaluate.scores import RecordScore, Scores


class Check(NamedTuple):
    name: str
    passed: bool
    message: str
    detail: str = ""


def check_record(result: RecordScore) -> Check:
    """A record fails if the board differs from the reference on it."""
    facts = [f"{result.beat_count} beats"]
    if (score := result.score) and score.f1 is not None:
        facts.append(f"F1 {score.f1:.2f}% ({score.missed} missed, {score.false} false)")
    if result.mismatch_count is not None:
        facts.append(f"{result.mismatch_count} mismatches with the reference")
    if result.verdict:
        facts.append(result.verdict.describe())
    return Check(
        result.record, not result.mismatch_count, ", ".join(facts), result.first_mismatch or ""
    )


def check_floor(results: Sequence[RecordScore], min_f1: float) -> Check:
    """On the gross F1. A floor that cannot be checked is an error, never a pass."""
    score = Scores(results).gross
    if score is None or score.f1 is None:
        raise InputError("--min-f1 needs annotated beats to score against, and there are none")
    passed = score.f1 >= min_f1
    # Rounded down, so that a near miss never reads as the floor itself.
    shown = score.f1 if passed else math.floor(score.f1 * 1000) / 1000
    verdict = "meets" if passed else "is below"
    return Check(
        "F1 floor",
        passed,
        f"F1 {shown:.3f}% {verdict} the floor of {min_f1:g}%",
        f"{score.true} found, {score.missed} missed, {score.false} false",
    )


def check_verdicts(results: Sequence[RecordScore]) -> list[Check]:
    checks = [
        Check(f"verdict on {each.record}", each.verdict.passed, each.verdict.describe())
        for each in results
        if each.verdict
    ]
    if not checks:
        raise InputError("--must-pass needs whole test waves to judge, and there are none")
    return checks

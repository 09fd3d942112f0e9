"""The short forms that the public functions take: a name for a target."""

import os
from pathlib import Path

from microqrs.common.errors import InputError
from microqrs.device.targets import Target
from microqrs.evaluate.run import Run

AnyTarget = Target | str | Path


def as_target(target: AnyTarget) -> Target:
    if isinstance(target, str | os.PathLike):
        return Target(os.fspath(target))
    if not isinstance(target, Target):
        raise InputError(f"a target is a name or a Target, not {type(target).__name__}")
    return target


def check_run(run: object) -> None:
    if not isinstance(run, Run):
        raise InputError(f"this takes what replay or run_reference gives, not {type(run).__name__}")

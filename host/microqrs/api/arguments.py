"""The short forms that the public functions take: a name for a record, a detector or a target."""

import os
from pathlib import Path

from microqrs.common.errors import InputError
from microqrs.device.targets import Target
from microqrs.evaluate.run import Run
from microqrs.records import open_record
from microqrs.records.limits import check_seconds
from microqrs.records.recording import Recording

AnyRecord = Recording | str | Path
AnyTarget = Target | str | Path


def as_recording(record: AnyRecord, seconds: float | None = None) -> Recording:
    if isinstance(record, str | os.PathLike):
        return open_record(record, seconds=seconds)
    if not isinstance(record, Recording):
        raise InputError(
            f"a record is a name, a path or a Recording, not {type(record).__name__}; "
            "for an array of millivolts, use detect"
        )
    check_seconds(seconds)
    return record.first(seconds)


def as_target(target: AnyTarget) -> Target:
    if isinstance(target, str | os.PathLike):
        return Target(os.fspath(target))
    if not isinstance(target, Target):
        raise InputError(f"a target is a name or a Target, not {type(target).__name__}")
    return target


def check_run(run: object) -> None:
    if not isinstance(run, Run):
        raise InputError(f"this takes what replay or run_reference gives, not {type(run).__name__}")

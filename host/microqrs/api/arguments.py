"""The short forms that the public functions take: a name for a record, a detector or a target."""

import os
from pathlib import Path

from microqrs.errors import InputError
from microqrs.records import open_record
from microqrs.records.recording import Recording
from microqrs.runs.run import Run
from microqrs.settings import Settings
from microqrs.targets import Target

AnyRecord = Recording | str | Path
AnySettings = Settings | str | None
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


def as_settings(settings: AnySettings) -> Settings:
    if isinstance(settings, str):
        return Settings(settings)
    if not isinstance(settings, Settings | None):
        raise InputError(
            f"settings are a detector's name or a Settings, not {type(settings).__name__}"
        )
    return settings or Settings()


def as_target(target: AnyTarget) -> Target:
    if isinstance(target, str | os.PathLike):
        return Target(os.fspath(target))
    if not isinstance(target, Target):
        raise InputError(f"a target is a name or a Target, not {type(target).__name__}")
    return target


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not seconds > 0:
        raise InputError(f"seconds must be above 0, not {seconds:g}")


def check_run(run: object) -> None:
    if not isinstance(run, Run):
        raise InputError(f"this takes what replay or run_reference gives, not {type(run).__name__}")

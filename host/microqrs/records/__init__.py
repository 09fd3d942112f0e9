"""Opening recordings."""

import os
from pathlib import Path

from microqrs.errors import InputError
from microqrs.records.recording import Recording


def open_record(
    spec: str | Path,
    channel: str | int | None = None,
    fs_hz: float | None = None,
    seconds: float | None = None,
) -> Recording:
    if spec == "demo":
        from microqrs.records.synthetic import demo

        recording = demo()
    else:
        from microqrs.records import wfdb_files

        root = Path(os.environ.get("MICROQRS_DATA", "."))
        bases = (Path(spec), Path(spec).with_suffix(""), root / spec)
        base = next((base for base in bases if Path(f"{base}.hea").is_file()), None)
        if base is None:
            raise InputError(f"there is no record {spec}")
        recording = wfdb_files.read(base, channel)
    return recording if seconds is None else recording.first(seconds)


def list_database(name_or_folder: str | Path) -> list[str]:
    for folder in (
        Path(name_or_folder),
        Path(os.environ.get("MICROQRS_DATA", ".")) / name_or_folder,
    ):
        if folder.is_dir():
            return [f"{name_or_folder}/{path.stem}" for path in sorted(folder.glob("*.hea"))]
    raise InputError(f"there is no database {name_or_folder}")

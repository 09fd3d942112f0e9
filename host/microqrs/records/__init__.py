"""Opening recordings. docs/files.md has the formats."""

import importlib
import logging
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from microqrs.common.errors import InputError
from microqrs.common.values import as_list
from microqrs.records import formats, physionet, testwaves
from microqrs.records.limits import check_rate, check_seconds
from microqrs.records.recording import Recording, Request
from microqrs.records.wfdb_headers import read_header

log = logging.getLogger(__name__)

_SAME_RATE = 0.02


def open_record(
    spec: str | Path,
    *,
    channel: str | int | None = None,
    fs_hz: float | None = None,
    seconds: float | None = None,
) -> Recording:
    """Open `demo`, a file, a WFDB record with or without its extension, or DATABASE/NAME.

    `channel` is a name or an index from 0, `fs_hz` the rate of a file that does not give it, and
    `seconds` how much of the start to take. Raises InputError if the record cannot be used.
    """
    _check_name(spec)
    check_seconds(seconds)
    if fs_hz is not None:
        check_rate(fs_hz, "--fs")
    request = Request(channel, fs_hz, None if seconds == math.inf else seconds)
    try:
        recording = _open(spec, request)
    except OSError as error:
        culprit = error.filename or spec
        raise InputError(f"cannot use {culprit}: {error.strerror or error}") from error
    if fs_hz is not None and abs(fs_hz / recording.fs_hz - 1) > _SAME_RATE:
        log.warning("%s gives its own rate, %g Hz: --fs is ignored", spec, recording.fs_hz)
    return recording.first(seconds)


def list_database(name_or_folder: str | Path) -> list[str]:
    """What open_record takes for each record of a database, or of a folder of WFDB records.

    A single record gives a list of itself.
    """
    _check_name(name_or_folder)
    name = os.fspath(name_or_folder)
    places = paths_for(name.rstrip("/") or name)
    if name == "demo" or any(_is_record(path) for path in places):
        return [name]
    if _is_test_wave(name):
        return [f"{testwaves.DATABASE}/{wave.name}" for wave in testwaves.list_waves(name)]
    try:
        records = next(filter(None, (_records_in(path) for path in places if path.is_dir())), None)
        if not records and any(path.is_dir() for path in places):
            raise InputError(f"{name} holds no WFDB records: it has no RECORDS and no .hea file")
        if not records and not physionet.is_database_name(name.rstrip("/")):
            return [name]  # open_record will fetch it, or say what is wrong
        records = records or _records_in(physionet.fetch_listing(name.rstrip("/")).parent)
    except OSError as error:
        raise InputError(f"cannot use {error.filename or name}: {error.strerror}") from error
    return [(Path(name) / record).as_posix() for record in records]


def list_databases(names: str | Path | Iterable[str | Path]) -> list[str]:
    """The records of one database or of several, each once."""
    return list(dict.fromkeys(record for name in as_list(names) for record in list_database(name)))


def wfdb_base(spec: str) -> Path | None:
    """A WFDB record's path without its extension, or None for any other kind of record."""
    if spec == "demo" or _is_test_wave(spec):
        return None
    reader, path = _locate(spec)
    return path if reader == formats.WFDB else None


def paths_for(name: str) -> list[Path]:
    """Where a name is looked for, in order."""
    if not name or "\0" in name:
        return []
    data = physionet.data_folder()
    return [Path(os.path.expanduser(name)), *([data / name] if data else [])]  # noqa: PTH111


def _check_name(name: object) -> None:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"give a name such as 'mitdb/100' or a path, not {type(name).__name__}")


def _is_record(path: Path) -> bool:
    return path.is_file() or Path(f"{path}.hea").is_file()


def _is_test_wave(name: str) -> bool:
    """A user's own records under the same name come first."""
    return testwaves.is_test_wave(name) and not any(
        _is_record(path) or (path.is_dir() and _records_in(path)) for path in paths_for(name)
    )


def _open(spec: str | Path, request: Request) -> Recording:
    if spec == "demo" or _is_test_wave(os.fspath(spec)):
        from microqrs.records.channels import find_channel
        from microqrs.records.synthetic import demo

        recording = demo() if spec == "demo" else testwaves.open_wave(os.fspath(spec))
        find_channel([recording.channel], request.channel or 0, recording.name)
        return recording
    reader, path = _locate(os.fspath(spec))
    recording = importlib.import_module(f"{__name__}.{reader}").read(path, request)
    return replace(recording, path=path.absolute())


def _locate(spec: str) -> tuple[str, Path]:
    """The module that reads the record, and the path to give it."""
    for path in paths_for(spec):
        if Path(f"{path}.hea").is_file():
            return formats.WFDB, path
        if path.exists() and not path.is_dir():
            reader = formats.reader_for(path)
            return reader, path.with_suffix("") if reader == formats.WFDB else path
    if any(path.is_dir() for path in paths_for(spec)):
        raise InputError(f"{spec} is a folder: name a record or a file in it")
    name = spec.removesuffix(".hea").removesuffix(".dat").removesuffix(".atr")
    if physionet.is_record_name(name) and not Path(name).parent.is_dir():
        return formats.WFDB, physionet.fetch_record(name)
    if Path(f"{physionet.cache_folder() / name}.hea").is_file():
        return formats.WFDB, physionet.cache_folder() / name
    if any(Path(f"{path}.dat").is_file() for path in paths_for(name)):
        raise InputError(f"{name}.hea is missing: a WFDB record needs its header")
    raise InputError(f"there is no file or record {spec!r}; give a path, DATABASE/NAME or demo")


def _records_in(folder: Path) -> list[str]:
    listing = folder / "RECORDS"
    if listing.is_file():
        return listing.read_text(encoding="utf-8-sig", errors="replace").split()
    headers = sorted(folder.glob("[!.]*.hea"))
    segments: set[str] = set()
    for header in headers:
        with suppress(InputError):  # it is reported when the record is opened
            segments.update(name for name, _ in read_header(header.with_suffix("")).segments)
    return [header.stem for header in headers if header.stem not in segments]

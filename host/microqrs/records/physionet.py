"""Finding DATABASE/NAME: under $MICROQRS_DATA, in the user's cache, or else on PhysioNet."""

import logging
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from microqrs.common.download import DownloadError, download
from microqrs.common.errors import InputError
from microqrs.common.saving import cache_dir
from microqrs.records.recording import Request
from microqrs.records.wfdb_headers import read_header

log = logging.getLogger(__name__)

DEFAULT_URL = "https://physionet.org/files"

_DATABASE = r"[a-z][a-z0-9-]*"
_VERSION = r"\d+\.\d+(?:\.\d+)?"
_RECORD = re.compile(rf"{_DATABASE}(/{_VERSION})?(/\w[\w-]*)+", re.ASCII)


class _NotOnServerError(InputError):
    pass


def is_database_name(text: str) -> bool:
    return bool(re.fullmatch(rf"{_DATABASE}(/{_VERSION})?", text))


def is_record_name(text: str) -> bool:
    return bool(_RECORD.fullmatch(text))


def cache_folder() -> Path:
    return cache_dir() / "records"


def data_folder() -> Path | None:
    named = os.environ.get("MICROQRS_DATA")
    return Path(named).expanduser() if named else None


def fetch_record(spec: str) -> Path:
    """The record's path in the cache, without extension. It is downloaded if it is not there."""
    base = cache_folder() / spec
    if Path(f"{base}.hea").is_file():
        return base
    from microqrs.records import wfdb_files

    folder = spec.rpartition("/")[0]
    with _staging() as name:
        staging = Path(name)
        names = [f"{base.name}.hea"]
        for file in names:  # grows as headers are read
            _download(f"{folder}/{file}", staging / file, spec)
            if file == names[0]:
                log.info("downloading %s into %s", spec, base.parent)
            if file.endswith(".hea"):
                named = read_header(staging / file.removesuffix(".hea")).file_names()
                names += [other for other in named if other not in names]
        try:
            _download(f"{folder}/{base.name}.atr", staging / f"{base.name}.atr", spec)
            names.append(f"{base.name}.atr")
        except _NotOnServerError:
            log.info("%s has no reference annotations", spec)
        wfdb_files.read(staging / base.name, Request(channel=0))  # nothing damaged gets cached
        base.parent.mkdir(parents=True, exist_ok=True)
        for file in reversed(names):  # the header makes the record visible, so it goes last
            (staging / file).replace(base.parent / file)
    return base


def fetch_beside(path: Path) -> None:
    """Download one more file of a cached record, if the server has it."""
    spec = path.relative_to(cache_folder()).as_posix()
    with suppress(_NotOnServerError):
        _download(spec, path, spec)


def fetch_listing(database: str) -> Path:
    """The database's RECORDS file in the cache. It is downloaded if it is not there."""
    listing = cache_folder() / database / "RECORDS"
    if not listing.is_file():
        with _staging() as name:
            staged = Path(name) / "RECORDS"
            _download(f"{database}/RECORDS", staged, database)
            if not re.fullmatch(rb"[\w\s./+-]+", staged.read_bytes()):
                raise InputError(f"what {_url(database)} sent is not a list of records")
            listing.parent.mkdir(parents=True, exist_ok=True)
            staged.replace(listing)
    return listing


def _staging() -> "tempfile.TemporaryDirectory[str]":
    cache_folder().mkdir(parents=True, exist_ok=True)
    return tempfile.TemporaryDirectory(prefix=".download-", dir=cache_folder())


def _url(path: str) -> str:
    database, _, rest = path.partition("/")
    version = "" if re.match(rf"{_VERSION}(/|$)", rest) else "1.0.0/"
    root = os.environ.get("MICROQRS_PHYSIONET_URL") or DEFAULT_URL
    return f"{root.rstrip('/')}/{database}/{version}{rest}"


def _download(path: str, destination: Path, wanted: str) -> None:
    url, folder = _url(path), path.rpartition("/")[0]
    try:
        download(url, destination)
    except DownloadError as error:
        if error.status == 404:
            message = f"{wanted} is neither here nor on PhysioNet (there is no {url})"
            raise _NotOnServerError(message) from error
        raise InputError(
            f"{wanted} is not here, and {url} cannot be downloaded ({error}): put its files in "
            f"{(data_folder() or cache_folder()) / folder}, or set $MICROQRS_DATA to a folder that "
            f"holds {folder}"
        ) from error

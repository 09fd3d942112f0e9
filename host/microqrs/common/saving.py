"""Where files go, and writing one so that a failure leaves the older file whole."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path

from microqrs.common.errors import InputError


def cache_dir() -> Path:
    return user_cache_path("microqrs")


def check_place(path: Path) -> None:
    """Refuse, before any work is done, a path at which no file can be."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if blocker := next((each for each in path.parents if each.is_file()), None):
        raise InputError(f"cannot write {path}: {blocker} is not a folder")


@contextmanager
def written_aside(path: Path, scratch_name: str = "result") -> Iterator[Path]:
    """A scratch file to write, which then takes the place of `path`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            scratch = Path(folder) / scratch_name
            yield scratch
            scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error

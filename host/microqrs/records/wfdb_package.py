"""The one way to the wfdb package."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


@contextmanager
def quiet_wfdb() -> Iterator[ModuleType]:
    """The package, without its warnings: pandas deprecates calls that it makes, even on import."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import wfdb

        yield wfdb

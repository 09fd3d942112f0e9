"""A user's own detector file, run under CPython where a reference detector would run."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import lru_cache
from types import ModuleType

import numpy as np

from microqrs.common.detector_file import MICROPYTHON_STAND_IN, DetectorFile
from microqrs.reference import Integers
from microqrs.reference.detectors.base import Reference
from uqrs.detectors.base import AGE, CONFIDENCE_UNKNOWN
from uqrs.detectors.user import UserDetector, explained


class FileDetector(Reference):
    def __init__(
        self, path: str, rate_hz: int, counts_per_mv: int, parameters: Mapping[str, int | str]
    ) -> None:
        super().__init__(rate_hz, 1)
        self._file = file = DetectorFile.read(path)
        with self._running():
            module = _load(file)
            self._detector = UserDetector(
                file.module, module, rate_hz, counts_per_mv, dict(parameters)
            )

    def scan(self, window: Integers, origin: int) -> Integers:
        kernel, state = self._detector.kernel, self._detector.state
        samples, rows = window.tolist(), []
        decided = self.history - 1
        with self._running():
            while (decided := kernel(state, None, samples, decided + 1, len(window))) < len(window):
                at = origin + decided
                rows.append((at - state[AGE], at, 0, CONFIDENCE_UNKNOWN))
        return np.array(rows, np.int64).reshape(-1, 4)

    @contextmanager
    def _running(self) -> Iterator[None]:
        """What it prints must not end up among the results."""
        with self._file.naming_errors(), redirect_stdout(sys.stderr):
            yield


@lru_cache(maxsize=8)
def _load(file: DetectorFile) -> ModuleType:
    module, stand_in = ModuleType(file.module), ModuleType("micropython")
    exec(MICROPYTHON_STAND_IN, vars(stand_in))
    sys.modules[file.module] = module  # a dataclass looks its module up
    sys.modules.setdefault("micropython", stand_in)
    try:
        exec(compile(file.source, f"{file.module}.py", "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise explained(file.module, error) from error
    finally:
        if sys.modules["micropython"] is stand_in:
            del sys.modules["micropython"]
    return module

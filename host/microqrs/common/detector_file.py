"""A user's own detector: a Python file that defines create(fs, counts_per_mv)."""

import hashlib
import importlib.util
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from microqrs.common.errors import InputError, MicroqrsError
from microqrs.common.saving import cache_dir, written_aside
from uqrs.detectors import USER_PREFIX

# What `import micropython` gives such a file under CPython.
MICROPYTHON_STAND_IN = "const = native = viper = lambda unchanged: unchanged\n"


def is_detector_file(name: str) -> bool:
    return name.lower().endswith(".py")


@dataclass(frozen=True)
class DetectorFile:
    path: str
    source: str

    @classmethod
    def read(cls, path: str) -> "DetectorFile":
        """Its syntax is checked, but nothing is run: it may import what only a board has."""
        try:
            source = importlib.util.decode_source(Path(path).expanduser().read_bytes())
            compile(source, path, "exec", dont_inherit=True)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except (SyntaxError, ValueError) as error:
            if line := getattr(error, "lineno", None):
                raise InputError(f"{path}, line {line}: SyntaxError: {error.args[0]}") from error
            raise InputError(f"{path} is not Python source in UTF-8") from error
        return cls(path, source)

    @property
    def module(self) -> str:
        """Its name on a board. The digest keeps an older copy there from passing for this one."""
        stem = re.sub(r"[^a-z0-9]", "_", Path(self.path).stem.lower())[:12]
        return f"{USER_PREFIX}{stem}_{hashlib.sha256(self.source.encode()).hexdigest()[:8]}"

    def board_files(self) -> dict[str, bytes]:
        """As source, so that the board's errors have its line numbers."""
        return {f"lib/uqrs/{self.module}.py": self.source.encode()}

    def folder(self, for_cpython: bool = False) -> Path:
        """One in the cache that holds the module, for the path of a firmware process."""
        folder = cache_dir() / "detectors" / (self.module + "-cpython" * for_cpython)
        folder.mkdir(parents=True, exist_ok=True)
        sources = {self.module: self.source}
        sources |= {"micropython": MICROPYTHON_STAND_IN} if for_cpython else {}
        for name, source in sources.items():
            with written_aside(folder / f"{name}.py") as scratch:
                scratch.write_bytes(source.encode())
        return folder

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """An error that names the module is the file's, and names the file instead."""
        try:
            yield
        except (MicroqrsError, ValueError) as error:
            if self.module not in str(error):
                raise
            raise InputError(
                re.sub(rf"{self.module}(\.py)?", lambda _: self.path, str(error))
            ) from error

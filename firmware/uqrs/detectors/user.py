"""A user's own detector, a module with create() and push(), in the form that a pipeline runs."""

import sys
from array import array

from uqrs.detectors.base import AGE, CONFIDENCE, Detector
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_OLDEST_S = const(10)
_LONGEST_REASON = const(140)


def explained(name: str, error: Exception) -> ValueError:
    """The error, with the line of the module `name` at which it arose."""
    reason = f"{type(error).__name__}: {error}"[:_LONGEST_REASON]
    return ValueError(f"{name}.py{_line_in(name, error)}: {reason}")


def _line_in(name: str, error: Exception) -> str:
    """Such as ", line 12". Empty if the error did not pass through bytecode of that module."""
    if hasattr(sys, "print_exception"):
        import io

        written = io.StringIO()
        sys.print_exception(error, written)
        text = written.getvalue()
    else:
        import traceback

        text = "".join(traceback.format_exception(error))
    _, found, rest = text.rpartition(name + '.py", line ')
    return ", line " + rest.split()[0].rstrip(",") if found else ""


def load_module(name: str) -> "Any":
    """`flash` puts the module in this package's folder, and the desktop puts it on the path."""
    for module in ("uqrs." + name, name):
        try:
            return __import__(module, None, None, ("create",))
        except Exception as error:
            if not isinstance(error, ImportError) or _line_in(name, error):
                raise explained(name, error)
    raise ValueError(f"it does not hold this {name}.py; run 'microqrs flash --detector {name}.py'")


class UserDetector(Detector):
    def __init__(
        self, name: str, module: "Any", fs: int, counts_per_mv: int, parameters: "dict[str, Any]"
    ) -> None:
        if not hasattr(module, "create"):
            raise ValueError(f"{name}.py must define create(fs, counts_per_mv)")
        self._name = name
        self._create = lambda: module.create(fs, counts_per_mv, **parameters)
        self._oldest = _OLDEST_S * fs
        state = array("i", [0] * (CONFIDENCE + 1))
        super().__init__(fs, self._scan, state, array("h"), len(state))
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._taken = 0  # stops counting at the oldest age
        self._since_beat = self._oldest
        try:
            self._push: Callable[[int], Any] = self._create().push
        except Exception as error:
            raise explained(self._name, error)

    def _scan(self, state: "array[int]", _: object, samples: "Any", start: int, stop: int) -> int:
        """A kernel: the index at which a beat was decided, or `stop`."""
        push, index, age = self._push, start, -1
        try:
            while index < stop and (age is None or age is False or age == -1):
                age = push(samples[index])
                index += 1
        except Exception as error:
            raise explained(self._name, error)
        self._taken = min(self._taken + index - start, self._oldest)
        self._since_beat = min(self._since_beat + index - start, self._oldest)
        if age is None or age is False or age == -1:
            return stop
        state[AGE] = self._since_beat = self._checked(0 if age is True else age)
        return index - 1

    def _checked(self, age: "Any") -> int:
        if not hasattr(age, "__index__") and not isinstance(age, int):  # NumPy's will do
            wrong = "which is not a whole number"
        elif not 0 <= age <= self._oldest:
            wrong = f"where -1 or an age of 0 to {self._oldest} samples was due"
        elif min(age, self._taken - 1) > self._since_beat:
            wrong = "which puts a beat before the one that it reported last"
        else:
            return min(int(age), self._taken - 1)
        raise ValueError(f"{self._name}.py: push gave {repr(age)[:20]}, {wrong}")

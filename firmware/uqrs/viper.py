"""The names that viper code uses, defined so that the same source also runs on CPython.

MicroPython's compiler knows the decorator, `const` and the pointer casts by name and never looks
at these. docs/developing.md has the rules of the subset.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    Result = TypeVar("Result")

    class Pointer:
        def __init__(self, buffer: object) -> None: ...
        def __getitem__(self, index: int) -> int:
            raise NotImplementedError

        def __setitem__(self, index: int, value: int) -> None: ...

    ptr8 = Pointer
    ptr16 = Pointer
    ptr32 = Pointer

    def const(value: int) -> int:
        return value

    class micropython:
        @staticmethod
        def viper(function: Callable[..., Result]) -> Callable[..., Result]:
            return function

else:

    def _unchanged(value: object) -> object:
        return value

    const = ptr8 = ptr16 = ptr32 = _unchanged

    class micropython:
        viper = staticmethod(_unchanged)


_COMPILED = False  # the build sets this where its own compiler has taken viper's place


@micropython.viper
def _compiled_to_machine_code() -> bool:
    # Only a true pointer reads the two bytes as one word.
    return ptr16(b"\x01\x01")[0] == 0x0101


def emitter() -> str:
    """How the kernels of this installation were compiled: "viper" or "bytecode"."""
    return "viper" if _compiled_to_machine_code() else "bytecode"


def kernels() -> str:
    """The same, except that it is "compiled" where the build's compiler made the machine code."""
    return "compiled" if _COMPILED else emitter()


def pointer_to(array: object) -> object:
    """What a kernel takes in place of an array, a microsecond sooner. Keep the array too.

    Not for detectors and analyses, whose kernels may be bytecode even where others are not.
    """
    if _compiled_to_machine_code():
        try:
            return __import__("uctypes").addressof(array)
        except ImportError:
            pass
    return array

"""The machine code in a version 6 .mpy file (MicroPython's py/persistentcode.c): read, replace."""

import io
from collections.abc import Iterator, Mapping
from typing import NamedTuple

FUNCTION_TABLE = object()  # the constant through which machine code reaches the runtime

_BYTECODE, _NATIVE, _VIPER, _ASSEMBLY = range(4)
_TRAILING_NUMBERS = {_BYTECODE: 0, _NATIVE: 1, _VIPER: 1, _ASSEMBLY: 3}
_HAS_CHILDREN = 4
_SINGLETONS = (FUNCTION_TABLE, None, False, True, ...)
_TEXT, _BYTES, _INTEGER, _TUPLE = 5, 6, 7, 10


class ViperFunction(NamedTuple):
    code: bytes
    start: int  # in the file, of the header before the code
    stop: int


class Module(NamedTuple):
    names: list[str | int]  # a number stands for one of MicroPython's built-in names
    constants: list[object]
    functions: list[ViperFunction]  # in the order of their definition


def read(content: bytes) -> Module:
    file = io.BytesIO(content)
    file.seek(4)
    name_count, constant_count = _number(file), _number(file)
    names = [_name(file) for _ in range(name_count)]
    constants = [_constant(file) for _ in range(constant_count)]
    return Module(names, constants, list(_functions(file)))


def with_code(content: bytes, codes: Mapping[ViperFunction, bytes]) -> bytes:
    """The same file, with other code for some viper functions that define none inside them."""
    for function in sorted(codes, key=lambda function: function.start, reverse=True):
        header = _encoded(len(codes[function]) << 3 | _VIPER)
        content = content[: function.start] + header + codes[function] + content[function.stop :]
    return content


def _encoded(number: int, more: int = 0) -> bytes:
    return (_encoded(number >> 7, 0x80) if number >> 7 else b"") + bytes([number & 0x7F | more])


def _number(file: io.BytesIO) -> int:
    value = 0
    while True:
        (byte,) = file.read(1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def _name(file: io.BytesIO) -> str | int:
    size, built_in = divmod(_number(file), 2)
    return size if built_in else file.read(size + 1)[:-1].decode()


def _constant(file: io.BytesIO) -> object:
    (kind,) = file.read(1)
    if kind < len(_SINGLETONS):
        return _SINGLETONS[kind]
    size = _number(file)
    if kind == _TUPLE:
        return tuple(_constant(file) for _ in range(size))
    data = file.read(size)
    if kind in (_TEXT, _BYTES):
        file.read(1)
        return data.decode() if kind == _TEXT else data
    if kind == _INTEGER:
        return int(data)
    return complex(data.decode()) if data.endswith(b"j") else float(data)


def _functions(file: io.BytesIO) -> Iterator[ViperFunction]:
    start = file.tell()
    header = _number(file)
    kind, code = header & 3, file.read(header >> 3)
    if kind == _VIPER:
        yield ViperFunction(code, start, file.tell())
    for _ in range(_TRAILING_NUMBERS[kind]):
        _number(file)
    for _ in range(_number(file) if header & _HAS_CHILDREN else 0):
        yield from _functions(file)

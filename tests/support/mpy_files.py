"""Reading the machine code out of a version 6 .mpy file."""

import io
from typing import NamedTuple

FUNCTION_TABLE = object()

_BYTECODE, _NATIVE, _VIPER, _ASSEMBLY = range(4)
_SINGLETONS = (FUNCTION_TABLE, None, False, True, ...)
_TEXT, _BYTES, _INTEGER, _TUPLE = 5, 6, 7, 10


class NativeCode(NamedTuple):
    code: bytes
    is_assembly: bool


class Compiled(NamedTuple):
    names: list  # a number stands for one of MicroPython's built-in names
    constants: list
    functions: list  # NativeCode, in the order of their definition


def read_mpy(path):
    file = io.BytesIO(path.read_bytes())
    assert file.read(4)[:2] == b"M\x06"
    name_count, constant_count = _number(file), _number(file)
    names = [_name(file) for _ in range(name_count)]
    constants = [_constant(file) for _ in range(constant_count)]
    functions = list(_functions(file))
    assert not file.read()
    return Compiled(names, constants, functions)


def _number(file):
    value = 0
    while True:
        (byte,) = file.read(1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def _name(file):
    size, built_in = divmod(_number(file), 2)
    return size if built_in else file.read(size + 1)[:-1].decode()


def _constant(file):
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
    return int(data) if kind == _INTEGER else float(data)


def _functions(file):
    header = _number(file)
    kind, code = header & 3, file.read(header >> 3)
    for _ in range({_BYTECODE: 0, _NATIVE: 1, _VIPER: 1, _ASSEMBLY: 3}[kind]):
        _number(file)
    if kind in (_VIPER, _ASSEMBLY):
        yield NativeCode(code, kind == _ASSEMBLY)
    for _ in range(_number(file) if header & 4 else 0):
        yield from _functions(file)

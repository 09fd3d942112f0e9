"""Running the shipped 32-bit machine code under unicorn, called from the firmware on CPython.

    with machine_code("armv6m") as cpu:
        detector = uqrs.detector("box", fs=360)   # its viper is now the .mpy's code

Each buffer ends at an unmapped page, so a kernel that runs past one fails.
"""

import importlib
import struct
from collections import Counter
from contextlib import contextmanager
from types import MethodType
from typing import NamedTuple

import unicorn
from unicorn import arm_const, riscv_const

from microqrs.device import builds
from support.kernels import (
    SMALL_INT,
    SOURCE,
    module_name,
    native_definitions,
    replaced_kernels,
    scoped_names,
)
from support.mpy_files import FUNCTION_TABLE, read_mpy

ARCHITECTURES = ("armv6m", "rv32imc")

_PAGE = 0x1000
_TRAPS, _STACK_TOP, _HEAP = 0x1000, 0x20000, 0x100000
_WORD = 0xFFFFFFFF

# Places in MicroPython's mp_fun_table.
_CALLS = {27: "_call_function", 28: "_call_method"}
_HELPERS = {
    3: "_from_object",
    4: "_to_object",
    5: "_swap_globals",
    7: "_load_global",
    9: "_load_attribute",
    10: "_load_method",
    14: "_store_attribute",
    15: "_subscript",
    16: "_is_true",
    **_CALLS,
    39: "_unpack",
    46: "_floor_divide",
    47: "_modulo",
}
_RETURN = 63
_LOAD = 4  # in place of a value to store
_OBJECT, _BOOL, _INT, _UINT = range(4)  # viper's types; the rest are pointers


class _Processor(NamedTuple):
    arch: int
    mode: int
    arguments: tuple
    stack: int
    link: int
    thumb_bit: int


_PROCESSORS = {
    "armv6m": _Processor(
        unicorn.UC_ARCH_ARM,
        unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS,
        tuple(getattr(arm_const, f"UC_ARM_REG_R{n}") for n in range(4)),
        arm_const.UC_ARM_REG_SP,
        arm_const.UC_ARM_REG_LR,
        1,
    ),
    "rv32imc": _Processor(
        unicorn.UC_ARCH_RISCV,
        unicorn.UC_MODE_RISCV32,
        tuple(getattr(riscv_const, f"UC_RISCV_REG_A{n}") for n in range(4)),
        riscv_const.UC_RISCV_REG_SP,
        riscv_const.UC_RISCV_REG_RA,
        0,
    ),
}


@contextmanager
def machine_code(architecture, count_instructions=False):
    cpu = Cpu(architecture, count_instructions)

    def as_shipped(path, module):
        """On Thumb, a function in NAME_thumb.py takes the place of its namesake in NAME.py."""
        functions = cpu.load(path)
        thumb = path.with_stem(f"{path.stem}_thumb")
        if architecture == "armv6m" and thumb.exists():
            functions |= cpu.load(thumb)
        if make_calls := getattr(module, "_make_calls", None):
            closures = [functions.pop(f"_make_calls.{call.__name__}") for call in make_calls(())]
            functions["_make_calls"] = lambda parts: [cpu.close(each, parts) for each in closures]
        return functions

    with replaced_kernels(as_shipped):
        yield cpu


def _signed(word):
    return (word ^ 0x80000000) - 0x80000000


class Function(NamedTuple):
    cpu: "Cpu"
    address: int
    descriptor: int  # the function object that viper code is handed; 0 for assembly
    module: str
    name: str
    cells: tuple = ()  # the addresses of what a closure closes over

    def __call__(self, *arguments):
        return self.cpu.call(self, arguments)

    def __get__(self, instance, _owner):
        return self if instance is None else MethodType(self, instance)


class Cpu:
    def __init__(self, architecture, count_instructions=False):
        # Instructions by function: the firmware's own code, without the runtime's helpers.
        self.profile = Counter()
        self.runtime_calls = 0  # each costs a board about as much as a hundred instructions
        self._built = builds.build(architecture)
        self._is = _PROCESSORS[architecture]
        self._uc = unicorn.Uc(self._is.arch, self._is.mode)
        self._uc.mem_map(_TRAPS, _STACK_TOP - _TRAPS)
        self._uc.mem_write(
            _TRAPS, (b"\x70\x47" if self._is.thumb_bit else b"\x82\x80") * 128
        )  # returns
        self._uc.hook_add(unicorn.UC_HOOK_CODE, self._on_trap, begin=_TRAPS, end=_TRAPS + 255)
        if count_instructions:
            self._block_lengths = {}
            self._uc.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block, begin=_HEAP, end=_WORD)
        self._free, self._stack = _HEAP, _STACK_TOP
        self._objects, self._handles, self._names = [], {}, []
        self._places, self._borrowed, self._callers = {}, {}, []
        helpers = [_TRAPS + 4 * index | self._is.thumb_bit for index in range(3, _RETURN)]
        self._table = self._place_words([*map(self._handle, (None, False, True)), *helpers])

    @property
    def instructions(self):
        return self.profile.total()

    def load(self, path):
        """The machine code of a firmware file's functions, by name. Assembly too."""
        compiled = read_mpy(self._built / "uqrs" / path.relative_to(SOURCE).with_suffix(".mpy"))
        numbers = range(len(self._names), len(self._names) + len(compiled.names))
        self._names += compiled.names
        names = self._place(struct.pack(f"<{len(numbers)}H", *numbers))
        constants = self._place_words(
            [self._table if c is FUNCTION_TABLE else self._handle(c) for c in compiled.constants]
        )
        descriptor = self._place_words([0, self._place_words([0, 0, names, constants]), 0, 0])
        scoped = scoped_names(path)
        return {
            scoped[node.lineno]: Function(
                self,
                self._place(native.code + bytes(-len(native.code) % 4 + 4)),
                0 if native.is_assembly else descriptor,
                module_name(path),
                f"{module_name(path).rpartition('.')[2]}.{node.name}",
            )
            for node, native in zip(native_definitions(path), compiled.functions, strict=True)
        }

    def close(self, function, value):
        return function._replace(cells=(self._place_words([0, self._handle(value)]),))

    def call(self, function, arguments):
        self._copy_in()
        try:
            return self._object(self._run(function, map(self._handle, arguments), self._stack))
        finally:
            self._copy_out()
            if self._stack == _STACK_TOP:
                self._borrowed.clear()

    def _copy_in(self):
        for buffer, address in self._borrowed.values():
            self._uc.mem_write(address, bytes(buffer))

    def _copy_out(self):
        for buffer, address in self._borrowed.values():
            view = memoryview(buffer).cast("B")
            if not view.readonly:
                view[:] = self._uc.mem_read(address, len(view))

    def _run(self, function, handles, stack):
        handles = [*function.cells, *handles]
        uc, processor = self._uc, self._is
        stack = (stack - 4 * len(handles) - 64) & ~15
        if function.descriptor:
            self._write_words(stack, handles)
            values = (function.descriptor, len(handles), 0, stack)
        else:
            values = [self._from_object(h, _INT if h & 1 else _UINT + 1) for h in handles]
        for register, value in zip(processor.arguments, values, strict=False):
            uc.reg_write(register, value & _WORD)
        uc.reg_write(processor.stack, stack)
        uc.reg_write(processor.link, _TRAPS + 4 * _RETURN | processor.thumb_bit)
        self._callers.append(function)
        resume = function.address | processor.thumb_bit
        while True:
            uc.emu_start(resume, 0)
            if self._trap == _RETURN:
                self._callers.pop()
                result = uc.reg_read(processor.arguments[0])
                return result if function.descriptor else self._to_object(result, _INT)
            resume = uc.reg_read(processor.link)
            self._help(self._trap)

    def _on_trap(self, uc, address, size, _):
        self._trap = (address - _TRAPS) // 4
        if self._trap in (*_CALLS, _RETURN):
            uc.emu_stop()
        else:
            self._help(self._trap)

    def _help(self, trap):
        assert trap in _HELPERS, f"a kernel called the runtime's helper {trap}"
        self.runtime_calls += 1
        helper = getattr(self, _HELPERS[trap])
        registers = self._is.arguments[: helper.__code__.co_argcount - 1]
        result = helper(*map(self._uc.reg_read, registers))
        self._uc.reg_write(self._is.arguments[0], (result or 0) & _WORD)

    def _on_block(self, uc, address, size, _):
        if (address, size) not in self._block_lengths:
            halves = iter(struct.unpack(f"<{size // 2}H", uc.mem_read(address, size)))
            count = 0
            for half in halves:
                count += 1
                if half >= 0xE800 if self._is.thumb_bit else half & 3 == 3:
                    next(halves)
            self._block_lengths[address, size] = count
        self.profile[self._callers[-1].name] += self._block_lengths[address, size]

    # The runtime's helpers.

    def _from_object(self, handle, kind):
        value = self._object(handle)
        if kind == _OBJECT:
            return handle
        if kind <= _UINT or isinstance(value, int):
            return int(value)
        if id(value) not in self._borrowed:
            data = bytes(value)
            if self._places.get(id(value), (0, -1))[1] != len(data):
                self._places[id(value)] = (self._place(data), len(data))
            self._uc.mem_write(self._places[id(value)][0], data)
            self._borrowed[id(value)] = (value, self._places[id(value)][0])
        return self._borrowed[id(value)][1]

    def _to_object(self, word, kind):
        if kind == _OBJECT:
            return word
        return self._handle(bool(word) if kind == _BOOL else _signed(word))

    def _swap_globals(self):
        return 0  # "unchanged", which spares the code its exception handler

    def _load_global(self, name):
        module = importlib.import_module(self._callers[-1].module)
        return self._handle(getattr(module, self._names[name]))

    def _load_attribute(self, handle, name):
        return self._handle(getattr(self._object(handle), self._names[name]))

    def _load_method(self, handle, name, address):
        self._write_words(address, [self._load_attribute(handle, name), 0])

    def _store_attribute(self, handle, name, value):
        setattr(self._object(handle), self._names[name], self._object(value))

    def _subscript(self, handle, index, value):
        self._copy_out()
        if value == _LOAD:
            return self._handle(self._object(handle)[self._object(index)])
        self._object(handle)[self._object(index)] = self._object(value)
        return self._copy_in()

    def _is_true(self, handle):
        return bool(self._object(handle))

    def _unpack(self, handle, count, address):
        items = self._object(handle)
        assert len(items) == count
        self._write_words(address, [self._handle(item) for item in reversed(items)])

    def _call_method(self, count, _keywords, address):
        return self._call_function(self._read_words(address, 1)[0], count, address + 8)

    def _call_function(self, handle, count, address):
        function, handles = self._object(handle), self._read_words(address, count)
        caller, outer_stack = self._uc.context_save(), self._stack
        self._stack = self._uc.reg_read(self._is.stack)
        try:
            if isinstance(function, Function):
                return self._run(function, handles, self._stack)
            self._copy_out()
            result = self._handle(function(*map(self._object, handles)))
            self._copy_in()
            return result
        finally:
            self._stack = outer_stack
            self._uc.context_restore(caller)

    def _floor_divide(self, dividend, divisor):
        return _signed(dividend) // _signed(divisor)

    def _modulo(self, dividend, divisor):
        return _signed(dividend) % _signed(divisor)

    # Objects are words as in MicroPython: a small integer is odd, and anything else is even.

    def _handle(self, value):
        if type(value) is int and -SMALL_INT <= value < SMALL_INT:
            return (value << 1 | 1) & _WORD
        if id(value) not in self._handles:
            self._objects.append(value)
            self._handles[id(value)] = 8 * len(self._objects)
        return self._handles[id(value)]

    def _object(self, handle):
        return _signed(handle) >> 1 if handle & 1 else self._objects[handle // 8 - 1]

    def _place(self, data):
        size = -(-max(len(data), 1) // _PAGE) * _PAGE
        self._uc.mem_map(self._free, size)
        address = (self._free + size - len(data)) & ~3
        self._uc.mem_write(address, data)
        self._free += size + _PAGE
        return address

    def _place_words(self, words):
        return self._place(struct.pack(f"<{len(words)}I", *words))

    def _read_words(self, address, count):
        return struct.unpack(f"<{count}I", self._uc.mem_read(address, 4 * count))

    def _write_words(self, address, words):
        self._uc.mem_write(address, struct.pack(f"<{len(words)}I", *words))

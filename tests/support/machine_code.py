"""Running the shipped 32-bit machine code in an emulator, called from the firmware on CPython.

    with machine_code("armv6m") as cpu:
        detector = uqrs.detector("box", fs=360)   # its viper is now the .mpy's code

Each buffer ends at an unmapped page, so a kernel that runs past one fails.
"""

import builtins
import importlib
import struct
from collections import Counter
from contextlib import contextmanager
from types import FunctionType, MethodType
from typing import NamedTuple

from microqrs.device import builds
from microqrs.device.builds import mpy
from microqrs.device.builds.scopes import module_name
from support.kernels import SMALL_INT, SOURCE, closure_order, replaced_kernels
from support.processors import HEAP, PAGE, RETURN, STACK_TOP, WORD, UnicornProcessor
from support.xtensa import XtensaProcessor

# What `flash` puts on a board by choice, and then what it falls back on.
ARCHITECTURES = ("armv6m", "armv7emsp", "rv32imc", "xtensawin")
FALLBACKS = ("armv6m-viper", "armv7emsp-viper", "rv32imc-viper")
FORMS = ARCHITECTURES + FALLBACKS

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
    18: "_binary_operation",
    **_CALLS,
    32: "_push_handler",
    33: "_pop_handler",
    34: "_raise",
    39: "_unpack",
    44: "_refuse_arguments",
    46: "_floor_divide",
    47: "_modulo",
    49: "_set_jump",
}
_LOAD = 4  # in place of a value to store
_OBJECT, _BOOL, _INT, _UINT = range(4)  # viper's types; the rest are pointers
_IS, _EXCEPTION_MATCH = 7, 8
# An .mpy file gives some names by their numbers in py/makeqstrdata.py.
_BUILT_IN_NAMES = {33: "BaseException", 107: "len", 125: "read", 162: "value"}


@contextmanager
def machine_code(form, count_instructions=False):
    cpu = Cpu(form, count_instructions)

    def as_shipped(path, module):
        functions = cpu.load(path.relative_to(SOURCE.parent).as_posix())
        stand_ins = {}
        for name, function in functions.items():
            outer = name.partition(".")[0]
            if outer != name and isinstance(maker := getattr(module, outer), FunctionType):
                stand_ins[outer] = cpu.with_closures(maker, functions)
            else:
                stand_ins[name] = function
        return stand_ins

    with replaced_kernels(as_shipped):
        yield cpu


def _signed(word):
    return (word ^ 0x80000000) - 0x80000000


class Function(NamedTuple):
    cpu: "Cpu"
    address: int
    descriptor: int  # the function object that viper code is handed
    module: str
    name: str
    cells: tuple = ()  # the addresses of what a closure closes over

    def __call__(self, *arguments):
        return self.cpu.call(self, arguments)

    def __get__(self, instance, _owner):
        return self if instance is None else MethodType(self, instance)


class _Handler(NamedTuple):
    depth: int  # of the function that catches
    buffer: int
    resume: int


class Cpu:
    """A processor, and as much of MicroPython's runtime as the firmware's machine code calls."""

    def __init__(self, form, count_instructions=False, firmware=None):
        # Instructions by function: the firmware's own code, without the runtime's helpers.
        self.profile = Counter()
        self.runtime_calls = 0  # each costs a board about as much as a hundred instructions
        self.globals = {}  # for a module that CPython cannot import
        architecture, _, viper = form.partition("-")
        self.built = builds.build(architecture, firmware, compiled=not viper)
        kind = XtensaProcessor if architecture == "xtensawin" else UnicornProcessor
        self._processor = kind(architecture, self._count if count_instructions else None)
        self._free, self._stack = HEAP, STACK_TOP
        self._objects, self._handles, self._names = {}, {}, []
        self._places, self._borrowed, self._callers, self._handlers = {}, {}, [], []
        helpers = map(self._processor.trap_address, range(3, RETURN))
        self._table = self._place_words([*map(self._handle, (None, False, True)), *helpers])

    @property
    def instructions(self):
        return self.profile.total()

    def load(self, file):
        """The functions of a file, such as "uqrs/trigger.py", that are machine code, by name."""
        module = mpy.read((self.built / file).with_suffix(".mpy").read_bytes())
        numbers = range(len(self._names), len(self._names) + len(module.names))
        self._names += [_BUILT_IN_NAMES.get(name, name) for name in module.names]
        names = self._place(struct.pack(f"<{len(numbers)}H", *numbers))
        constants = self._place_words(list(map(self._constant, module.constants)))
        descriptor = self._place_words([0, self._place_words([0, 0, names, constants]), 0, 0])
        owner = module_name(file)
        return {
            name: Function(
                self,
                self._place(function.code + bytes(-len(function.code) % 4 + 4)),
                descriptor,
                owner,
                f"{owner.rpartition('.')[2]}.{name.rpartition('.')[2]}",
            )
            for name, function in zip(
                builds.record(self.built)["functions"][file], module.functions, strict=True
            )
        }

    def with_closures(self, maker, functions):
        """`maker` returns viper closures, one or a tuple. This one returns their machine code."""

        def close(inner):
            cells = dict(zip(inner.__code__.co_freevars, inner.__closure__, strict=True))
            values = [cells[name].cell_contents for name in closure_order(maker) if name in cells]
            places = tuple(self._place_words([0, self._handle(value)]) for value in values)
            return functions[f"{maker.__name__}.{inner.__name__}"]._replace(cells=places)

        def make(*arguments):
            made = maker(*arguments)
            return tuple(map(close, made)) if isinstance(made, tuple) else close(made)

        return make

    def call(self, function, arguments):
        self._copy_in()
        try:
            return self._object(self._run(function, map(self._handle, arguments), self._stack))
        finally:
            self._copy_out()
            if self._stack == STACK_TOP:
                self._borrowed.clear()

    def _copy_in(self):
        for buffer, address in self._borrowed.values():
            self._processor.write(address, bytes(buffer))

    def _copy_out(self):
        for buffer, address in self._borrowed.values():
            view = memoryview(buffer).cast("B")
            if not view.readonly:
                view[:] = self._processor.read(address, len(view))

    def _run(self, function, handles, stack):
        handles = [*function.cells, *handles]
        processor = self._processor
        stack = (stack - 4 * len(handles) - 64) & ~15
        self._write_words(stack, handles)
        processor.prepare_call((function.descriptor, len(handles), 0, stack), stack)
        self._callers.append(function)
        resume = function.address
        try:
            while (trap := processor.run(resume, self._serve)) != RETURN:
                resume = processor.return_address()
                try:
                    self._help(trap)
                except BaseException as error:
                    resume = self._catch(error)
            return processor.arguments(1)[0]
        finally:
            self._callers.pop()

    def _catch(self, error):
        if not self._handlers or self._handlers[-1].depth != len(self._callers):
            raise error
        handler = self._handlers.pop()
        self._write_words(handler.buffer + 4, [self._handle(error)])
        self._processor.set_result(1)
        return handler.resume

    def _serve(self, trap):
        """A call may run more machine code, which has to wait until the emulator has stopped."""
        if trap in _CALLS or trap == RETURN:
            return False
        self._help(trap)
        return True

    def _help(self, trap):
        assert trap in _HELPERS, f"machine code called the runtime's helper {trap}"
        self.runtime_calls += 1
        helper = getattr(self, _HELPERS[trap])
        result = helper(*self._processor.arguments(helper.__code__.co_argcount - 1))
        self._processor.set_result((result or 0) & WORD)

    def _count(self, instructions):
        self.profile[self._callers[-1].name] += instructions

    # The runtime's helpers.

    def _from_object(self, handle, kind):
        value = self._object(handle)
        if kind == _OBJECT:
            return handle
        if kind <= _UINT or isinstance(value, int):
            return bool(value) if kind == _BOOL else int(value)
        if id(value) not in self._borrowed:
            data = bytes(value)
            if self._places.get(id(value), (0, -1))[1] != len(data):
                self._places[id(value)] = (self._place(data), len(data))
            self._processor.write(self._places[id(value)][0], data)
            self._borrowed[id(value)] = (value, self._places[id(value)][0])
        return self._borrowed[id(value)][1]

    def _to_object(self, word, kind):
        if kind == _OBJECT:
            return word
        return self._handle(bool(word) if kind == _BOOL else _signed(word))

    def _swap_globals(self):
        return 0  # "unchanged", which spares code without a `try` its exception handler

    def _load_global(self, name):
        name = self._names[name]
        if name in self.globals:
            return self._handle(self.globals[name])
        module = importlib.import_module(self._callers[-1].module)
        return self._handle(getattr(module if name in vars(module) else builtins, name))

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

    def _binary_operation(self, operation, left, right):
        if operation == _IS:
            return self._handle(left == right)
        assert operation == _EXCEPTION_MATCH, "machine code did arithmetic on an object"
        return self._handle(isinstance(self._object(left), self._object(right)))

    def _push_handler(self, buffer):
        resume = self._processor.return_address()
        self._handlers.append(_Handler(len(self._callers), buffer, resume))

    def _set_jump(self):
        """On Xtensa this follows, and is where an exception comes back."""
        self._push_handler(self._handlers.pop().buffer)

    def _pop_handler(self):
        self._handlers.pop()

    def _raise(self, handle):
        if handle and self._object(handle) is not None:
            raise self._object(handle)

    def _refuse_arguments(self, count, _keywords, signature):
        raise TypeError(f"function takes {signature >> 17} arguments, not {count}")

    def _unpack(self, handle, count, address):
        items = self._object(handle)
        assert len(items) == count
        self._write_words(address, [self._handle(item) for item in reversed(items)])

    def _call_method(self, count, _keywords, address):
        return self._call_function(self._read_words(address, 1)[0], count, address + 8)

    def _call_function(self, handle, count, address):
        function, handles = self._object(handle), self._read_words(address, count)
        caller, outer_stack = self._processor.save(), self._stack
        self._stack = self._processor.stack()
        try:
            if isinstance(function, Function):
                return self._run(function, handles, self._stack)
            self._copy_out()
            try:
                return self._handle(function(*map(self._object, handles)))
            finally:
                self._copy_in()
        finally:
            self._stack = outer_stack
            self._processor.restore(caller)

    def _floor_divide(self, dividend, divisor):
        return _signed(dividend) // _signed(divisor)

    def _modulo(self, dividend, divisor):
        return _signed(dividend) % _signed(divisor)

    # Objects are words as in MicroPython: a small integer is odd, and anything else is even.

    def _handle(self, value):
        if type(value) is int and -SMALL_INT <= value < SMALL_INT:
            return (value << 1 | 1) & WORD
        if id(value) not in self._handles:
            handle = self._handles[id(value)] = (1 << 30) + 8 * len(self._objects)
            self._objects[handle] = value
        return self._handles[id(value)]

    def _constant(self, value):
        if value is mpy.FUNCTION_TABLE:
            return self._table
        if not isinstance(value, bytes):
            return self._handle(value)
        address = self._place_words([0, 0, len(value), self._place(value)])
        self._objects[address] = value
        return address

    def _object(self, handle):
        return _signed(handle) >> 1 if handle & 1 else self._objects[handle]

    def _place(self, data):
        size = -(-max(len(data), 1) // PAGE) * PAGE
        self._processor.map(self._free, size)
        address = (self._free + size - len(data)) & ~3
        self._processor.write(address, data)
        self._free += size + PAGE
        return address

    def _place_words(self, words):
        return self._place(struct.pack(f"<{len(words)}I", *words))

    def _read_words(self, address, count):
        return struct.unpack(f"<{count}I", self._processor.read(address, 4 * count))

    def _write_words(self, address, words):
        self._processor.write(address, struct.pack(f"<{len(words)}I", *words))

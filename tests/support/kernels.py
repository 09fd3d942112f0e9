"""Finding the firmware's viper functions, and putting stand-ins in their place."""

import ast
import importlib
import inspect
import sys
from contextlib import contextmanager
from functools import cache
from operator import attrgetter
from pathlib import Path

import uqrs
from microqrs.device.builds.scopes import viper_functions

SOURCE = Path(uqrs.__file__).parent
SMALL_INT = 1 << 30


def module_name(path):
    parts = path.relative_to(SOURCE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def native_definitions(path):
    """The viper functions of a file, in the order of their definition."""
    return [node for _, node in viper_functions(ast.parse(path.read_text(encoding="utf-8")))]


def closure_order(function):
    """A function's names in the order in which MicroPython hands them to a closure inside it."""
    nodes = ast.walk(ast.parse(inspect.getsource(function)))
    names = [node for node in nodes if isinstance(node, ast.arg | ast.Name)]
    names.sort(key=lambda node: (node.lineno, node.col_offset))
    return list(dict.fromkeys(getattr(node, "arg", None) or node.id for node in names))


@cache
def kernel_files():
    """The files that have viper functions."""
    paths = set(SOURCE.rglob("*.py")) - {SOURCE / "viper.py"}
    return [path for path in sorted(paths) if native_definitions(path)]


@contextmanager
def replaced_kernels(stand_ins):
    """`stand_ins(path, module)` gives a file's replacements by name, for every importer of them."""
    replacements, places = {}, []
    for path in kernel_files():
        module = importlib.import_module(module_name(path))
        for name, stand_in in stand_ins(path, module).items():
            replacements[id(attrgetter(name)(module))] = stand_in
        places += [each for each in vars(module).values() if isinstance(each, type)]
    places += [module for key, module in list(sys.modules.items()) if key.startswith("uqrs.")]
    originals = [
        (place, name, value)
        for place in places
        for name, value in vars(place).items()
        if id(_unwrapped(value)) in replacements
    ]
    for place, name, value in originals:
        stand_in = replacements[id(_unwrapped(value))]
        setattr(place, name, staticmethod(stand_in) if type(value) is staticmethod else stand_in)
    try:
        yield
    finally:
        for place, name, value in originals:
            setattr(place, name, value)


def _unwrapped(value):
    return value.__func__ if type(value) is staticmethod else value


def range_checked():
    """Within this, a kernel raises OverflowError at any intermediate outside ±2^30."""
    return replaced_kernels(_checked_functions)


def _in_range(value, where):
    if isinstance(value, int) and not -SMALL_INT <= value < SMALL_INT:
        raise OverflowError(f"{value} at {where}")
    return value


class _CheckArithmetic(ast.NodeTransformer):
    def __init__(self, file_name):
        self._file_name = file_name

    def visit_BinOp(self, node):
        self.generic_visit(node)
        where = ast.Constant(f"{self._file_name}:{getattr(node, 'lineno', '?')}")
        return ast.Call(ast.Name("_in_range", ast.Load()), [node, where], [])

    def visit_AugAssign(self, node):
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        result = ast.copy_location(ast.BinOp(current, node.op, node.value), node)
        return ast.Assign([node.target], self.visit(result), lineno=node.lineno)


def _checked_functions(path, module):
    check = _CheckArithmetic(path.name)
    definitions = [check.visit(node) for node in native_definitions(path) if node.col_offset == 0]
    functions = {}
    module._in_range = _in_range
    exec(ast.unparse(ast.Module(definitions, [])), vars(module), functions)
    return functions

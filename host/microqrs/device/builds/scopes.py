"""What the names at the top of the firmware's modules stand for."""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from microqrs.device.builds.plain import is_viper


class Kernel(NamedTuple):
    """A viper function at the top of a module."""

    file: str
    definition: ast.FunctionDef

    @property
    def symbol(self) -> str:
        return f"{module_name(self.file)}.{self.definition.name}"


Meaning = int | bytes | Kernel  # a const(), a table, or a function


def module_name(file: str) -> str:
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def viper_functions(tree: ast.AST, scope: str = "") -> Iterator[tuple[str, ast.FunctionDef]]:
    """In the order of the .mpy file, with names such as "_scan" and "Pipeline.process"."""
    for node in ast.iter_child_nodes(tree):
        inner = scope
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            inner = f"{scope}{node.name}."
        if isinstance(node, ast.FunctionDef) and is_viper(node):
            yield scope + node.name, node
        yield from viper_functions(node, inner)


def constants(tree: ast.Module) -> dict[str, int]:
    """The integers that MicroPython folds into a module's code."""
    values: dict[str, int] = {}
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [expression])):
                if (value := folded(expression, values)) is not None:
                    values[name] = value
    return values


def folded(expression: ast.expr, values: Mapping[str, int]) -> int | None:
    """The value of arithmetic on integers and these names, or None if it is anything else."""
    for node in ast.walk(expression):
        match node:
            case ast.Name(name) if name in values:
                pass
            case ast.Constant(int()) | ast.BinOp() | ast.UnaryOp():
                pass
            case ast.expr():
                return None
    try:
        value = eval(compile(ast.Expression(expression), "", "eval"), {}, values)
    except (ArithmeticError, ValueError):
        return None
    return value if type(value) is int else None


class Scopes:
    def __init__(self, trees: Mapping[str, ast.Module]) -> None:
        """`trees` are by file, such as "uqrs/trigger.py"."""
        self.files = {module_name(file): file for file in trees}
        self._own = {file: _meanings(file, tree) for file, tree in trees.items()}

    def meaning(self, file: str, name: str) -> Meaning | None:
        """None for a name whose value is only known on the board."""
        seen = set()
        while (file, name) not in seen:
            seen.add((file, name))
            found = self._own.get(file, {}).get(name)
            if not isinstance(found, _Import):
                return found
            file, name = self.files.get(found.module, ""), found.name
        return None

    def imported_file(self, file: str, name: str) -> str | None:
        """The file of the module that a name stands for, as after `from uqrs import protocol`."""
        found = self._own[file].get(name)
        return self.files.get(".".join(found)) if isinstance(found, _Import) else None

    def kernels(self) -> list[Kernel]:
        meanings = (meaning for own in self._own.values() for meaning in own.values())
        return [meaning for meaning in meanings if isinstance(meaning, Kernel)]


class _Import(NamedTuple):
    module: str
    name: str


def _meanings(file: str, tree: ast.Module) -> dict[str, Meaning | _Import]:
    meanings: dict[str, Meaning | _Import] = {**constants(tree)}
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Constant(bytes(table))):
                meanings[name] = table
            case ast.FunctionDef(name) if is_viper(node) and len(node.decorator_list) == 1:
                meanings[name] = Kernel(file, node)
            case ast.ImportFrom(str(module), aliases, 0):
                meanings |= {a.asname or a.name: _Import(module, a.name) for a in aliases}
    bindings = Counter(bound_names(tree))
    bindings.update(name for n in ast.walk(tree) if isinstance(n, ast.Global) for name in n.names)
    return {name: meaning for name, meaning in meanings.items() if bindings[name] == 1}


def bound_names(node: ast.AST) -> Iterator[str]:
    for child in ast.iter_child_nodes(node):
        match child:
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                yield name
            case ast.Name(name, ast.Store() | ast.Del()):
                yield name
            case ast.alias(name, alias):
                yield alias or name
            case _:
                yield from bound_names(child)

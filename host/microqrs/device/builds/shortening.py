"""Giving private attributes and arguments the same few short names in every module.

MicroPython keeps each different name on the heap for good, at about 20 bytes. Functions keep their
names, for tracebacks.
"""

import ast
import builtins
from collections.abc import Iterable, Iterator, Mapping

from microqrs.device.builds.plain import is_viper

# A user's program may give arguments by name to what these define.
_PUBLIC_FILES = (
    "uqrs/__init__.py",
    "uqrs/board.py",
    "uqrs/sensor.py",
    "uqrs/trigger.py",
    "uqrs/detectors/base.py",
    "uqrs/detectors/calls.py",
    "uqrs/front_ends/__init__.py",
)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def shorten_arguments(trees: Mapping[str, ast.Module]) -> None:
    """Changes the trees."""
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    spelt = {node.value for node in nodes if isinstance(node, ast.Constant)}
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    for file, tree in trees.items():
        if file not in _PUBLIC_FILES:
            _shorten_arguments(tree, {*spelt, *keywords, *vars(builtins), "self"})


def shorten_names(trees: Mapping[str, ast.Module]) -> None:
    """The arguments, and the attributes too."""
    shorten_arguments(trees)
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    spelt = {node.value for node in nodes if isinstance(node, ast.Constant)}
    fixed = {*spelt, *_fixed_attributes(nodes)}
    for family in _families(trees):
        attributes = [
            node
            for file in family
            for node in ast.walk(trees[file])
            if isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr not in fixed
        ]
        short = _short_names(node.attr for node in attributes)
        for attribute in attributes:
            attribute.attr = short[attribute.attr]


def _short_names(names: Iterable[str]) -> dict[str, str]:
    return {name: f"_{number}" for number, name in enumerate(dict.fromkeys(names))}


def _shorten_arguments(tree: ast.Module, fixed: set[object]) -> None:
    members = [m for n in tree.body for m in (n.body if isinstance(n, ast.ClassDef) else [n])]
    for function in members:
        if not isinstance(function, _FUNCTIONS) or is_viper(function):
            continue
        inside = [node for statement in function.body for node in ast.walk(statement)]
        # The names that other statements bind, or that an inner scope may mean otherwise.
        rebound = {
            name
            for node in inside
            if not isinstance(node, ast.Name | ast.Attribute)
            for _, value in ast.iter_fields(node)
            for name in (value if isinstance(value, list) else [value])
            if isinstance(name, str)
        }
        arguments = [a for a in function.args.args if a.arg not in fixed and a.arg not in rebound]
        short = _short_names(argument.arg for argument in arguments)
        for argument in arguments:
            argument.arg = short[argument.arg]
        for node in inside:
            if isinstance(node, ast.Name):
                node.id = short.get(node.id, node.id)


def _fixed_attributes(nodes: list[ast.AST]) -> Iterator[str]:
    """All but those that are only ever `self._name`, in bytecode."""
    for node in nodes:
        match node:
            case ast.Attribute(owner, name):
                if ast.unparse(owner) != "self" or name.startswith("__"):
                    yield name
            case ast.Name(name):
                yield name
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name):
                yield name
                if is_viper(node):  # the tests run that code on CPython's objects
                    yield from (n.attr for n in ast.walk(node) if isinstance(n, ast.Attribute))


def _families(trees: Mapping[str, ast.Module]) -> list[list[str]]:
    """Files whose classes inherit from each other, and so share their instances' attributes."""
    classes = [
        (file, node)
        for file, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]
    family_of = {file: [file] for file in trees}
    for file, child in classes:
        bases = {ast.unparse(base).rpartition(".")[2] for base in child.bases}
        for other in (other for other, parent in classes if parent.name in bases):
            joined = sorted({*family_of[file], *family_of[other]})
            family_of |= dict.fromkeys(joined, joined)
    return [family for file, family in family_of.items() if family[0] == file]

"""Refusing viper that MicroPython miscompiles for Xtensa.

A constant index that does not fit an instruction is first put in a register (py/asmxtensa.c). A
load uses the register that may hold the pointer, and a store one that may hold a local.
"""

import ast

from microqrs.common.errors import InputError
from microqrs.device.builds.plain import POINTER_CASTS
from microqrs.device.builds.scopes import constants, folded, viper_functions

_SAFE_INDICES = range(256)


def refuse_miscompiles(tree: ast.Module, file: str) -> None:
    values = constants(tree)
    for _, function in viper_functions(tree):
        pointers = _pointers(function)
        for node in ast.walk(function):
            if isinstance(node, ast.Subscript) and _is_pointer(node.value, pointers):
                index = folded(node.slice, values)
                if index is not None and index not in _SAFE_INDICES:
                    raise InputError(
                        f"{file}, line {node.lineno}: viper for Xtensa miscompiles "
                        f"{ast.unparse(node)}, whose constant index {index} is outside 0 to "
                        f"{_SAFE_INDICES[-1]}; put the index in a variable first"
                    )


def _pointers(function: ast.FunctionDef) -> set[str]:
    names = {a.arg for a in function.args.args if a.annotation and _is_cast(a.annotation)}
    copies = [
        (target, value)
        for node in ast.walk(function)
        if isinstance(node, ast.Assign)
        for each in node.targets
        for target, value in _pairs(each, node.value)
    ]
    while more := {target for target, value in copies if _is_pointer(value, names)} - names:
        names |= more
    return names


def _pairs(target: ast.expr, value: ast.expr) -> list[tuple[str, ast.expr]]:
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        return list(zip(map(ast.unparse, target.elts), value.elts, strict=False))
    return [(ast.unparse(target), value)]


def _is_cast(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id in POINTER_CASTS


def _is_pointer(node: ast.expr, names: set[str]) -> bool:
    match node:
        case ast.Name(name):
            return name in names
        case ast.Call(function):
            return _is_cast(function)
        case ast.IfExp(_, chosen, other):
            return _is_pointer(chosen, names) or _is_pointer(other, names)
    return False

"""Released MicroPython versions miscompile some viper. The source has to steer round that."""

import ast

import pytest

from support.kernels import SOURCE, native_definitions

REGISTER_LOCALS = 3


def hazards(function):
    stored = [
        node
        for node in ast.walk(function)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    ]
    stored.sort(key=lambda node: (node.lineno, node.col_offset))
    names = [argument.arg for argument in function.args.args] + [node.id for node in stored]
    in_registers = list(dict.fromkeys(names))[:REGISTER_LOCALS]
    for node in ast.walk(function):
        match node:
            case ast.UnaryOp(op=ast.USub() | ast.Invert(), operand=ast.Name(id=name)):
                if name in names:
                    yield f"line {node.lineno}: unary operator on {name}"
            case ast.Subscript(slice=ast.Name(id=name)) if name in in_registers:
                yield f"line {node.lineno}: {name} is an index and lives in a register"


def test_no_kernel_meets_a_known_miscompile():
    found = [
        f"{path.name}, {hazard}"
        for path in SOURCE.rglob("*.py")
        for function in native_definitions(path)
        for hazard in hazards(function)
    ]
    assert found == []


@pytest.mark.parametrize("body", ["return -x", "return ~x", "return p[x]", "i = 0; return p[i]"])
def test_the_check_sees_each_hazard(body):
    assert list(hazards(ast.parse(f"def f(p, x): {body}").body[0]))

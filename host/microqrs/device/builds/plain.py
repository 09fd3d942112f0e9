"""The firmware's source without what a board has no use for, on the lines where it was written."""

import ast

from microqrs.common.errors import InputError

POINTER_CASTS = ("ptr8", "ptr16", "ptr32")
_VIPER = "micropython.viper"
# MicroPython's compiler knows these by name, so their import from uqrs.viper only takes heap.
_COMPILER_NAMES = ("const", "micropython", *POINTER_CASTS)


def parse(source: str | bytes, name: str) -> ast.Module:
    try:
        return ast.parse(source, name)
    except SyntaxError as error:
        raise InputError(f"{name}, line {error.lineno}: {error.msg}") from error


def is_viper(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and _VIPER in map(ast.unparse, node.decorator_list)


def plain_python(source: str | bytes, name: str = "<firmware>") -> str:
    """The same module without viper, and without what only people and type checkers read."""
    return unparse(without_viper(lean(parse(source, name))))


def lean(tree: ast.Module) -> ast.Module:
    """Drop docstrings, TYPE_CHECKING blocks, and the annotations that viper does not read."""
    return _Lean().visit(tree)


def without_viper(tree: ast.Module) -> ast.Module:
    return _WithoutViper().visit(tree)


def without_stand_ins(tree: ast.Module) -> ast.Module:
    """For mpy-cross: drop the imports from uqrs.viper that only CPython needs."""
    folded = {
        id(node.value.func)
        for node in tree.body
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
    }
    for function in filter(is_viper, ast.walk(tree)):
        folded |= set(map(id, ast.walk(function)))
    looked_up = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in folded}
    for node in list(tree.body):
        if isinstance(node, ast.ImportFrom) and node.module == "uqrs.viper":
            node.names = [
                alias
                for alias in node.names
                if alias.name not in _COMPILER_NAMES or alias.name in looked_up or alias.asname
            ]
            if not node.names:
                tree.body.remove(node)
    return tree


def unparse(tree: ast.Module) -> str:
    """Each statement keeps its line, so that errors and tracebacks point into the source."""
    for node in ast.walk(tree):
        if getattr(node, "body", None) == [] and node is not tree:
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
    dense = ast.unparse(ast.fix_missing_locations(tree))
    written = ast.parse(dense)
    rows = dense.split("\n")
    for node in ast.walk(written):
        match node:
            # Only without brackets does MicroPython compile "a, b = b, a" to build no tuple.
            case ast.Assign([ast.Tuple([_, _, *_] as names)], ast.Tuple([_, _, *_] as values)):
                left, right = (", ".join(map(ast.unparse, side)) for side in (names, values))
                rows[node.lineno - 1] = f"{' ' * node.col_offset}{left} = {right}"
    wanted = dict(zip(_first_lines(written), _first_lines(tree), strict=True))
    lines: list[str] = []
    for number, row in enumerate(rows, 1):
        if row:
            lines += [""] * (wanted.get(number, 0) - 1 - len(lines)) + [row]
    return "\n".join(lines) + "\n"


def _first_lines(node: ast.AST) -> list[int]:
    lines = []
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt | ast.ExceptHandler):
            lines += [[*getattr(child, "decorator_list", ()), child][0].lineno]
            lines += _first_lines(child)
    return lines


def _drop_annotations(function: ast.FunctionDef | ast.AsyncFunctionDef) -> None:
    function.returns = None
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None


class _Lean(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> ast.AST:
        if not is_viper(node):
            _drop_annotations(node)
        return self.generic_visit(node)

    visit_AsyncFunctionDef = visit_FunctionDef

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if ast.unparse(node.targets[0]) == "TYPE_CHECKING" else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        if node.value is None:
            return None
        return ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        if ast.unparse(node.test) == "TYPE_CHECKING":
            return node.orelse
        if ast.unparse(node.test) == "not TYPE_CHECKING":
            return node.body
        return node


class _WithoutViper(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.decorator_list = [each for each in node.decorator_list if ast.unparse(each) != _VIPER]
        _drop_annotations(node)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id in POINTER_CASTS:
            return self.visit(node.args[0])
        return self.generic_visit(node)

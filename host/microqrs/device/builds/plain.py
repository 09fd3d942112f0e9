"""The firmware's source as plain Python, for a runtime without viper."""

import ast

from microqrs.common.errors import InputError

_POINTER_CASTS = ("ptr8", "ptr16", "ptr32")


def plain_python(source: str | bytes, name: str = "<firmware>") -> str:
    """The same module without viper, and without what only people and type checkers read."""
    try:
        tree = ast.parse(source, name)
    except SyntaxError as error:
        raise InputError(f"{name}, line {error.lineno}: {error.msg}") from error
    return ast.unparse(ast.fix_missing_locations(_Plain().visit(tree))) + "\n"


class _Plain(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.decorator_list = [
            decorator
            for decorator in node.decorator_list
            if ast.unparse(decorator) != "micropython.viper"
        ]
        node.returns = None
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        if ast.get_docstring(node) and len(node.body) > 1:
            del node.body[0]
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id in _POINTER_CASTS:
            return self.visit(node.args[0])
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.AST]:
        if ast.unparse(node.test) == "TYPE_CHECKING":
            return [self.visit(statement) for statement in node.orelse]
        return self.generic_visit(node)

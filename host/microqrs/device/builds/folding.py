"""Putting the values of constants where other modules use them, so that the names can go.

MicroPython folds a const() within its own file, but still keeps its name for others unless that
starts with "_". Each costs about 35 bytes of heap, and each use from outside a lookup or two.
"""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping

from microqrs.device.builds.plain import is_viper
from microqrs.device.builds.scopes import Scopes, constants


def fold_constants(trees: Mapping[str, ast.Module]) -> None:
    """Changes the trees. A constant that is named in `__all__`, or in any string, stays."""
    scopes = Scopes(trees)
    unused = {}
    for file, tree in trees.items():
        before = _names(tree)
        _Folder(scopes, file, _rebound(tree)).visit(tree)
        unused[file] = _imports_of(before - _names(tree), tree)
    needless = {alias for aliases in unused.values() for alias in aliases}
    named = {name for tree in trees.values() for name in _named_from_outside(tree, needless)}
    for file, tree in trees.items():
        _drop_imports(tree, {a for a in unused[file] if (a.asname or a.name) not in named})
    named = {name for tree in trees.values() for name in _named_from_outside(tree, set())}
    for tree in trees.values():
        hidden = {name for name in constants(tree) if name[0] != "_"} - named - _rebound(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in hidden:
                node.id = f"_folded_{node.id}"


def _rebound(tree: ast.Module) -> set[str]:
    """The names that are given a value in more than one place, in whichever scope."""
    bindings: Counter[str] = Counter()
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Store()) | ast.arg(name) | ast.FunctionDef(name):
                bindings[name] += 1
            case ast.alias(name, alias):
                bindings[alias or name] += 1
    return {name for name, count in bindings.items() if count > 1}


class _Folder(ast.NodeTransformer):
    def __init__(self, scopes: Scopes, file: str, rebound: set[str]) -> None:
        self._scopes, self._file, self._rebound = scopes, file, rebound

    def visit(self, node: ast.AST) -> ast.AST:
        value = None
        match node:
            case ast.FunctionDef() if is_viper(node):  # there a number is not of an object's type
                return node
            case ast.Name(name, ast.Load()) if name not in self._rebound:
                value = self._scopes.meaning(self._file, name)
            case ast.Attribute(ast.Name(module), name, ast.Load()) if module not in self._rebound:
                if owner := self._scopes.imported_file(self._file, module):
                    value = self._scopes.meaning(owner, name)
        if isinstance(value, int):
            return ast.parse(str(value), mode="eval").body
        return self.generic_visit(node)


def _names(tree: ast.Module) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _imports_of(names: set[str], tree: ast.Module) -> list[ast.alias]:
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
    return [a for node in imports for a in node.names if (a.asname or a.name) in names]


def _named_from_outside(tree: ast.Module, ignored: set[ast.alias]) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(_, name) | ast.Constant(str(name)):
                yield name
            case ast.alias(name) if node not in ignored:
                yield name


def _drop_imports(tree: ast.Module, aliases: set[ast.alias]) -> None:
    for node in list(tree.body):
        if isinstance(node, ast.ImportFrom):
            node.names = [alias for alias in node.names if alias not in aliases]
            if not node.names:
                tree.body.remove(node)

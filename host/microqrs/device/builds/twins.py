"""The detectors and analyses as plain Python, for an ESP32 that has no room for machine code."""

import ast
import copy
from collections.abc import Mapping

from microqrs.device.builds.plain import without_viper
from microqrs.device.builds.scopes import bound_names, constants, module_name
from microqrs.device.builds.shortening import shorten_arguments

_PACKAGES = ("uqrs/detectors/", "uqrs/analysis/")


def twin_trees(trees: Mapping[str, ast.Module], smallest: bool) -> dict[str, ast.Module]:
    """By the file that each is the twin of. The `smallest` detector is one module."""
    twins = {
        file: without_viper(copy.deepcopy(tree))
        for file, tree in trees.items()
        if file.startswith(_PACKAGES)
    }
    if not smallest:
        return twins
    shorten_arguments({**trees, **twins})
    packages = [f for f in twins if f.endswith("/__init__.py") and f.count("/") > 2]
    return twins | {package: _merged(package, twins) or twins[package] for package in packages}


def _merged(package: str, trees: Mapping[str, ast.Module]) -> ast.Module | None:
    """With the package's own modules in place of their imports. None if their names clash."""
    prefix = module_name(package) + "."
    unseen = {
        module_name(f): tree for f, tree in trees.items() if module_name(f).startswith(prefix)
    }
    parts = set(unseen)
    body: list[ast.stmt] = []

    def add(tree: ast.Module, label: str) -> None:
        tree = copy.deepcopy(tree)
        own = {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
        private = {name for name in {*own, *constants(tree)} if name[0] == "_"}
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in private:
                node.id += label
            elif isinstance(node, ast.FunctionDef) and node.name in private:
                node.name += label
        for node in tree.body:
            match node:
                case ast.ImportFrom(str(module), names) if module in parts:
                    if module in unseen:
                        add(unseen.pop(module), str(len(unseen)))
                    renames = (f"{a.asname} = {a.name}" for a in names if a.asname)
                    body.extend(ast.parse("\n".join(renames)).body)
                case _:
                    body.append(node)

    add(trees[package], "")
    statements = {ast.unparse(node): node for node in reversed(body)}  # a shared import, once
    merged = ast.Module([node for node in body if statements[ast.unparse(node)] is node], [])
    names = list(bound_names(merged))
    return merged if len(names) == len(set(names)) else None

"""Imports follow the way of a sample."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import microqrs
import uqrs


def imports_of(node):
    """Everything imported at run time, inside functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports_of(child)


@pytest.fixture(scope="module")
def graph():
    paths = {}
    for package in (uqrs, microqrs):
        root = Path(package.__file__).parent
        for path in root.rglob("*.py"):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            paths[name.removesuffix(".__init__")] = path
    return {
        name: {
            imported if imported in paths else imported.rpartition(".")[0]
            for imported in imports_of(ast.parse(path.read_text(encoding="utf-8")))
        }
        & set(paths) - {name}
        for name, path in paths.items()
    }


def test_there_is_no_cycle(graph):
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100


@pytest.mark.parametrize(
    ("part", "must_not_import"),
    [
        ("uqrs", "microqrs"),
        ("uqrs.detectors", "uqrs.analysis uqrs.links uqrs.sources uqrs.pipeline uqrs.protocol"),
        ("uqrs.analysis", "uqrs.links uqrs.sources uqrs.pipeline uqrs.app"),
        ("uqrs.links", "uqrs.detectors uqrs.analysis uqrs.sources uqrs.pipeline uqrs.app"),
        ("microqrs.records", "microqrs.reference microqrs.link microqrs.targets microqrs.scoring"),
        ("microqrs.reference", "microqrs.records microqrs.link microqrs.targets microqrs.scoring"),
        ("microqrs.link", "microqrs.reference microqrs.targets microqrs.scoring"),
    ],
)
def test_a_stage_knows_nothing_of_later_ones(graph, part, must_not_import):
    def within(name, package):
        return f"{name}.".startswith(f"{package}.")

    members = [name for name in graph if within(name, part)]
    assert members
    assert not [
        (name, imported)
        for name in members
        for imported in graph[name]
        if any(within(imported, package) for package in must_not_import.split())
    ]


def test_only_the_entry_point_imports_the_command_line(graph):
    importers = {name for name, imported in graph.items() if "microqrs.cli" in " ".join(imported)}
    assert {name for name in importers if not name.startswith("microqrs.cli")} == {
        "microqrs.__main__"
    }

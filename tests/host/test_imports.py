"""Imports follow the way of a sample. Those inside functions, and those for types, count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import microqrs
import uqrs

# A part imports only from the lines above its own. docs/developing.md gives the same order.
STAGES = {
    "uqrs": """
        viper arrays
        clock protocol detectors code_room
        trigger analysis front_ends memory
        profile pipeline sources outputs
        profile_check measurement bench
        host meter
        hardware ble
        application
        startup
        sensor
        __init__ board desktop
    """,
    "microqrs": """
        common
        events
        records reference
        analysis
        device
        evaluate
        studies
        views
        api
        __init__ testing
        cli pytest_plugin
        __main__
    """,
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def graph():
    paths = {}
    for package in (uqrs, microqrs):
        root = Path(package.__file__).parent
        for path in root.rglob("*.py"):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            paths[name.removesuffix(".__init__")] = path
    return {
        name: {each if each in paths else each.rpartition(".")[0] for each in imports_of(path)}
        & set(paths) - {name}
        for name, path in paths.items()
    }


def part_of(module):
    package, part, *_ = [*module.split("."), "__init__"]
    return package, part


def test_there_is_no_cycle(graph):
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100


def test_a_stage_knows_nothing_of_later_ones(graph):
    lines = [(package, line) for package, text in STAGES.items() for line in text.splitlines()]
    rank = {
        (package, part): at for at, (package, line) in enumerate(lines) for part in line.split()
    }
    assert set(rank) == set(map(part_of, graph))
    assert not [
        (name, imported)
        for name in graph
        for imported in graph[name]
        if part_of(imported) != part_of(name) and rank[part_of(imported)] >= rank[part_of(name)]
    ]


@pytest.mark.parametrize(
    ("part", "knows_nothing_of"),
    [
        ("uqrs.host", "uqrs.detectors"),
        ("microqrs.reference", "microqrs.records"),
        ("microqrs.device.link", "microqrs.records"),
    ],
)
def test_parts_that_must_stay_apart(graph, part, knows_nothing_of):
    members = [name for name in graph if f"{name}.".startswith(f"{part}.")]
    assert members
    assert not [each for n in members for each in graph[n] if each.startswith(knows_nothing_of)]


def test_the_command_line_calls_only_the_public_face(graph):
    commands = [name for name in graph if part_of(name) == ("microqrs", "cli")]
    reached = {part_of(each) for name in commands for each in graph[name]}
    host_parts = {part for package, part in reached if package == "microqrs"}
    assert host_parts == {"__init__", "api", "cli", "common", "studies"}

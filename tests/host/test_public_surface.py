"""What a release promises. Lines of public_surface.txt may be added or lengthened, never cut."""

import dataclasses
import inspect
import pkgutil
import re
from pathlib import Path

import click
import pytest

import microqrs
import uqrs
from microqrs import events, studies, testing
from microqrs.cli import cli

ROOT = Path(__file__).parents[2]
LINES = Path(__file__).with_name("public_surface.txt").read_text(encoding="utf-8").splitlines()
CALLS = dict(re.findall(r"^([\w.]+)(\(.*\))$", "\n".join(LINES), re.M))
ATTRIBUTES = dict(re.findall(r"^([\w.]+): (.*)$", "\n".join(LINES), re.M))
OPTIONS = dict(re.findall(r"^\$ microqrs ([a-z ]+): (.*)$", "\n".join(LINES), re.M))


def signature(name):
    owner, _, attribute = name.rpartition(".")
    if owner == "uqrs.Detector":  # two of its calls are made with each instance
        found = inspect.signature(getattr(uqrs.detector(fs=250), attribute))
    else:
        found = inspect.signature(pkgutil.resolve_name(name))
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in found.parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")


def options(command):
    return {
        name
        for each in command.params
        if isinstance(each, click.Option)
        for name in (*each.opts, *each.secondary_opts)
    }


@pytest.mark.parametrize("name", CALLS)
def test_a_call_keeps_its_arguments(name):
    assert signature(name) == CALLS[name]


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_a_result_keeps_its_attributes(name):
    kind = pkgutil.resolve_name(name)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    assert set(ATTRIBUTES[name].split()) <= {*dir(kind), *(field.name for field in fields)}


@pytest.mark.parametrize("words", OPTIONS)
def test_a_command_keeps_its_options(words):
    command = cli
    for word in words.split():
        command = command.get_command(None, word)
    assert options(command) == set(OPTIONS[words].split())


@pytest.mark.parametrize("module", [microqrs, events, studies, testing])
def test_every_public_name_is_pinned_and_in_the_manual(module):
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    pinned = " ".join(LINES)
    for name in module.__all__:
        assert re.search(rf"{module.__name__}\.{name}\b", pinned)
        assert re.search(rf"`(microqrs[\w.]*\.)?{name}\b", manual), name


def test_the_manual_imports_only_public_names():
    public = {*CALLS, *ATTRIBUTES}
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    imported = re.findall(r"^from ((?:microqrs|uqrs)\S*) import (.*)$", text, re.M)
    assert imported
    for module, names in imported:
        for name in names.split(", "):
            assert {f"{module}.{name}", f"{module}.{name}.run"} & public

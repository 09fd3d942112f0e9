"""The cache of the reference's compiled loops, tried on a copy of the packages."""

import ast
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import microqrs
import uqrs
from microqrs.reference import compiling

PROBE = """
import logging, numba
from microqrs.reference.compiling import compiled
from microqrs.reference.near import NEAR
from uqrs.detectors.far import FAR

logging.basicConfig(level=logging.INFO, format="%(name)s %(levelname)s %(message)s")
assert not numba.config.CACHE_DIR
numba.njit(lambda: 0)()  # the caller's own, which is not announced

@compiled
def near():
    return NEAR

@compiled
def far():
    return FAR

print(near(), far())
"""
COMPILING = "microqrs.reference.compiling INFO compiling the desktop reference"


@pytest.fixture
def site(tmp_path):
    for package in (microqrs, uqrs):
        source = Path(package.__file__).parent
        shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pyc*"))
    (tmp_path / "microqrs/reference/probe.py").write_text(PROBE)
    (tmp_path / "microqrs/reference/near.py").write_text("NEAR = 1")
    (tmp_path / "uqrs/detectors/far.py").write_text("FAR = 1")
    return tmp_path


def start(site):
    environment = os.environ | {"HOME": str(site / "home"), "XDG_CACHE_HOME": str(site / "home")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-B", "-m", "microqrs.reference.probe"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=site, env=environment, text=True, **pipes)


def outcome(process):
    """What it printed, and how often it said that it was compiling."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out.strip(), err.count(COMPILING)


def test_it_compiles_again_and_says_so_only_after_an_edit(site):
    cache = site / "microqrs/reference/__pycache__/microqrs-compiled"
    for age in range(6):
        (cache / f"old{age}").mkdir(parents=True)
        os.utime(cache / f"old{age}", (1e9 - age, 1e9 - age))
    assert outcome(start(site)) == ("1 1", 1)
    assert outcome(start(site)) == ("1 1", 0)
    (site / "uqrs/detectors/far.py").write_text("FAR = 2")
    assert outcome(start(site)) == ("1 2", 1)
    (site / "microqrs/reference/near.py").write_text("NEAR = 2")
    assert outcome(start(site)) == ("2 2", 1)
    assert [folder.name for folder in cache.glob("old*")] == ["old0"]


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache cannot be moved")
def test_a_read_only_installation(site):
    # Files in the folders' places, since permissions would not stop root.
    (site / "microqrs/reference/__pycache__").touch()
    (site / "home").touch()
    assert outcome(start(site)) == ("1 1", 1)

    (site / "home").unlink()
    together = [start(site) for _ in range(3)]
    assert [outcome(process)[0] for process in together] == ["1 1"] * 3
    assert outcome(start(site)) == ("1 1", 0)


def test_the_digest_covers_all_the_firmware_that_compiled_code_imports():
    reference = Path(compiling.__file__).parent
    imported = set()
    for path in reference.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert "njit" not in text or path.name == "compiling.py"
        if "@compiled" in text or "detectors" in path.relative_to(reference).parts:
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Import):
                    imported |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom):
                    imported |= {module_of(node.module, alias.name) for alias in node.names}
    firmware = [name for name in imported if name.startswith("uqrs")]
    assert "uqrs.detectors.ring" in firmware
    files = {Path(importlib.import_module(name).__file__) for name in firmware}
    assert files - set(compiling.sources()) == set()


def module_of(parent, name):
    """The module that `from parent import name` reads."""
    is_package = hasattr(importlib.import_module(parent), "__path__")
    is_module = is_package and importlib.util.find_spec(f"{parent}.{name}")
    return f"{parent}.{name}" if is_module else parent

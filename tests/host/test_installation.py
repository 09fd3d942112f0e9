"""The distribution works away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]


def pip(*arguments):
    command = [sys.executable, "-m", "pip", "--quiet", *map(str, arguments)]
    subprocess.run([*command, "--no-deps", "--no-build-isolation"], check=True)


def from_wheel(folder):
    pip("wheel", PROJECT, "--wheel-dir", folder)
    return next(folder.glob("microqrs-*.whl"))


def from_git(folder):
    if not (PROJECT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs a git checkout")
    return f"git+{PROJECT.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_an_installed_copy_replays_the_demo(source, tmp_path):
    site = tmp_path / "site"
    pip("install", source(tmp_path), "--target", site)
    script = (
        "import microqrs.cli, uqrs, sys\n"
        f"assert all(m.__file__.startswith({str(site)!r}) for m in (microqrs, uqrs))\n"
        "sys.exit(microqrs.cli.main(['replay', 'demo', '--detector', 'box', '--json']))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}
    )
    assert json.loads(printed)["mismatches"] == 0
    assert (site / "microqrs/device/profiles/boards/pico.toml").is_file()

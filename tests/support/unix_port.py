"""Running a script under real MicroPython, with the firmware's source on its path."""

import subprocess

import pytest

from microqrs.device.targets.process import micropython_command
from support.kernels import SOURCE


def run_micropython(script):
    """What the script printed."""
    command = micropython_command()
    if command is None:
        pytest.skip("needs MicroPython's unix port")
    prelude = f"import sys; sys.path.insert(0, {str(SOURCE.parent)!r})\n"
    result = subprocess.run(
        [*command, "-c", prelude + script], capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout

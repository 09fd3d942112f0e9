"""Marks that skip a test where this machine lacks something, and say what."""

import os
from pathlib import Path

import pytest

from microqrs.device.targets import process
from microqrs.device.targets.images import local_image

CIRCUITPYTHON_IMAGE = Path(os.environ.get("MICROQRS_CIRCUITPYTHON_IMAGE", ""))

needs_unix = pytest.mark.skipif(not process.micropython_command(), reason="needs MicroPython")
needs_image = pytest.mark.skipif(
    not local_image(), reason="needs a MicroPython UF2 for the Pico in $MICROQRS_IMAGE"
)
needs_circuitpython = pytest.mark.skipif(
    not CIRCUITPYTHON_IMAGE.name,
    reason="needs a CircuitPython UF2 for the Pico in $MICROQRS_CIRCUITPYTHON_IMAGE",
)
needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")

import os
import socket
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def database():
    """database("mitdb") gives that database's folder, or skips the test."""

    def folder(name):
        root = os.environ.get("MICROQRS_DATA")
        if not root or not (Path(root) / name).is_dir():
            pytest.skip(f"needs the {name} database in a folder under $MICROQRS_DATA")
        return Path(root) / name

    return folder


@pytest.fixture(scope="session", autouse=True)
def no_downloads():
    """A test that reaches for a download by mistake finds a closed port on loopback."""
    with socket.socket() as unheard, pytest.MonkeyPatch.context() as patch:
        unheard.bind(("127.0.0.1", 0))
        for variable in ("MICROQRS_PHYSIONET_URL", "MICROQRS_IMAGE_URL", "MICROQRS_MIP_INDEX"):
            patch.setenv(variable, f"http://127.0.0.1:{unheard.getsockname()[1]}")
        yield

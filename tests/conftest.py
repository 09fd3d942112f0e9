import os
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

"""The `microqrs_board` fixture. pytest loads this in every project, so it imports little."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from microqrs.testing import Board

_TARGET_OPTIONS = ("image", "firmware", "baud")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("microqrs", "the board behind the microqrs_board fixture")
    group.addoption(
        "--microqrs-target",
        default=os.environ.get("MICROQRS_TARGET", "unix"),
        metavar="TARGET",
        help="unix (the default), python, emulator, a serial port, a pyserial URL or ble[:NAME]",
    )
    group.addoption("--microqrs-image", type=Path, metavar="FILE", help="the emulator's UF2")
    group.addoption(
        "--microqrs-firmware", type=Path, metavar="DIR", help="your own copy of the uqrs package"
    )
    group.addoption("--microqrs-baud", type=int, default=115200, help="a UART's speed")


@pytest.fixture
def microqrs_board(pytestconfig: pytest.Config) -> "Board":
    """The board that --microqrs-target names, as a microqrs.testing.Board."""
    from microqrs.common.errors import InputError
    from microqrs.device.targets import Target
    from microqrs.testing import Board

    options = {key: pytestconfig.getoption(f"microqrs_{key}") for key in _TARGET_OPTIONS}
    try:
        return Board(Target(pytestconfig.getoption("microqrs_target"), **options))
    except InputError as error:
        reason = str(error)
    pytest.fail(reason, pytrace=False)

"""The sizes behind the free memory in docs/boards.md, which only an emulated ESP32 can measure.

With the radio on, the ESP32 has little more than the 16 kB that it must leave a program. Before
raising a limit, measure the memory again.
"""

import pytest

from microqrs.device import builds
from support.live import profile
from support.stand_in_board import StandInBoard

RADIO_MODULES = ("ble", "ble.on_aioble", "ble.radio", "ble.port", "ble.heart_rate")
FUSION = "uqrs.detectors.fusion"


@pytest.fixture(scope="module")
def held():
    """The modules that the stock profile holds."""
    with StandInBoard(profile("esp32"), "esp32") as board:
        names = board.ask("[name for name in sys.modules if name.split('.')[0] == 'uqrs']")
    return {*names, *(f"uqrs.{name}" for name in (*RADIO_MODULES, "host.intake"))}


def size_bytes(architecture, modules):
    root = builds.build(architecture)
    paths = [root / name.replace(".", "/") for name in modules]
    files = [path / "__init__.mpy" if path.is_dir() else path.with_suffix(".mpy") for path in paths]
    bare = {path / "__init__.mpy" for path in paths if path.is_dir()} - {*root.rglob("*.mpy")}
    return sum(file.stat().st_size for file in files if file not in bare)


@pytest.mark.parametrize(
    ("architecture", "most_rest_bytes", "most_fusion_bytes"),
    [("xtensawin", 44_900, 39_000), ("rv32imc", 40_400, 19_750)],
)
def test_what_is_loaded_has_not_grown(held, architecture, most_rest_bytes, most_fusion_bytes):
    fusion = {name for name in held if name.startswith(FUSION)}
    sizes = size_bytes(architecture, held - fusion), size_bytes(architecture, fusion)
    assert sizes[0] <= most_rest_bytes and sizes[1] <= most_fusion_bytes, sizes


def test_fusion_in_bytecode_has_not_grown():
    assert size_bytes("xtensawin", ["uqrs.plain.detectors.fusion"]) <= 13_300

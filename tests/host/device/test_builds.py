"""The firmware as it is built for each runtime, and as mip installs it."""

import ast
import json
import platform
from pathlib import Path

import pytest

import uqrs
from microqrs.device import builds
from microqrs.device.builds.plain import plain_python
from microqrs.device.builds.polling import with_stack_room
from microqrs.device.profiles import load_profile
from support.unix_port import run_micropython

PACKAGE_JSON = Path(__file__).parents[3] / "package.json"


@pytest.mark.parametrize(
    ("name", "number"),
    [("pico", 4), ("pico-w", 4), ("pico2", 7), ("esp32", 10), ("esp32-s3", 10), ("esp32-c3", 11)],
)
def test_the_firmware_compiles_for_each_micropython_board(name, number):
    modules = builds.board_files(load_profile(name).architecture)
    assert {"lib/uqrs/board.mpy", "lib/uqrs/ble/on_aioble.mpy"} <= set(modules)
    header = modules["lib/uqrs/host/framing.mpy"]
    assert (header[:1], header[1], header[2] & 3) == (b"M", *builds.MPY_FORMAT)
    assert header[2] >> 2 == number  # the architecture, as MicroPython numbers them


def test_the_circuitpython_build_is_python_without_viper():
    modules = builds.board_files(builds.POLLED)
    assert "lib/uqrs/ble/on_adafruit.py" in modules
    for path, text in modules.items():
        for node in ast.walk(ast.parse(text, path)):
            for decorator in getattr(node, "decorator_list", []):
                assert "micropython" not in ast.unparse(decorator), path


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b'[mine]\nKEY = "x"', b'CIRCUITPY_PYSTACK_SIZE = 4096\n[mine]\nKEY = "x"'),
        (b"A=1\r\nCIRCUITPY_PYSTACK_SIZE=2000\r\n", b"A=1\r\nCIRCUITPY_PYSTACK_SIZE = 4096\r\n"),
        (b"CIRCUITPY_PYSTACK_SIZE=8000\n", b"CIRCUITPY_PYSTACK_SIZE=8000\n"),
    ],
)
def test_circuitpythons_stack_is_deepened_and_other_settings_are_kept(before, after):
    assert with_stack_room(before) == after


def test_package_json_lists_every_firmware_file():
    package = json.loads(PACKAGE_JSON.read_text())
    names = [path.removeprefix("lib/") for path in builds.board_files(builds.SOURCE)]
    advice = "run python -m tools.mip_package"
    assert sorted(package["urls"]) == sorted([name, f"firmware/{name}"] for name in names), advice
    assert package["version"] == uqrs.__version__, advice


@pytest.mark.parametrize("architecture", ["xtensawin", "rv32imc"])
def test_an_esp32_gets_each_detector_and_analysis_as_bytecode_too(architecture):
    modules = builds.board_files(architecture)
    twins = {path.replace("/plain/", "/"): modules[path] for path in modules if "/plain/" in path}
    packages = ("lib/uqrs/detectors/", "lib/uqrs/analysis/")
    assert set(twins) >= {path for path in modules if path.startswith(packages)}
    assert {content[2] >> 2 for content in twins.values()} == {0}  # no architecture


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs the unix port on x86-64")
def test_the_bytecode_twin_finds_the_same_beats():
    printed = run_micropython(f"""
sys.path[0] = {str(builds.build("x64"))!r}
import uqrs
for folder in ("/uqrs/detectors", "/uqrs/plain/detectors"):
    uqrs.detectors.__path__ = sys.path[0] + folder
    push = uqrs.detector(fs=250).push
    print([n for n in range(2000) if push(max(0, 200 - 40 * abs(n % 200 - 100))) >= 0])
    print([module.__file__ for name, module in sys.modules.items() if ".fusion" in name])
    for name in [name for name in sys.modules if ".fusion" in name]:
        del sys.modules[name]
""")
    beats, _, twins_beats, twins_file = printed.splitlines()
    assert twins_file.count("/plain/") == twins_file.count(".mpy") == 1
    assert beats == twins_beats and len(json.loads(beats)) >= 8


def test_a_stripped_module_keeps_its_line_numbers():
    source = """'''A
docstring.'''
TYPE_CHECKING = False
if TYPE_CHECKING:
    import missing

def fail(value: "missing.Type") -> None:
    '''Another.'''
    pair: tuple = (
        value,
    )
    raise ValueError(pair)
"""
    stripped = plain_python(source)
    assert "missing" not in stripped and "docstring" not in stripped
    assert stripped.splitlines()[11] == source.splitlines()[11]

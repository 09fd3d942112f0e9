"""Flashing without a board: finding one, refusing the wrong one, drives, UF2 and esptool."""

import importlib.util
import struct
from dataclasses import replace
from types import SimpleNamespace

import pytest

from microqrs.common.errors import InputError, LinkError
from microqrs.device import builds, flashing
from microqrs.device.flashing import ports, remote, runtime, tools
from microqrs.device.flashing.plan import Contents, make_plan
from microqrs.device.link.connection import Identity
from microqrs.device.profiles import load_profile
from support.commands import microqrs

EMPTY = Contents({}, [], b"", 4096, 1 << 20)
# As stock MicroPython 1.27 reports them on a Pico.
PICO = remote.Survey(
    "micropython", (1, 27, 0), "Raspberry Pi Pico with RP2040", 4870, True, False, False, EMPTY
)
PORT = "loop://"


@pytest.fixture(autouse=True)
def computer(tmp_path, monkeypatch):
    """It has only the ports and drives that a test gives it, and no way to download."""
    computer = SimpleNamespace(ports={}, drives=[], saved=tmp_path / "data/saved")
    monkeypatch.setattr(
        ports.list_ports,
        "comports",
        lambda: [SimpleNamespace(device=name, vid=vid) for name, vid in computer.ports.items()],
    )
    monkeypatch.setattr(ports, "mount_points", lambda: computer.drives)
    monkeypatch.setattr(ports, "RETURN_TIMEOUT_S", 0)
    monkeypatch.setattr(runtime, "user_data_path", lambda name: tmp_path / "data")
    monkeypatch.setattr(runtime.images, "fetch_image", lambda name: tmp_path / name)
    return computer


def test_the_port_is_found_by_its_maker_and_never_guessed(computer):
    assert "no board found" in microqrs("flash", "pico").refusal(3)
    computer.ports = {"modem": None, "bridge": 0x10C4, "pico": 0x2E8A}
    assert (ports.only_port("rp2"), ports.only_port("esp32")) == ("pico", "bridge")
    computer.ports["pico2"] = 0x2E8A
    assert "pico and pico2 may each be the board" in microqrs("flash", "pico").refusal(2)


def test_a_port_that_is_not_there(tmp_path):
    assert "cannot open" in microqrs("flash", "pico", "--port", tmp_path / "tty").refusal(3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": (1, 22, 2)}, "has MicroPython 1.22.2, and the firmware needs 1.23"),
        ({"machine": "Raspberry Pi Pico2 with RP2350-RISCV"}, "has an rp2350"),
        ({"machine": "Generic ESP32S3 module with ESP32-S3"}, "has an esp32s3"),
        ({"machine": "ESP32C3 module with ESP32C3"}, "has an esp32c3"),
        ({"runtime": "circuitpython"}, "runs circuitpython"),
        ({"contents": replace(EMPTY, free_bytes=8192)}, "room for 8 kB"),
    ],
)
def test_the_wrong_board_is_refused_untouched(monkeypatch, changes, cause):
    monkeypatch.setattr(remote.Remote, "survey", lambda self: replace(PICO, **changes))
    monkeypatch.delattr(remote.Remote, "apply")
    assert cause in microqrs("flash", "pico", "--port", PORT).refusal(2)


def test_a_board_that_fills_up_is_not_tried_again(monkeypatch):
    faults = [tools.ToolError("OSError: 28", "Traceback\nOSError: 28")]

    def apply(*arguments):
        raise faults.pop()

    monkeypatch.setattr(remote.Remote, "survey", lambda self: PICO)
    monkeypatch.setattr(remote.Remote, "apply", apply)
    assert "the board is full" in microqrs("flash", "pico", "--port", PORT).refusal(2)


def test_the_mpy_number_is_decoded():
    assert (PICO.architecture, PICO.mpy_format) == ("armv6m", (6, 3))
    assert replace(PICO, mpy=0x2B06).architecture == "xtensawin"
    assert replace(PICO, mpy=0x12F06).architecture == "rv32imc"  # with flags above it
    assert replace(PICO, mpy=0x0306).architecture is None


def test_a_kept_file_never_takes_a_name_that_differs_only_in_case():
    held = replace(EMPTY, files=dict.fromkeys(["MAIN.PY", "main_saved_1.py"], remote.Held(1, "")))
    assert make_plan(held, {}, b"", ["main.py"]).keep == {"MAIN.PY": "MAIN_saved_2.PY"}


@pytest.fixture
def circuitpy(tmp_path, computer, monkeypatch):
    drive = tmp_path / "CIRCUITPY"
    drive.mkdir()
    (drive / "boot_out.txt").write_text("Adafruit CircuitPython 9.2.2 on 2025-01-09; A board\n")
    computer.drives = [tmp_path, drive]
    # No CircuitPython runs here, so the check that it answers is left to the emulator's tests.
    monkeypatch.setattr(flashing, "start", lambda profile, *rest: Identity("", "", "", ""))
    return drive


def test_circuitpython_is_copied_to_its_drive(circuitpy):
    for name in ("code.py", "code.txt", "code_saved_1.py", "main.py"):
        (circuitpy / name).write_text(name)
    (circuitpy / "lib/uqrs/gone").mkdir(parents=True)
    (circuitpy / "lib/uqrs/gone/old.py").write_text("stale")
    done = flashing.flash("pico-circuitpython", PORT)
    assert done.kept == {"code.py": "code_saved_2.py", "code.txt": "code_saved_1.txt"}
    for name, was in (("code_saved_2.py", "code.py"), ("code_saved_1.py",) * 2, ("main.py",) * 2):
        assert (circuitpy / name).read_text() == was
    assert not (circuitpy / "lib/uqrs/gone").exists()
    assert (circuitpy / "code.py").read_text() == load_profile("pico-circuitpython").main_py()
    for path, content in builds.board_files(builds.POLLED).items():
        assert (circuitpy / path).read_bytes() == content
    assert flashing.flash("pico-circuitpython", PORT).copied == []


def test_an_interrupted_copy_to_the_drive_is_repaired(circuitpy):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    (circuitpy / "code.py").write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        flashing.flash("pico-circuitpython", PORT, progress=interrupt)
    assert not (circuitpy / "code.py").exists()
    copied = flashing.flash("pico-circuitpython", PORT).copied
    assert "code.py" in copied and len(copied) < len(builds.board_files(builds.POLLED))
    assert (circuitpy / "code_saved_1.py").read_text() == "mine"


def test_a_library_is_copied_or_asked_for(circuitpy, tmp_path, monkeypatch):
    installed = None
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: installed)
    with pytest.raises(InputError, match="circup install adafruit_ble"):
        flashing.flash("esp32-s3-circuitpython", PORT)
    assert [path.name for path in circuitpy.iterdir()] == ["boot_out.txt"]

    library = tmp_path / "site/adafruit_ble"
    (library / "uuid").mkdir(parents=True)
    for path in ("__init__.py", "uuid/__init__.py"):
        (library / path).write_text(path)
    installed = SimpleNamespace(submodule_search_locations=[library])
    flashing.flash("esp32-s3-circuitpython", PORT)
    assert (circuitpy / "lib/adafruit_ble/uuid/__init__.py").read_text() == "uuid/__init__.py"
    installed = None
    assert flashing.flash("esp32-s3-circuitpython", PORT).copied == []


def test_a_drive_that_will_not_do(circuitpy, tmp_path, computer):
    command = ("flash", "pico-circuitpython", "--port", PORT)
    assert "not a CIRCUITPY drive" in microqrs(*command, "--drive", tmp_path).refusal(2)
    assert "circuitpython.org" in microqrs(*command, "--install").refusal(2)
    (circuitpy / "boot_out.txt").write_text("Adafruit CircuitPython 8.2.10 on 2024-02-14; A board")
    assert "needs 9.0 or later" in microqrs(*command).refusal(2)
    computer.drives = []
    assert "no CIRCUITPY drive" in microqrs(*command).refusal(3)


def uf2(family):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 0x1000_0000, 256, 0, 1, family)
    return header + bytes(476) + struct.pack("<I", 0x0AB16F30)


@pytest.mark.parametrize(
    ("board", "name", "board_id", "family"),
    [
        ("pico", "RPI_PICO", "RPI-RP2", 0xE48BFF56),
        ("pico-w", "RPI_PICO_W", "RPI-RP2", 0xE48BFF56),
        ("pico2", "RPI_PICO2", "RP2350", 0xE48BFF59),
    ],
)
def test_a_uf2_goes_to_the_boot_drive(computer, tmp_path, board, name, board_id, family):
    image = tmp_path / f"{name}-20251209-v1.27.0.uf2"
    image.write_bytes(uf2(0x1234))
    with pytest.raises(InputError, match="not an image for the rp2"):
        runtime.install(load_profile(board), None, None, None)
    image.write_bytes(uf2(family))
    with pytest.raises(LinkError, match="hold BOOTSEL"):
        runtime.install(load_profile(board), None, None, None)
    drive = tmp_path / "boot"
    drive.mkdir()
    (drive / "INFO_UF2.TXT").write_text(f"UF2 Bootloader v3.0\nBoard-ID: {board_id}\n")
    computer.drives = [drive]
    assert "port has not appeared" in microqrs("flash", board, "--install").refusal(3)
    assert (drive / "firmware.uf2").read_bytes() == uf2(family)


def test_circuitpythons_files_are_saved_before_micropython_replaces_it(
    circuitpy, computer, tmp_path
):
    (circuitpy / "code.py").write_text("mine")
    (tmp_path / "image.uf2").write_bytes(uf2(0xE48BFF56))
    microqrs("flash", "pico", "--image", tmp_path / "image.uf2").refusal(3)
    assert [path.read_text() for path in computer.saved.glob("*/code.py")] == ["mine"]


@pytest.fixture
def esptool_calls(monkeypatch):
    """Each call, as esptool's own parser understood it. No command is carried out."""
    esptool = pytest.importorskip("esptool")
    calls = []

    def record(**options):
        context = esptool.click.get_current_context()
        calls.append({"command": context.info_name, **context.parent.params, **options})

    for command in esptool.cli.commands.values():
        monkeypatch.setattr(command, "callback", record)
    monkeypatch.setattr(runtime, "run_tool", lambda tool, words, **rest: esptool.main(list(words)))
    return calls


@pytest.mark.parametrize("has_micropython", [False, True])
@pytest.mark.parametrize("board", ["esp32", "esp32-s3", "esp32-c3"])
def test_esptool_understands_its_calls(
    esptool_calls, tmp_path, monkeypatch, board, has_micropython
):
    from esptool.targets import CHIP_DEFS

    profile = load_profile(board)
    chip = CHIP_DEFS[board.replace("-", "")]
    image = tmp_path / f"{profile.image}-20251209-v1.27.0.bin"
    image.write_bytes(struct.pack("<B11xH10x", chip.ESP_IMAGE_MAGIC, chip.IMAGE_CHIP_ID))
    monkeypatch.setattr(runtime, "_save_files", lambda port: has_micropython)
    runtime.install(profile, PORT, None, None)

    *reads, write = esptool_calls
    for call in esptool_calls:
        assert (CHIP_DEFS[call["chip"]], call["port"], call["baud"]) == (chip, PORT, 460800)
    ((address, file),) = write["addr_filename"]
    assert write["command"] == "write-flash"
    assert (address, file.name) == (chip.BOOTLOADER_FLASH_OFFSET, str(image))
    assert write["erase_all"] is not has_micropython
    saved = [(read["command"], read["address"], read["size"]) for read in reads]
    assert saved == ([] if has_micropython else [("read-flash", 0, "ALL")])


def test_another_chips_image_is_never_written(esptool_calls, tmp_path):
    image = tmp_path / "image.bin"
    image.write_bytes(struct.pack("<B11xH10x", 0xE9, 9))
    line = microqrs("flash", "esp32", "--port", PORT, "--image", image).refusal(2)
    assert "not a .bin image for the esp32" in line and not esptool_calls


def test_a_failure_of_the_real_esptool_is_one_line(tmp_path):
    pytest.importorskip("esptool")
    with pytest.raises(LinkError, match=r"esptool failed \(.*absent"):
        runtime._esptool("--chip", "esp32", "--port", str(tmp_path / "absent"), "chip-id")


def test_a_silent_tool_is_ended():
    with pytest.raises(tools.ToolError, match="nothing happened"):
        tools.run_tool("timeit", ["import time; time.sleep(600)"], silence_s=0.3)

"""Flashing without a board: finding one, refusing the wrong one, drives, UF2 and esptool."""

import importlib.util
import os
import struct
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from microqrs.common.errors import InputError, LinkError
from microqrs.device import builds, flashing
from microqrs.device.flashing import copying, ports, remote, runtime, tools
from microqrs.device.flashing.checking import Mismatch
from microqrs.device.flashing.plan import Contents, make_plan
from microqrs.device.flashing.starting import NotRunning, Started
from microqrs.device.link.connection import Identity
from microqrs.device.profiles import load_profile
from support.commands import microqrs

EMPTY = Contents({}, [], {}, 4096, 1 << 20)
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


@pytest.mark.parametrize("failure", [NotRunning("it crashed"), Mismatch("it differs")])
def test_compiled_kernels_that_fail_on_the_board_give_way_to_viper(monkeypatch, failure):
    outcomes = [failure, Started(Identity("", "", "", ""), [], 14)]
    written = []

    def start(*arguments):
        if isinstance(outcome := outcomes.pop(0), Exception):
            raise outcome
        return outcome

    monkeypatch.setattr(remote.Remote, "survey", lambda self: PICO)
    monkeypatch.setattr(
        remote.Remote, "apply", lambda self, plan, *rest: written.append(plan.write)
    )
    monkeypatch.setattr(flashing, "start", start)
    done = microqrs("flash", "pico", "--port", PORT)
    assert done.status == 0 and f"warning: {failure}; trying viper" in done.err
    for files, compiled in zip(written, (True, False), strict=True):
        assert files.items() >= builds.board_files("armv6m", compiled=compiled).items()
    assert written[0] != written[1]

    outcomes += [failure, failure]
    assert str(failure) in microqrs("flash", "pico", "--port", PORT).refusal(failure.exit_status)


def test_the_mpy_number_is_decoded():
    assert (PICO.architecture, PICO.mpy_format) == ("armv6m", (6, 3))
    assert replace(PICO, mpy=0x2B06).architecture == "xtensawin"
    assert replace(PICO, mpy=0x12F06).architecture == "rv32imc"  # with flags above it
    assert replace(PICO, mpy=0x0306).architecture is None


def test_a_kept_file_never_takes_a_name_that_differs_only_in_case():
    held = replace(EMPTY, files=dict.fromkeys(["MAIN.PY", "main_saved_1.py"], remote.Held(1, "")))
    assert make_plan(held, {}, {"main.py": b""}).keep == {"MAIN.PY": "MAIN_saved_2.PY"}


@pytest.fixture
def circuitpy(tmp_path, computer, monkeypatch):
    drive = tmp_path / "CIRCUITPY"
    drive.mkdir()
    (drive / "boot_out.txt").write_text("Adafruit CircuitPython 9.2.2 on 2025-01-09; A board\n")
    computer.drives = [tmp_path, drive]
    # No CircuitPython runs here, so the check that it answers is left to the emulator's tests.
    monkeypatch.setattr(flashing, "start", lambda *any: Started(Identity("", "", "", ""), [], 0))
    monkeypatch.setattr(flashing, "start_program", lambda *any: None)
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
    start_up = load_profile("pico-circuitpython").start_up_files()
    for path, content in (builds.board_files(builds.POLLED) | start_up).items():
        assert (circuitpy / path).read_bytes() == content
    assert flashing.flash("pico-circuitpython", PORT).copied == []


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_a_system_that_delays_its_writes_is_made_to_finish_them(circuitpy, monkeypatch, system):
    """The board sees a file, under the name it has then, only when that file is flushed."""
    seen = {}

    def flush(descriptor, *command):
        (path,) = (
            p for p in circuitpy.rglob("*") if p.stat().st_ino == os.fstat(descriptor).st_ino
        )
        seen[path.relative_to(circuitpy).as_posix()] = path.read_bytes()

    (circuitpy / "code.py").write_text("mine")
    monkeypatch.delattr(os, "sync", raising=False)
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(os, "fsync", flush if system == "win32" else lambda descriptor: None)
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=flush, F_FULLFSYNC=51))
    flashing.flash("pico-circuitpython", PORT)
    first, *_, last = seen
    assert (first, last) == ("code_saved_1.py", "code.py")
    for path in filter(Path.is_file, circuitpy.rglob("*")):
        name = path.relative_to(circuitpy).as_posix()
        assert name == "boot_out.txt" or seen[name] == path.read_bytes()


def test_only_an_earlier_state_of_the_same_program_is_written_over(circuitpy, tmp_path):
    def install(name, text):
        (tmp_path / name).write_text(text)
        kept = flashing.flash("pico-circuitpython", PORT, main=tmp_path / name).kept
        assert (circuitpy / "code.py").read_text() == text
        return [(circuitpy / new).read_text() for new in kept.values()]

    assert install("a.py", "a = 1") == install("a.py", "a = 2") == []
    assert install("b.py", "b = 1") == ["a = 2"]
    (circuitpy / "code.py").write_text("edited on the board")
    assert install("b.py", "b = 2") == ["edited on the board"]
    (saved,) = flashing.flash("pico-circuitpython", PORT).kept.values()
    assert (circuitpy / saved).read_text() == "b = 2"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_program_reaches_the_board_as_plain_utf_8(circuitpy, tmp_path, encoding):
    text = "# coding: latin-1\r\n" * (encoding == "latin-1") + "print('µV')\r\n"
    (tmp_path / "mine.py").write_bytes(text.encode(encoding))
    flashing.flash("pico-circuitpython", PORT, main=tmp_path / "mine.py")
    assert (circuitpy / "code.py").read_bytes() == text.encode()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a = 1\nif a\n", "line 2"),
        (b"\n", "is empty"),
        (b"'\xb5'", "not UTF-8"),
        (None, "cannot read"),
    ],
)
def test_a_bad_program_is_refused_before_the_board_is_looked_for(tmp_path, content, cause):
    if content:
        (tmp_path / "mine.py").write_bytes(content)
    assert cause in microqrs("flash", "pico", "--main", tmp_path / "mine.py").refusal(2)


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
    monkeypatch.setattr(runtime, "_save_files", lambda *any: has_micropython)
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


@pytest.mark.parametrize("closing_resets", [False, True])
def test_boot_need_be_held_only_once(esptool_calls, tmp_path, monkeypatch, closing_resets):
    """The chip enters its loader only while BOOT is held, or by a circuit that this board lacks."""
    chip = SimpleNamespace(presses=1 + closing_resets, in_loader=False, done=[])
    parse = runtime.run_tool

    def run(*arguments, **options):
        parse(*arguments, **options)
        call = esptool_calls[-1]
        if call["before"] != "no-reset":
            chip.in_loader, chip.presses = chip.presses > 0, chip.presses - 1
        if not chip.in_loader:
            raise tools.ToolError("Failed to connect")
        chip.done.append(call["command"])
        chip.in_loader = call["after"] == "no-reset" and not closing_resets

    (tmp_path / "image.bin").write_bytes(struct.pack("<B11xH10x", 0xE9, 0))
    monkeypatch.setattr(runtime, "run_tool", run)
    monkeypatch.setattr(runtime, "_save_files", lambda *any: False)
    runtime.install(load_profile("esp32"), PORT, tmp_path / "image.bin", None)
    assert chip.done == ["read-flash", "write-flash"] and not chip.in_loader


def test_without_mpy_cross_the_board_gets_the_source(monkeypatch, caplog):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert copying._form_for(PICO) == builds.SOURCE and "mpy-cross" in caplog.text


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

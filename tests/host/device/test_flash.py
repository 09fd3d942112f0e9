"""`microqrs flash` through the real mpremote, against MicroPython's unix port."""

import functools
import hashlib
import http.server
import json
import os
import shutil
import threading
from pathlib import Path

import pytest

from microqrs.device import builds
from microqrs.device.flashing import ports, remote, runtime, starting
from microqrs.device.flashing.tools import run_tool
from microqrs.device.profiles import load_profile
from microqrs.device.targets import Target
from support.commands import microqrs
from support.needs import needs_pty, needs_unix

pytestmark = [needs_unix, needs_pty]

PACKAGE_JSON = str(Path(__file__).parents[3] / "package.json")
MINE = b"import time\nwhile True: time.sleep(0.1)\n"


@pytest.fixture
def board(tmp_path, monkeypatch):
    from support.pty_board import PtyBoard

    monkeypatch.setattr(ports.list_ports, "comports", list)
    board = PtyBoard(tmp_path)
    board.plug_in()
    yield board
    board.unplug()


def put(folder, files):
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def flash(board, *arguments, profile="pico"):
    return microqrs("flash", profile, "--port", board.port, *arguments)


def flashed(board, *arguments, profile="pico"):
    outcome = flash(board, "--json", *arguments, profile=profile)
    assert outcome.status == 0, outcome
    return outcome.json


def whole_firmware(board):
    form = remote.Remote(board.port).survey().architecture or builds.PLAIN
    return builds.board_files(form) | load_profile("pico").start_up_files()


def test_it_installs_starts_and_keeps_every_main_of_the_users(board):
    expected = whole_firmware(board)
    older = {"main_saved_1.py": b"older", "data.csv": b"1", "lib/mine.py": b"2"}
    put(board.files, {"main.py": MINE, "uqrs/__init__.py": b"shadow", **older})
    put(board.files, {"lib/uqrs/app.py": b"from mip", "lib/uqrs/gone/old.mpy": b"stale"})
    board.plug_in()
    done = flashed(board)
    assert done["beats_checked"] > 10 and done["notices"] == []
    assert done["kept"] == {"main.py": "main_saved_2.py", "uqrs": "uqrs_saved_1"}
    assert done["removed"] == ["lib/uqrs/app.py", "lib/uqrs/gone/old.mpy"]
    kept = {"main_saved_2.py": MINE, "uqrs_saved_1/__init__.py": b"shadow", **older}
    assert board.holdings() == expected | kept

    assert flashed(board)["copied"] == []
    again = flashed(board, "--detector", "okada")
    assert (again["copied"], again["kept"]) == (["main.py", "uqrs_profile.py"], {})

    edited = board.holdings()["main.py"] + b"print(1)\n"
    tuned = board.holdings()["uqrs_profile.py"].replace(b"okada", b"mobd")
    put(board.files, {"main.py": edited, "uqrs_profile.py": tuned})
    assert flashed(board)["kept"]["main.py"] == "main_saved_3.py"
    kept |= {"main_saved_3.py": edited, "uqrs_profile_saved_1.py": tuned}
    assert board.holdings() == expected | kept

    board.plug_in()
    assert microqrs("replay", "demo", "--seconds", 10, "--target", board.port).status == 0


def test_a_refused_flash_leaves_the_board_running(board):
    flashed(board)
    assert "uses BLE" in flash(board, profile="pico-w").refusal(2)
    with Target(board.port).connect() as (_, identity):
        assert identity.board == "pico"


def test_an_interrupted_flash_starts_nothing_and_the_next_repairs_it(board, monkeypatch):
    expected = whole_firmware(board)
    put(board.files, {"main.py": MINE})
    board.pull_after_bytes = 30_000
    with monkeypatch.context() as patch:
        patch.setattr(ports, "RETURN_TIMEOUT_S", 0.1)
        assert "flash again to finish" in flash(board).refusal(3)
    partial = board.holdings()
    assert "main.py" not in partial
    first_module = min(partial)
    put(board.files, {first_module: partial[first_module][:-1]})

    board.plug_in()
    # And this time the board resets in mid-copy, as its watchdog would make it.
    board.pull_after_bytes, board.replug_at_once = 15_000, True
    copied = flashed(board)["copied"]
    assert board.pull_after_bytes is None
    assert first_module in copied and len(copied) < len(expected)
    assert board.holdings() == expected | {"main_saved_1.py": MINE}


@pytest.mark.parametrize(
    "link", ['kind = "usb", format = "text", raw = true', 'kind = "uart", id = 0, tx = 0, rx = 1']
)
def test_the_check_works_whatever_the_link(board, tmp_path, link):
    put(board.files, whole_firmware(board))
    profile = tmp_path / "mine.toml"
    profile.write_text(f'format = 1\nextends = "pico"\nlinks = [{{{link}}}]')
    assert flashed(board, profile=profile)["board"] == "mine"


def test_firmware_that_does_not_start_is_reported_with_its_error(board, tmp_path, monkeypatch):
    put(board.files, whole_firmware(board))
    broken = shutil.copytree(builds.SOURCE_DIR, tmp_path / "copy/uqrs")
    (broken / "board.py").write_text("raise ValueError('no such pin')")
    monkeypatch.setattr(starting, "START_TIMEOUT_S", 4)
    line = flash(board, "--firmware", broken).refusal(3)
    assert "copied, but does not answer" in line and "ValueError: no such pin" in line


def test_a_slow_board_is_waited_for_as_long_as_asked(board, monkeypatch):
    put(board.files, whole_firmware(board))
    machine = board.built_in / "machine.py"
    machine.write_text("import time\ntime.sleep(3)\n" + machine.read_text())
    monkeypatch.setattr(starting, "START_TIMEOUT_S", 0.5)
    monkeypatch.setattr(starting, "_REMINDER_S", 1)
    assert "give it longer with --timeout" in flash(board).refusal(3)
    done = flash(board, "--timeout", 60, "--no-check")
    assert done.status == 0 and "no answer yet, after 1 of 60 s" in done.err
    assert "checked" not in done.out


def test_a_build_that_finds_other_beats_fails_the_check(board, monkeypatch):
    put(board.files, whole_firmware(board))
    build = builds.board_files
    wrong = b"from uqrs.detectors.box import *\n"

    def miscompiled(*arguments, **options):
        files = build(*arguments, **options)
        kept = {path: content for path, content in files.items() if "/mobd." not in path}
        return kept | {"lib/uqrs/detectors/mobd.py": wrong}

    monkeypatch.setattr(builds, "board_files", miscompiled)
    assert "differs from the reference" in flash(board, "--detector", "mobd").refusal(1)
    own = flash(board, "--detector", "mobd", "--firmware", builds.SOURCE_DIR)
    assert own.status == 0 and "warning: the firmware runs, but differs" in own.err


def test_a_program_of_the_users_starts_with_the_profile(board, tmp_path, monkeypatch):
    monkeypatch.setitem(starting.WATCH_S, "micropython", 1.5)
    put(board.files, whole_firmware(board) | {"main.py": MINE})
    program = tmp_path / "strap.py"
    program.write_text("from uqrs_profile import PROFILE\nraise ValueError(PROFILE['detector'])\n")
    line = flash(board, "--main", program, "--detector", "box").refusal(3)
    assert "line 2" in line and "ValueError: box" in line
    program.write_bytes(MINE + b"# mended\n")
    assert flashed(board, "--main", program)["kept"] == {}
    held = board.holdings()
    assert (held["main.py"], held["main_saved_1.py"]) == (program.read_bytes(), MINE)


def test_a_board_without_viper_or_deflate_gets_plain_python(board, monkeypatch):
    monkeypatch.setattr(remote.Survey, "architecture", None)
    put(board.built_in, {"deflate.py": b"raise ImportError"})
    files = builds.board_files(builds.PLAIN)
    put(board.files, {path: text for path, text in files.items() if "links" not in path})
    assert flashed(board)["emitter"] == "bytecode"


def test_a_board_with_another_mpy_format_gets_the_source(board, monkeypatch):
    if not remote.Remote(board.port).survey().architecture:
        pytest.skip("needs a unix port with viper")
    monkeypatch.setattr(builds, "MPY_FORMAT", (6, 2))
    assert flashed(board)["emitter"] == "viper"
    assert not any(path.endswith(".mpy") for path in board.holdings())


@pytest.fixture
def package_index(tmp_path, monkeypatch):
    """A mip index on loopback, which holds nothing until a test fills its folder."""

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *details):
            pass

    folder = tmp_path / "index"
    folder.mkdir()
    server = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=folder))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("MICROQRS_MIP_INDEX", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield folder
    server.shutdown()
    server.server_close()


def test_a_ble_profile_needs_a_radio_and_gets_aioble(board, package_index):
    put(board.files, whole_firmware(board))
    before = board.holdings()
    assert "uses BLE" in flash(board, profile="esp32").refusal(2)
    put(board.built_in, {"bluetooth.py": b""})
    assert "aioble, which cannot be downloaded" in flash(board, profile="esp32").refusal(2)
    assert board.holdings() == before

    shutil.rmtree(board.files / "lib")  # on a bare board, it is mip that makes this folder
    module = b"advertise = BufferedCharacteristic = None\n"
    digest = hashlib.sha256(module).hexdigest()[:8]
    listing = json.dumps({"hashes": [["aioble/__init__.py", digest]]}).encode()
    put(package_index, {f"file/{digest[:2]}/{digest}": module})
    put(
        package_index, {f"package/6/{name}/latest.json": listing for name in remote.AIOBLE_PACKAGES}
    )
    done = flash(board, profile="pico-w")
    assert done.status == 0 and "installing aioble" in done.err and "trying again" not in done.err
    assert "warning: the board reports: the radio did not start" in done.err
    assert board.holdings()["lib/aioble/__init__.py"] == module


def test_the_boards_files_are_saved_before_a_new_runtime(board, tmp_path, monkeypatch):
    monkeypatch.setattr(runtime, "user_data_path", lambda name: tmp_path / "data")
    files = {"main.py": MINE, "lib/mine.py": b"\0\xff"}
    put(board.files, files)
    assert runtime._save_files(board.port)
    (saved,) = (tmp_path / "data/saved").iterdir()
    assert {path: (saved / path).read_bytes() for path in files} == files


def test_mip_installs_the_source(board):
    run_tool("mpremote", ["connect", board.port, "mip", "--target", "lib", "install", PACKAGE_JSON])
    assert board.holdings() == builds.board_files(builds.SOURCE)


def test_a_port_that_says_nothing_is_given_up(monkeypatch):
    monkeypatch.setattr(remote, "SURVEY_SILENCE_S", 1.5)
    near, far = os.openpty()
    line = microqrs("flash", "pico", "--port", os.ttyname(far)).refusal(3)
    os.close(near)
    os.close(far)
    assert "MicroPython does not answer" in line and "--install" in line

"""Reaching a board from computers with habits of their own: ports, images and module paths."""

import functools
import hashlib
import http.server
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from microqrs.common.errors import InputError
from microqrs.device.profiles.files import tomllib
from microqrs.device.targets import Target, images, serial_port
from support.needs import needs_unix


class WindowsPort:
    """A CP210x just after power-on, in front of an ESP32, which resets on RTS without DTR."""

    def __init__(self):
        self.__dict__.update(dtr=True, rts=True, lines={}, is_open=False, resets=0)

    def __setattr__(self, line, value):
        self.__dict__[line] = value
        if self.is_open:
            self._drive(line, value)

    def open(self):
        self.__dict__["is_open"] = True
        for line in ("rts", "dtr"):
            self._drive(line, getattr(self, line))

    def close(self):
        for line in ("dtr", "rts"):
            self._drive(line, False)

    def _drive(self, line, value):
        self.lines[line] = value
        self.__dict__["resets"] += bool(self.lines.get("rts") and not self.lines.get("dtr"))


@pytest.mark.parametrize("name", ["COM12", "com12", r"\\.\COM12"])
def test_opening_and_closing_a_port_on_windows_does_not_reset_an_esp32(monkeypatch, name):
    port = WindowsPort()

    def make(*arguments, do_not_open=False, **options):
        if not do_not_open:
            port.open()
        return port

    listed = [SimpleNamespace(device="COM1", vid=None), SimpleNamespace(device="COM12", vid=0x10C4)]
    monkeypatch.setattr(serial_port, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(serial_port.list_ports, "comports", lambda: listed)
    monkeypatch.setattr(serial_port.serial, "serial_for_url", make)
    transport = serial_port.SerialTransport(name)
    assert port.lines == {"dtr": True, "rts": True}  # USB boards say nothing without DTR
    transport.close()
    assert port.resets == 0


@pytest.fixture
def site(tmp_path, monkeypatch):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *details):
            pass

    handler = functools.partial(Quiet, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("MICROQRS_IMAGE_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(images, "cache_dir", lambda: tmp_path / "cache")
        yield tmp_path
        server.shutdown()


def test_a_downloaded_image_must_have_its_checksum(site, monkeypatch):
    name = images.IMAGE_NAME
    (site / name).write_bytes(b"a portal's page")
    with pytest.raises(InputError, match="not the released image"):
        images.fetch_image(name)
    (site / name).write_bytes(b"image")
    monkeypatch.setitem(images.SHA256, name, hashlib.sha256(b"image").hexdigest())
    cached = images.fetch_image(name)
    assert cached.read_bytes() == b"image"
    cached.write_bytes(b"imagf")
    with pytest.raises(InputError, match="remove it and try again"):
        images.fetch_image(name)


def test_an_image_without_a_known_checksum_says_so(site, caplog):
    (site / "OTHER.uf2").write_bytes(b"image")
    with caplog.at_level("INFO"):
        images.fetch_image("OTHER.uf2")
    assert hashlib.sha256(b"image").hexdigest() in caplog.text


@needs_unix
def test_the_unix_target_sees_only_the_firmware(tmp_path, monkeypatch):
    for module in ("micropython", "select", "json", "array"):
        (tmp_path / f"{module}.py").write_text("raise NameError('a desktop module')")
    monkeypatch.setenv("MICROPYPATH", str(tmp_path))
    with Target("unix").connect() as (_, identity):
        assert identity.board == "desktop"


@pytest.mark.parametrize(
    ("system", "machine", "takes_numba_0_63", "needs_mpy_cross"),
    [
        ("linux", "x86_64", True, True),
        ("linux", "aarch64", True, True),
        ("linux", "armv7l", True, False),
        ("darwin", "arm64", True, True),
        ("darwin", "x86_64", False, True),
        ("win32", "AMD64", True, True),
        ("win32", "ARM64", True, False),
    ],
)
def test_no_computer_is_asked_for_a_wheel_that_is_known_not_to_exist(
    system, machine, takes_numba_0_63, needs_mpy_cross
):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    computer = {"sys_platform": system, "platform_machine": machine}
    listed = map(Requirement, project["dependencies"])
    needed = [each for each in listed if not each.marker or each.marker.evaluate(computer)]
    numba = [each.specifier for each in needed if each.name == "numba"]
    assert all("0.68.1" in versions for versions in numba) is takes_numba_0_63
    assert takes_numba_0_63 or all("0.62.1" in versions for versions in numba)
    assert any(each.name == "mpy-cross" for each in needed) is needs_mpy_cross

"""Downloads, from a server on loopback."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from microqrs.common import download
from microqrs.common.errors import InputError
from microqrs.records import list_database, open_record, physionet
from microqrs.records.labels import read_labels
from support.recordings import assert_beats, sampled

FILES = {
    "RECORDS": b"a\n",
    "a.hea": b"a 1 250 3000\na.dat 16 200\n",
    "a.dat": np.rint(200 * sampled(250)[1]).astype("<i2").tobytes(),
    "a.atr": b"\x7d\x04\0\0",
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/db/1.0.0/")
        content, fault = self.server.files.get(name), self.server.faults.get(name)
        if fault == "silence":
            self.server.done.wait()
            return
        if content is None or fault == "error":
            self.send_error(404 if content is None else 503)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        with suppress(OSError):
            while fault == "trickle" and not self.server.done.wait(0.05):
                self.wfile.write(b"x")
            self.wfile.write(content[:-1] if fault else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.done = dict(FILES), {}, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("MICROQRS_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("MICROQRS_DATA", str(tmp_path / "data"))
        monkeypatch.setattr(physionet, "cache_folder", lambda: tmp_path / "cache")
        monkeypatch.chdir(tmp_path)
        yield server
        server.done.set()
        server.shutdown()


def cached(tmp_path):
    return sorted(path.name for path in (tmp_path / "cache").rglob("*") if path.is_file())


def test_a_database_is_downloaded_once(server, tmp_path):
    for _ in range(2):
        assert list_database("db") == ["db/a"]
        recording = open_record("db/a")
        assert recording.annotations.times_s.tolist() == [0.5]
        assert_beats(recording)
        server.files.clear()
    assert cached(tmp_path) == sorted(FILES)


def test_a_version_may_be_named_and_annotations_may_be_absent(server):
    server.files = {f"/db/2.1/{name}": FILES[name] for name in ("a.hea", "a.dat")}
    assert open_record("db/2.1/a").annotations is None


def test_other_labels_are_downloaded_whole_when_asked_for(server, tmp_path):
    assert read_labels("db/a", "q1c") is None
    server.files["a.q1c"], server.faults["a.q1c"] = FILES["a.atr"], "cut"
    with pytest.raises(InputError, match="cut short"):
        read_labels("db/a", "q1c")
    assert cached(tmp_path) == ["a.atr", "a.dat", "a.hea"]
    server.faults.clear()
    assert read_labels("db/a", "q1c").times_s.tolist() == [0.5]


def test_a_place_that_cannot_be_written_is_named(server, tmp_path):
    (tmp_path / "taken").touch()
    url = f"http://127.0.0.1:{server.server_port}/db/1.0.0/a.dat"
    with pytest.raises(download.DownloadError, match=r"cannot write in .*taken"):
        download.download(url, tmp_path / "taken" / "a.dat")


def test_segments_are_downloaded_too(server):
    server.files["m.hea"] = b"m/2 1 250 6000\na 3000\na 3000\n"
    assert open_record("db/m").duration_s == 24


@pytest.mark.parametrize("name", ["a.hea", "a.dat", "a.atr"])
@pytest.mark.parametrize(("fault", "cause"), [("cut", "cut short"), ("error", "answered 503")])
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, tmp_path, name, fault, cause):
    server.faults[name] = fault
    with pytest.raises(InputError, match=f"{cause}.*put its files in .*data.db"):
        open_record("db/a")
    assert cached(tmp_path) == []


@pytest.mark.parametrize("fault", ["silence", "trickle"])
def test_a_slow_server_times_out(server, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(download, "TIMEOUT_S", 0.3)
    server.faults["a.dat"] = fault
    with pytest.raises(InputError, match="timed out"):
        open_record("db/a")
    assert cached(tmp_path) == []


def test_no_network(server):
    server.shutdown()
    server.socket.close()
    for attempt, name in [(open_record, "db/a"), (list_database, "db")]:
        with pytest.raises(InputError, match=r"no connection.*put its files in"):
            attempt(name)


def test_a_record_that_the_server_lacks(server):
    with pytest.raises(InputError, match="db/b is neither here nor on PhysioNet"):
        open_record("db/b")


def test_a_login_page_is_not_cached(server, tmp_path):
    server.files = dict.fromkeys(FILES, b"<html>Sign in</html>")
    for attempt, name in [(open_record, "db/a"), (list_database, "db")]:
        with pytest.raises(InputError, match="not a"):
            attempt(name)
    assert cached(tmp_path) == []


@pytest.mark.parametrize("spec", ["db/a.csv", "db/../a", "here/a"])
def test_a_mistyped_path_is_not_looked_for_on_the_server(server, tmp_path, spec):
    (tmp_path / "here").mkdir()
    with pytest.raises(InputError, match="there is no file or record"):
        open_record(spec)

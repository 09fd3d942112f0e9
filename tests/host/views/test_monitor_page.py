"""The monitor's server, and its page in a browser."""

import http.client
import json
import socket
import threading
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import pytest

from microqrs.common.errors import InputError
from microqrs.views.monitor import server
from microqrs.views.monitor.display import page_state
from microqrs.views.monitor.history import Snapshot
from microqrs.views.monitor.server import serving
from support.browser import PHONE, browser, drawn, fits_its_width, visit  # noqa: F401
from support.monitoring import BEATS_S, fresh, played, playing, signals_mv, wait_until


@pytest.fixture(scope="module")
def url():
    with serving(lambda: page_state(Snapshot("COM3")), 0) as address:
        yield address


def ask(url, path="/state", method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers={k.replace("_", "-"): headers[k] for k in headers})
        answer = connection.getresponse()
        return answer.status, answer.read(), answer.headers


def test_it_listens_on_loopback_only():
    with server._listen(dict, 0) as listening:
        assert listening.socket.getsockname()[0] == "127.0.0.1"


def test_its_own_page_is_answered_even_through_a_tunnel(url):
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    status, body, headers = ask(url, Sec_Fetch_Site="same-origin", **tunnel)
    assert (status, json.loads(body)["link"]) == (200, "connecting")
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in headers
    assert ask(url, "/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document")[0] == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Host": ""},
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site", "Sec_Fetch_Dest": "document"},
    ],
    ids=str,
)
def test_other_hosts_and_origins_are_refused(url, headers):
    status, body, _ = ask(url, **headers)
    assert status == 403 and b"COM3" not in body


def test_it_serves_nothing_else(url):
    for path in ("/server.py", "/../server.py", "/assets/monitor.js", "/state/"):
        assert ask(url, path)[0] == 404
    assert ask(url, method="POST")[0] == 501


def test_a_taken_port_is_an_error_only_if_it_was_asked_for(url, monkeypatch):
    taken = urlsplit(url).port
    with pytest.raises(InputError, match=f"port {taken}"), serving(dict, taken):
        pass
    monkeypatch.setattr(server, "USUAL_PORT", taken)
    with serving(dict) as other:
        assert ask(other)[:2] == (200, b"{}")


def test_stalled_browsers_hold_up_neither_the_recording_nor_other_browsers(tmp_path):
    monitor = playing(signals_mv()["Good signal"], record=tmp_path / "take")
    with serving(lambda: page_state(monitor.snapshot()), 0) as url:
        address = ("127.0.0.1", urlsplit(url).port)
        with socket.create_connection(address), socket.create_connection(address) as never_reads:
            never_reads.sendall(b"GET /monitor.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
            monitor.run()
            assert json.loads(ask(url)[1])["ecg"]["end_s"] == 12
    assert (tmp_path / "take.dat").stat().st_size == 2 * 12 * 250


def test_in_a_browser_a_playing_record_scrolls_freezes_and_stops(visit):  # noqa: F811
    monitor = playing(signals_mv()["Good signal"], speed=2, loop=True)
    thread = threading.Thread(target=monitor.run)

    def right_edge_s():
        return page.evaluate("ecg.layout?.xaxis.range[1] ?? 0")

    with serving(lambda: page_state(monitor.snapshot()), 0) as url:
        page = visit(url)
        page.get_by_text("Waiting for the bench").wait_for()
        thread.start()
        try:
            page.get_by_text("80 bpm").wait_for()
            wait_until(lambda: right_edge_s() > 9)
            page.click("#freeze")
            frozen_s = right_edge_s()
            beats = drawn(page.locator("#ecg"), "beats")
            assert len(beats["x"]) >= 8 and np.median(beats["y"]) > 0.6
            assert np.abs(np.mod(beats["x"], 12)[:, None] - BEATS_S).min(axis=1).max() < 0.03
            assert len(drawn(page.locator("#ecg"), "qrs")["x"]) >= 5
            assert drawn(page.locator("#tachogram"), "rr")["y"][-1] == pytest.approx(750, abs=10)
            assert max(drawn(page.locator("#portrait"), "portrait")["x"]) > 0.9
            page.wait_for_timeout(700)
            assert right_edge_s() == frozen_s
            page.click("#freeze")
            wait_until(lambda: right_edge_s() > frozen_s)
        finally:
            monitor.stop()
            thread.join()
    page.get_by_text("The monitor has stopped").wait_for()
    assert "bpm" not in page.inner_text("#readings")
    with serving(lambda: page_state(fresh(monitor.snapshot())), urlsplit(url).port):
        page.get_by_text("Playing").wait_for()


def test_in_a_browser_every_status_fits_a_phone_and_text_stays_text(visit):  # noqa: F811
    markup = "<img src=x onerror=alert(1)>"
    snapshots = {title: played(millivolts) for title, millivolts in signals_mv().items()}
    current = {"snapshot": snapshots["Learning"], "outage": None}

    def state():
        return page_state(fresh(**current, target=markup, record_name=markup))

    with serving(state, 0) as url:
        page = visit(url, PHONE)
        for title, current["snapshot"] in snapshots.items():
            page.locator("#advice").get_by_text(f"{title}.", exact=True).wait_for()
            assert fits_its_width(page)
        current["outage"] = markup
        page.locator("#advice").get_by_text(markup).wait_for()
        assert page.inner_text("body").count(markup) == 3 and not page.locator("img").count()

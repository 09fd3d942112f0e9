"""The page's server. It listens on loopback, answers its own page alone, and changes nothing."""

import json
import re
import socketserver
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

from microqrs.common.errors import InputError
from microqrs.views import pages
from microqrs.views.pages.series import Json

USUAL_PORT = 8642

_LOOPBACK = "127.0.0.1"
# Only the host name is checked, which stops DNS rebinding. An SSH tunnel may change the port.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@contextmanager
def serving(state: Callable[[], Json], port: int | None = None) -> Iterator[str]:
    """Serve the page from other threads, and yield its address. `state` is called from them."""
    with _listen(state, port) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{_LOOPBACK}:{server.server_address[1]}/"
        finally:
            server.shutdown()


def _listen(state: Callable[[], Json], port: int | None) -> "_Server":
    if port is None:
        # On the usual port, a page left open finds the next run by itself.
        with suppress(OSError):
            return _Server(state, USUAL_PORT)
    try:
        return _Server(state, port or 0)
    except OSError as error:
        raise InputError(f"cannot serve the page on port {port}: {error.strerror}") from error


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 32
    # On Windows this would let a second monitor take the first one's port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, state: Callable[[], Json], port: int) -> None:
        super().__init__((_LOOPBACK, port), _Handler)
        self.state = state
        script = ";\n".join(pages.scripts(__package__, "monitor.js"))
        self.files = {
            "/": ("text/html", pages.asset(__package__, "monitor.html").encode()),
            "/monitor.css": ("text/css", pages.style(__package__, "monitor.css").encode()),
            "/monitor.js": ("text/javascript", script.encode()),
        }


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10  # seconds, after which a browser that has stalled is dropped

    def handle(self) -> None:
        with suppress(ConnectionError):  # a tab was closed
            super().handle()

    def do_GET(self) -> None:
        if not self._is_from_own_page():
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", b"Only the monitor's page may ask.\n")
        elif self.path == "/state":
            state = json.dumps(self.server.state(), allow_nan=False, separators=(",", ":"))
            self._answer(HTTPStatus.OK, "application/json", state.encode())
        elif self.path in self.server.files:
            self._answer(HTTPStatus.OK, *self.server.files[self.path])
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"There is no such page.\n")

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing: the page asks ten times a second."""

    def _is_from_own_page(self) -> bool:
        host = ",".join(self.headers.get_all("Host", []))
        own_origin = f"http://{host}"
        if not _OWN_HOST.fullmatch(host) or self.headers.get("Origin", own_origin) != own_origin:
            return False
        # Another site may link to the page, since following a link tells that site nothing.
        followed_link = self.path == "/" and self.headers.get("Sec-Fetch-Dest") == "document"
        site = self.headers.get("Sec-Fetch-Site", "none")
        return followed_link or site in ("none", "same-origin")

    def _answer(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

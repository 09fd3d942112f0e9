"""Fetching a file so that it is either whole or absent, and never waiting for long."""

import os
import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

TIMEOUT_S = 15.0  # for each piece, so a server that trickles cannot hold us either

_PIECE_BYTES = 1 << 14
_LARGEST_BYTES = 1 << 32


class DownloadError(Exception):
    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status  # the server's, if it answered


def download(url: str, path: Path) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            for piece in _pieces(url):
                file.write(piece)
                if file.tell() > _LARGEST_BYTES:
                    raise DownloadError("it is larger than 4 GiB")
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise DownloadError(f"cannot write in {path.parent}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _pieces(url: str) -> Iterator[bytes]:
    # Socket timeouts cover neither name look-ups nor a trickle, but waiting on a thread does.
    import requests

    arrived: queue.Queue[bytes | Exception] = queue.Queue(maxsize=64)

    def receive() -> None:
        try:
            with requests.get(url, stream=True, timeout=TIMEOUT_S) as response:
                response.raise_for_status()
                response.raw.enforce_content_length = True  # urllib3 1 does not by itself
                for piece in response.iter_content(_PIECE_BYTES):
                    arrived.put(piece)
            arrived.put(b"")
        except Exception as error:  # handed to the thread that waits
            arrived.put(error)

    threading.Thread(target=receive, daemon=True).start()
    try:
        while piece := arrived.get(timeout=TIMEOUT_S):
            if isinstance(piece, Exception):
                raise _explain(piece) from piece
            yield piece
    except queue.Empty:
        raise DownloadError("timed out") from None


def _explain(error: Exception) -> DownloadError:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        return DownloadError(f"the server answered {status}", status)
    if "timed out" in str(error):
        return DownloadError("timed out")
    for kind, reason in (
        (exceptions.SSLError, "no secure connection"),
        (exceptions.ProxyError, "no connection through the proxy"),
        (exceptions.ConnectionError, "no connection"),
        (exceptions.ChunkedEncodingError, "the transfer was cut short"),
    ):
        if isinstance(error, kind):
            return DownloadError(reason)
    return DownloadError(" ".join(str(error).split()))

"""Fetching a file so that it is either whole or absent."""

import http.client
import os
import shutil
import urllib.error
import urllib.request
from pathlib import Path

TIMEOUT_S = 15.0


class DownloadError(Exception):
    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status  # the server's, if it answered


def download(url: str, path: Path) -> None:
    partial = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT_S) as response:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                shutil.copyfileobj(response, file)
            promised = response.headers.get("Content-Length")
        if promised and partial.stat().st_size != int(promised):
            raise DownloadError("the transfer was cut short")
        partial.replace(path)
    except urllib.error.HTTPError as error:
        raise DownloadError(f"the server answered {error.code}", error.code) from error
    except (OSError, http.client.HTTPException) as error:
        raise DownloadError(str(getattr(error, "reason", error))) from error
    finally:
        partial.unlink(missing_ok=True)

"""Finding a stock firmware image for the emulated Pico."""

import logging
import os
from pathlib import Path

from microqrs.common.download import DownloadError, download
from microqrs.common.errors import InputError
from microqrs.common.saving import cache_dir

_log = logging.getLogger(__name__)

IMAGE_NAME = "RPI_PICO-20251209-v1.27.0.uf2"
_IMAGE_SITE = "https://micropython.org/resources/firmware"
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK_BYTES = 512


def local_image(image: Path | None = None) -> Path | None:
    """The image that was named, or that $MICROQRS_IMAGE names, or the one in the cache."""
    named = image or os.environ.get("MICROQRS_IMAGE")
    if named:
        return check_uf2(Path(named))
    cached = _cached(IMAGE_NAME)
    return check_uf2(cached) if cached.is_file() else None


def find_image(image: Path | None = None) -> Path:
    return local_image(image) or check_uf2(fetch_image(IMAGE_NAME))


def fetch_image(name: str) -> Path:
    """One of MicroPython's released images, from the cache or downloaded into it."""
    path = _cached(name)
    if not path.is_file():
        url = f"{os.environ.get('MICROQRS_IMAGE_URL', _IMAGE_SITE)}/{name}"
        _log.info("downloading %s", url)
        try:
            download(url, path)
        except DownloadError as error:
            raise InputError(
                f"cannot download {url} ({error}); save it as {path}, or name it with --image"
            ) from error
    return path


def _cached(name: str) -> Path:
    return cache_dir() / "images" / name


def check_uf2(path: Path) -> Path:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the firmware image {path}: {error.strerror}") from error
    if not data.startswith(_UF2_MAGIC):
        raise InputError(f"{path} is not a UF2 firmware image")
    blocks = int.from_bytes(data[24:28], "little")
    if len(data) % _UF2_BLOCK_BYTES or len(data) < blocks * _UF2_BLOCK_BYTES:
        raise InputError(f"the firmware image {path} is cut short")
    return path

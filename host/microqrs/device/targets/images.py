"""Finding, downloading and checking MicroPython's stock images."""

import hashlib
import logging
import os
from pathlib import Path

from microqrs.common.download import DownloadError, download
from microqrs.common.errors import InputError
from microqrs.common.saving import cache_dir

_log = logging.getLogger(__name__)

IMAGE_NAME = "RPI_PICO-20251209-v1.27.0.uf2"
# micropython.org was not asked for these. Each is that of a public copy of the image, and is also
# what an unrelated project records for its own download from there. The other boards' images have
# no such second witness (two public copies of the ESP32-S3's differ), so they are not listed.
SHA256 = {
    IMAGE_NAME: "7942ec963839ecd827887393020e73e6355647a79bc8737bbed7a1ed77145ce9",
    "ESP32_GENERIC-20251209-v1.27.0.bin": (
        "aa4be80ec695911ba0f13f7558e559ce540f90efbf40c23b853ca49162136b9f"
    ),
}

_IMAGE_SITE = "https://micropython.org/resources/firmware"
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK_BYTES = 512


def local_image(image: Path | None = None) -> Path | None:
    """The image that was named, or that $MICROQRS_IMAGE names, or the one in the cache."""
    named = image or os.environ.get("MICROQRS_IMAGE")
    if named:
        return check_uf2(Path(named))
    cached = _cached(IMAGE_NAME)
    return check_uf2(_check_digest(cached)) if cached.is_file() else None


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
        try:
            _check_digest(path)
        except InputError:
            path.unlink()
            raise
        if name not in SHA256:
            _log.info("no checksum is known for it; its SHA-256 is %s", _digest(path))
    return _check_digest(path)


def _check_digest(path: Path) -> Path:
    expected = SHA256.get(path.name)
    if expected and (found := _digest(path)) != expected:
        raise InputError(
            f"{path} is not the released image: its SHA-256 is {found}, not {expected}; "
            "remove it and try again, or name an image with --image"
        )
    return path


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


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

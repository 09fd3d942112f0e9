"""Files laid out as the flash of a Pico holds them: littlefs for MicroPython, FAT otherwise."""

from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from microqrs.common.extras import require

_LITTLEFS_OFFSET = 0xA0000
_BLOCK_BYTES = 4096
_BLOCK_COUNT = 352
_LITTLEFS_2_0 = 0x0002_0000
_FAT_OFFSET = 0x10_0000
_FAT_BYTES = 0x10_0000


def is_circuitpython(image: Path) -> bool:
    data = image.read_bytes()
    # Each UF2 block of 512 bytes carries 256, after a header of 32.
    flash = b"".join(data[start : start + 256] for start in range(32, len(data), 512))
    return b"Adafruit CircuitPython" in flash


def lay_out(image: Path, files: Mapping[str, bytes]) -> tuple[int, bytes]:
    """Where in flash this image looks for its files, and what must lie there."""
    if is_circuitpython(image):
        return _FAT_OFFSET, _fat(files)
    return _LITTLEFS_OFFSET, _littlefs(files)


def _littlefs(files: Mapping[str, bytes]) -> bytes:
    filesystem = require("littlefs", "emulator").LittleFS(
        block_size=_BLOCK_BYTES, block_count=_BLOCK_COUNT, prog_size=256, disk_version=_LITTLEFS_2_0
    )
    for path, content in files.items():
        folder = path.rpartition("/")[0]
        if folder:
            filesystem.makedirs(folder, exist_ok=True)
        with filesystem.open(path, "wb") as file:
            file.write(content)
    return bytes(filesystem.context.buffer)


def _fat(files: Mapping[str, bytes]) -> bytes:
    fatfs = require("fatfs", "emulator")
    storage = bytearray(_FAT_BYTES)
    drive = fatfs.Partition(fatfs.RamDisk(storage))
    drive.mkfs()
    drive.mount()
    try:
        folders = {str(folder) for path in files for folder in PurePosixPath(path).parents[:-1]}
        for folder in sorted(folders):
            drive.mkdir(folder)
        for path, content in files.items():
            with drive.open(path, "w") as file:
                file.write(content)
    finally:
        drive.unmount()
    return bytes(storage)

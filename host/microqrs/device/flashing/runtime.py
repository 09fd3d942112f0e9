"""Installing MicroPython itself: a UF2 on the boot ROM's drive, or an image through esptool."""

import logging
import shutil
import struct
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

from microqrs.common.errors import InputError, LinkError
from microqrs.common.extras import require
from microqrs.device.flashing import drive as circuitpy
from microqrs.device.flashing import ports
from microqrs.device.flashing.remote import Remote
from microqrs.device.flashing.tools import ToolError, run_tool
from microqrs.device.profiles import Profile
from microqrs.device.profiles.chips import Chip
from microqrs.device.targets import images

_log = logging.getLogger(__name__)

RELEASE = images.IMAGE_NAME.partition("-")[2].removesuffix(".uf2")  # such as 20251209-v1.27.0

_UF2_BLOCK = struct.Struct("<28xI480x")  # only the family
_ESP_HEADER = struct.Struct("<B11xH")  # the magic byte and the chip
_ESP_MAGIC = 0xE9
_ESP_BAUD = "460800"
_ESP_SILENCE_S = 300.0  # erasing says nothing until it is done


def install(
    profile: Profile,
    port: str | None,
    image: Path | None,
    drive: Path | None,
    timeout_s: float | None = None,
) -> None:
    chip = profile.chip
    if profile.runtime != "micropython" or chip is None:
        site = "circuitpython.org" if profile.runtime == "circuitpython" else "micropython.org"
        raise InputError(f"install this board's runtime from {site}, then flash without --install")
    if not image and not profile.image:
        raise InputError("the profile names no image; give one with --image")
    suffix = "uf2" if chip.uf2_drive else "bin"
    image = image or images.fetch_image(f"{profile.image}-{RELEASE}.{suffix}")
    port = port or ports.only_port(chip.family)
    if chip.uf2_drive:
        _install_uf2(profile.chip_name, chip, image, port, drive, timeout_s)
    else:
        _install_esp(profile.chip_name, chip, image, port, timeout_s)


def _install_uf2(
    name: str,
    chip: Chip,
    image: Path,
    port: str | None,
    named: Path | None,
    timeout_s: float | None,
) -> None:
    content = images.check_uf2(image).read_bytes()
    if not any(family in chip.uf2_families for (family,) in _UF2_BLOCK.iter_unpack(content)):
        raise InputError(f"{image} is not an image for the {name}")

    def find() -> Path | None:
        return ports.only_drive("INFO_UF2.TXT", f"Board-ID: {chip.uf2_drive}", named)

    if not find():
        if port and _save_files(port, timeout_s):
            with suppress(ToolError):  # the port may go before mpremote has closed it
                Remote(port, timeout_s).enter_bootloader()
        else:
            _save_circuitpython_code()
            _log.info("hold BOOTSEL while you plug the board in")
    drive = ports.wait_for(
        find,
        f"no {chip.uf2_drive} drive appeared; hold BOOTSEL while you plug the board in, "
        "mount the drive, or name it with --drive",
        timeout_s,
    )
    _log.info("copying %s to %s", image.name, drive)
    try:
        ports.write_through(drive / "firmware.uf2", content)
    except OSError as error:
        # The board restarts, and takes its drive away, as soon as it has the last block.
        if find():
            raise LinkError(f"cannot write to {drive}: {error.strerror}") from error


def _install_esp(
    name: str, chip: Chip, image: Path, port: str | None, timeout_s: float | None
) -> None:
    require("esptool", "esp")
    try:
        header = image.read_bytes()[: _ESP_HEADER.size].ljust(_ESP_HEADER.size)
    except OSError as error:
        raise InputError(f"cannot read the firmware image {image}: {error.strerror}") from error
    if _ESP_HEADER.unpack(header) != (_ESP_MAGIC, chip.image_chip_id):
        raise InputError(f"{image} is not a .bin image for the {name}")
    if not port:
        raise LinkError("no board is plugged in; name its port with --port")
    connect = ["--chip", name, "--port", port, "--baud", _ESP_BAUD]
    where = [hex(chip.flash_offset), str(image.absolute())]
    has_micropython = _save_files(port, timeout_s)
    _log.info("connecting with esptool; if this board needs BOOT held, hold it now")
    if has_micropython:
        _log.info("writing %s", image.name)
        _esptool(*connect, "write-flash", *where)
        return
    # A first install must erase whatever else is there, and that may be somebody's program.
    copy = _saving_place() / "flash.bin"
    _log.info("saving the board's flash memory as %s, which takes a few minutes", copy)
    # No reset between the two runs: by then nobody is holding BOOT.
    _esptool(*connect, "--after", "no-reset", "read-flash", "0", "ALL", str(copy))
    _log.info("writing %s", image.name)
    try:
        _esptool(*connect, "--before", "no-reset", "write-flash", "--erase-all", *where)
    except LinkError:  # some drivers reset the chip as its port closes
        _log.info("connecting again; if this board needs BOOT held, hold it now")
        _esptool(*connect, "write-flash", "--erase-all", *where)


def _esptool(*arguments: str) -> None:
    try:
        run_tool("esptool", arguments, silence_s=_ESP_SILENCE_S)
    except ToolError as error:
        causes = [line for line in error.output.splitlines() if "error occurred" in line]
        raise LinkError(
            f"esptool failed ({causes[0] if causes else error}); "
            "hold BOOT while you reset the board, and try again"
        ) from error


def _save_files(port: str, timeout_s: float | None = None) -> bool:
    """Whether MicroPython answers. If so its files are copied, as a new build may reformat."""
    remote = Remote(port, timeout_s)
    try:
        survey = remote.survey()
    except ToolError:
        return False
    if survey.runtime != "micropython":
        return False
    if survey.contents.files or survey.contents.folders:
        folder = _saving_place()
        _log.info("saving the board's files in %s", folder)
        try:
            remote.copy_all_to(folder)
        except ToolError as error:
            raise LinkError(f"cannot save the files on {port}: {error}") from error
    return True


def _save_circuitpython_code() -> None:
    if drive := circuitpy.find_drive():
        folder = _saving_place()
        _log.info("saving the files of %s in %s", drive, folder)
        shutil.copytree(drive, folder, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)


def _saving_place() -> Path:
    parent = user_data_path("microqrs") / "saved"
    parent.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M-"), dir=parent))

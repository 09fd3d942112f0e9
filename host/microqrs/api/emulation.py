"""An emulated Pico that other programs can flash and talk to."""

import logging
import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from microqrs.common.errors import InputError
from microqrs.device.profiles import load_profile
from microqrs.device.targets.emulator import Emulator
from microqrs.device.targets.emulator.filesystems import is_circuitpython
from microqrs.device.targets.emulator.server import Server
from microqrs.device.targets.images import find_image
from microqrs.records import open_record
from microqrs.records.recording import Recording

_log = logging.getLogger(__name__)


@contextmanager
def emulate(
    record: Recording | str | Path = "demo",
    *,
    board: str | Path = "pico",
    port: int = 0,
    image: str | Path | None = None,
    speed: float = 1.0,
) -> Iterator[Server]:
    """Run an emulated Pico in the background, flashed and wired as the profile `board` says.

    `record` plays on its electrodes, over and over. The result's `url` serves as any target or
    port. `port` 0 is any free one. `speed` is the board's clock against the real one, at most.
    The radio of a Pico W stays off.
    """
    profile = load_profile(board)
    if profile.chip_name != "rp2040":
        raise InputError(
            f"the emulator is an RP2040, and {profile.name} is not for one; "
            "choose pico or pico-w, or a profile that extends either"
        )
    if not 0 < speed < math.inf:
        raise InputError(f"the speed must be above 0, not {speed}")
    patient = record if isinstance(record, Recording) else open_record(record)
    with closing(Server(port)) as server:
        found = find_image(Path(image) if image else None)
        if is_circuitpython(found) != (profile.runtime == "circuitpython"):
            raise InputError(f"{profile.name} is for {profile.runtime}, and {found} is not")
        settings = dict(profile.settings)
        if settings.pop("ble", None) is not None:
            _log.info("the emulator has no radio, so %s runs with BLE off", profile.name)
        _log.info("building the firmware, which can take a minute the first time")
        pico = Emulator(found, profile=settings, patient=patient)
        _log.info("starting the emulated Pico")
        pico.await_sampling()
        server.start(pico, speed)
        yield server

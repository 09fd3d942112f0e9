"""An emulated Pico that other programs can flash and talk to."""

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
    """
    profile = load_profile(board)
    if profile.chip_name != "rp2040" or "ble" in profile.settings:
        raise InputError(f"the emulator is an RP2040 with no radio, which {profile.name} is not")
    if not 0 < speed < math.inf:
        raise InputError(f"the speed must be above 0, not {speed}")
    patient = record if isinstance(record, Recording) else open_record(record)
    with closing(Server(port)) as server:
        found = find_image(Path(image) if image else None)
        if is_circuitpython(found) != (profile.runtime == "circuitpython"):
            raise InputError(f"{profile.name} is for {profile.runtime}, and {found} is not")
        pico = Emulator(found, profile=profile.settings, patient=patient)
        pico.await_sampling()
        server.start(pico, speed)
        yield server

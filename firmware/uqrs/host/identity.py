"""Who the board says it is."""

import json
import sys

from uqrs import memory
from uqrs.viper import emitter, kernels


def identity(board: str) -> bytes:
    """The JSON of an IDENTITY."""
    version = ".".join(str(part) for part in sys.implementation.version[:3])
    if "preview" in sys.implementation.version:
        version += "-preview"
    said = {
        "firmware": sys.modules["uqrs"].__version__,
        "runtime": sys.implementation.name + " " + version,
        "emitter": emitter(),
        "kernels": kernels(),
        "board": board[:32],
    }
    said.update(memory.free_bytes())
    return json.dumps(said).replace('": ', '":').replace(', "', ',"').encode()

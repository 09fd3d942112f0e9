"""The source of the firmware's weights.py."""

import numpy as np
from numpy.typing import ArrayLike

from microqrs.reference.classes import design
from uqrs.analysis.classes import layout

_BYTES_A_LINE = 23
_HEAD = '''"""Written by `python -m tools.train_classes`, from the databases in NOTICE.

The tables are those of host/microqrs/reference/classes/design.py.
"""

from uqrs.viper import const

DISTANCE_COUNT = const({})
MEANS_OF_EVERY_BEAT = const({})
ALL_MEANS = const({})
FEATURES_AT_ONCE = const({})

# fmt: off
'''


def source(weights: bytes, widths: tuple[int, ...]) -> str:
    at = layout.MEASURES_AT
    tables = {
        "PLACES": _packed(design.PLACES + 128),
        "BANDS": _packed(design.BAND_TABLE),
        "DISTANCES": _packed(design.DISTANCE_TABLE),
        "MEANS": _packed(design.MEAN_TABLE + np.array([at, at, 0, 0, 0])),
        "FEATURES": _packed(design.FEATURE_TABLE + np.array([at, at, 128, 0])),
        "WIDTHS": _packed(widths),
        "WEIGHTS": weights,
    }
    counted = (design.DISTANCES, design.MEANS_OF_EVERY_BEAT, design.MEANS, design.FEATURES_AT_ONCE)
    literals = "".join(_literal(name, table) for name, table in tables.items())
    return _HEAD.format(*map(len, counted)) + literals + "# fmt: on\n"


def _packed(numbers: ArrayLike) -> bytes:
    return bytes(np.ravel(numbers).tolist())


def _literal(name: str, table: bytes) -> str:
    rows = (table[at : at + _BYTES_A_LINE] for at in range(0, len(table), _BYTES_A_LINE))
    lines = ('    b"' + "".join(f"\\x{byte:02x}" for byte in row) + '"\n' for row in rows)
    return f"{name} = (\n{''.join(lines)})\n"

"""The detectors by name. Each is imported only when asked for, to spare the board's heap."""

from uqrs.detectors.base import Detector
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A name's module, here and in the desktop reference, is the name with "_" for "-".
NAMES = (
    "fusion",
    "box",
    "polygon",
    "dual-slope",
    "slope-product",
    "mobd",
    "okada",
    "pan-tompkins",
    "gutierrez",
    "vote",
)
DEFAULT = "fusion"
USER_PREFIX = "user_"  # starts the name of a module that the host has made of a user's own file

LOWEST_RATE_HZ = const(200)
HIGHEST_RATE_HZ = const(360)
LOWEST_COUNTS_PER_MV = const(4)
HIGHEST_COUNTS_PER_MV = const(32767)


def load(name: str) -> "Any":
    """The module of a detector: PARAMETERS, create() and perhaps EXTRA_RATES_HZ."""
    if name not in NAMES:
        raise ValueError(f"unknown detector '{name}'; choose from " + ", ".join(NAMES))
    return __import__("uqrs.detectors." + name.replace("-", "_"), None, None, ("create",))


def extra_rates_hz(name: str) -> "tuple[int, ...]":
    """The rates that a detector takes besides 200 to 360 Hz."""
    return getattr(load(name), "EXTRA_RATES_HZ", ()) if name in NAMES else ()


def check_rate(name: str, fs: float) -> int:
    if LOWEST_RATE_HZ <= fs <= HIGHEST_RATE_HZ and fs == int(fs):
        return int(fs)  # without loading the detector, which the trigger has no other use for
    extra = extra_rates_hz(name)
    if fs in extra:
        return int(fs)
    others = "".join(f" or {rate}" for rate in extra)
    raise ValueError(
        f"{name} runs at whole rates of {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ}{others} Hz, not {fs}"
    )


def check_gain(counts_per_mv: float) -> int:
    if not LOWEST_COUNTS_PER_MV <= counts_per_mv <= HIGHEST_COUNTS_PER_MV:
        raise ValueError(
            f"counts_per_mv must be {LOWEST_COUNTS_PER_MV} to {HIGHEST_COUNTS_PER_MV}, "
            + f"not {counts_per_mv}"
        )
    return int(counts_per_mv + 0.5)


def check_parameters(name: str, given: "dict[str, Any]") -> "dict[str, Any]":
    """Every parameter of a detector: the given values, checked, over the defaults.

    PARAMETERS maps a key to (default, lowest, highest) for a whole number, to (default, choices)
    for a word, or to (default,) for text that the detector checks itself.
    """
    table = load(name).PARAMETERS
    values = {key: table[key][0] for key in table}
    if given:
        from uqrs.detectors.parameters import check

        check(name, table, given)
        values.update(given)
    return values


def create(name: str, fs: float, counts_per_mv: float, parameters: "dict[str, Any]") -> Detector:
    from uqrs.detectors.calls import add_calls

    return add_calls(create_bare(name, fs, counts_per_mv, parameters))


def create_bare(
    name: str, fs: float, counts_per_mv: float, parameters: "dict[str, Any]"
) -> Detector:
    """Without `push` and `feed`."""
    if name.startswith(USER_PREFIX):
        from uqrs.detectors.user import UserDetector, load_module

        rate_hz, gain = check_rate(name, fs), check_gain(counts_per_mv)
        return UserDetector(name, load_module(name), rate_hz, gain, parameters)
    return load(name).create(
        check_rate(name, fs), check_gain(counts_per_mv), **check_parameters(name, parameters)
    )

"""The user's own front end: the `read` that was given to Sensor."""

from uqrs.front_ends import FrontEnd
from uqrs.protocol import NO_SAMPLE
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DEFAULTS = {"read": None}

_GAP_SAMPLES = const(32)  # more than the sampler bridges, so that the detector starts afresh
# Made here, as the interrupt cannot.
_NOT_16_BITS = ValueError("read() must give an int from -32767 to 32767, or from 0 to 65535")


def _refuse() -> None:
    _NOT_16_BITS.__traceback__ = None  # MicroPython would lengthen it at every tick
    raise _NOT_16_BITS


class _Own(FrontEnd):
    """Samples are taken as signed until one passes 32767, as those of `read_u16` do."""

    def __init__(self, profile: "dict[str, Any]") -> None:
        super().__init__("own", self._read, 0, profile["counts_per_mv"], 0)
        self._theirs = profile["front_end"]["read"]
        self._offset = 0
        self._seen: int | None = None  # the lowest sample so far
        self._gap_left = 0

    def _read(self) -> int:
        sample = self._theirs()
        if sample is None or sample == NO_SAMPLE:
            return NO_SAMPLE
        if not isinstance(sample, int):
            _refuse()
        if 32767 < sample <= 65535 and not self._offset and (self._seen or 0) >= 0:
            self._offset = 32768
            self._gap_left = 0 if self._seen is None else _GAP_SAMPLES  # to hide the step
        if self._seen is None or sample < self._seen:
            self._seen = sample
        sample -= self._offset
        if not -32768 <= sample <= 32767:
            _refuse()
        if self._gap_left:
            self._gap_left -= 1
            return NO_SAMPLE
        return sample if sample != NO_SAMPLE else NO_SAMPLE + 1


def create(profile: "dict[str, Any]", _hardware: "Any") -> FrontEnd:
    if not callable(profile["front_end"]["read"]):
        raise ValueError("read must be a function that gives one sample; pass it without calling")
    return _Own(profile)

"""Playing the host's samples through a DAC, one for each tick of the sample clock."""

from uqrs.arrays import zeros
from uqrs.protocol import COUNTER_MASK, PLAY_AHEAD_SAMPLES, POSITION_MASK
from uqrs.sources.sampler import HEAD
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

_RING_MASK = const(511)


class Mcp4725:
    def __init__(self, i2c: "Any", address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._command = bytearray(2)

    def write(self, level: int) -> None:
        """A fast write, which leaves the chip's EEPROM alone."""
        self._command[0] = level >> 12
        self._command[1] = (level >> 4) & 0xFF
        self._i2c.writeto(self._address, self._command)


def open_dac(section: "dict[str, Any]", hardware: "Any") -> "Callable[[int], None]":
    if section["kind"] == "mcp4725":
        return Mcp4725(hardware.i2c(), section["address"]).write
    return (hardware.pwm if section["kind"] == "pwm" else hardware.dac)(section["pin"])


class Player:
    """Sample k is set just after tick k - 1 has read, so the DAC has a whole tick to settle.

    It goes by the sampler's own numbers, so a lost tick does not shift what follows.
    """

    def __init__(self, write: "Callable[[int], None]", sampler_state: "array[int]") -> None:
        """`write` takes a level from 0 to 65535."""
        self.unplayed_samples = 0
        self._write = write
        self._sampler_state = sampler_state
        self._ring = zeros("h", _RING_MASK + 1)
        self._filled = 0
        self._read: Callable[[], int] | None = None

    def add(self, samples: "array[int]", count: int) -> bool:
        """Queue samples, or return False if there is no room for them yet."""
        filled = self._filled
        if filled + count - (self._sampler_state[HEAD] if self._read else 0) > PLAY_AHEAD_SAMPLES:
            if not self._read:
                raise ValueError("too many samples before the DAC has started")
            return False
        for index in range(count):
            self._ring[(filled + index) & _RING_MASK] = samples[index]
        if not filled:
            self._write(samples[0] + 0x8000)
        self._filled = (filled + count) & POSITION_MASK
        return True

    def around(self, read: "Callable[[], int]") -> "Callable[[], int]":
        """A front end's `read` that also plays."""
        self._read = read
        return self._read_and_play

    def _read_and_play(self) -> int:
        try:
            return self._read()  # type: ignore[misc]
        finally:
            following = self._sampler_state[HEAD] + 1
            if following < self._filled:
                self._write(self._ring[following & _RING_MASK] + 0x8000)
            else:
                self.unplayed_samples = (self.unplayed_samples + 1) & COUNTER_MASK


def new_player(rig: "Any") -> Player:
    """For the DAC of a Rig, which stays open for the next."""
    if "dac" not in rig.profile:
        raise ValueError("this board has no DAC in its profile")
    section = rig.profile["dac"]
    rig.dac = rig.dac or open_dac(section, rig.hardware)
    try:
        rig.dac(0x8000)
    except OSError as error:
        raise ValueError(f"the {section['kind']} DAC does not answer ({error})")
    return Player(rig.dac, rig.sampler.state)

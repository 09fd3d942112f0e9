"""What front ends on SPI share: they keep their own time, and give more than 16 bits.

A chip is polled from the sample clock's interrupt, so nothing here waits or allocates. That goes
for setting it up too, which is done again whenever it falls silent.
"""

import time

from uqrs.front_ends import FrontEnd
from uqrs.protocol import NO_SAMPLE
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# What a poll finds.
NOTHING = const(0)
SAMPLE = const(1)  # the newest; any that came and went since the last poll are lost
QUEUED = const(2)  # the next in a FIFO, with more behind it
LAST_QUEUED = const(3)
FAILING = const(4)  # the chip does not answer as it should, and is being set up again

_PATIENCE_US = const(500_000)
_GAP_MS = const(100)  # longer than the sampler bridges, so that the detector starts afresh
_LIMIT = const(32767)


class SpiChip(FrontEnd):
    """A subclass gives `commands`, `confirm` and `collect`."""

    def __init__(self, kind: str, counts_per_mv: float, exchange: "Callable[..., None]") -> None:
        super().__init__(kind, self._latest, 0, counts_per_mv, 0)
        self.exchange = exchange
        self.fault = OSError(f"no {kind.upper()} was found on SPI; check its wiring and supply")
        self.running = False
        self._sample = NO_SAMPLE

    def commands(self, rate_hz: int) -> "list[Any]":
        """The set-up, in order: bytes to send, milliseconds to wait, and functions to call."""
        raise NotImplementedError

    def confirm(self) -> bool:
        """Whether the chip has taken its set-up. If so, start its conversions."""
        raise NotImplementedError

    def collect(self) -> int:
        """Hand a new conversion, if there is one, to `accept` or `discard`. Says what it found."""
        raise NotImplementedError

    def start(self, rate_hz: int) -> None:
        self._poll_us = 1_000_000 // (rate_hz * self.polls_per_sample)
        self._gap_samples = _GAP_MS * rate_hz // 1000
        self._follow_bits = 7 if rate_hz < 360 else 8  # a high-pass at about 0.3 Hz
        self._commands = self.commands(rate_hz)
        self._replies = [
            bytearray(each) if type(each) is bytes else None for each in self._commands
        ]
        self.restart()
        while not self.running and self._waited_us <= _PATIENCE_US:
            time.sleep(self._poll_us / 1_000_000)
            self._set_up()

    def restart(self) -> None:
        self.running = False
        self._sample = NO_SAMPLE
        self._stage = self._waited_us = 0
        self._baseline = 0
        self._gap_left = 1

    def poll(self) -> int:
        if not self.running:
            self._set_up()
            if self._waited_us > _PATIENCE_US:
                self.restart()
            return FAILING
        found = self.collect()
        self._waited_us = 0 if found else self._waited_us + self._poll_us
        if found == FAILING or self._waited_us > _PATIENCE_US:
            self.restart()
            return FAILING
        return found

    def accept(self, code: int) -> None:
        """Take the electrodes' offset off a code of up to 20 bits.

        The baseline starts at the first code, so there is no step. A jump that 16 bits cannot hold
        is neither clipped nor passed on: it becomes a gap, after which the baseline starts anew.
        """
        if self._gap_left:
            self._gap_left -= 1
            self._baseline = code << self._follow_bits
            self._sample = NO_SAMPLE if self._gap_left else 0
            return
        sample = code - (self._baseline >> self._follow_bits)
        if -_LIMIT <= sample <= _LIMIT:
            self._baseline += sample
            self._sample = sample
        else:
            self.discard()

    def discard(self) -> None:
        """A conversion that keeps its place in time, but says nothing of the signal."""
        self._gap_left = self._gap_samples
        self._sample = NO_SAMPLE

    def _latest(self) -> int:
        return self._sample

    def _set_up(self) -> None:
        """One command at each poll, which leaves the chip time between them."""
        self._waited_us += self._poll_us
        if self._stage < len(self._commands):
            command = self._commands[self._stage]
            if type(command) is bytes:
                self.exchange(command, self._replies[self._stage])
            elif type(command) is not int:
                command()
            elif self._waited_us < 1000 * command:
                return
            self._stage += 1
        elif self.confirm():
            self.running = True
        else:
            return
        self._waited_us = 0

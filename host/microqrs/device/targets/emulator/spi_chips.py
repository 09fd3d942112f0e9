"""Register-level models of the ADS1292R and the MAX30003, from their data sheets.

They share nothing with the firmware's drivers, and list in `violations` what a data sheet forbids.
They import nothing, so that the tests can run them under MicroPython too. Their digital filters are
only a delay.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class SpiChip:
    """Time moves on by `advance`, which the bus calls before anything else."""

    def __init__(self, input_mv: "Callable[[float], float]", clock_error: float) -> None:
        self.offset_mv = 300.0  # of the electrodes
        self.lead_off = False
        self.floating: int | None = None  # what the data line reads while the chip is unplugged
        self.violations: list[str] = []
        self.conversions = 0
        self.unread = 0  # conversions that were lost before the board had read them
        self.next_s = -1.0  # when the next conversion ends; negative while there is none
        self._input_mv = input_mv
        self._speed = 1 + clock_error
        self._now_s = 0.0
        self._selected = False
        self._received: list[int] = []
        self.reset()

    def reset(self) -> None:
        raise NotImplementedError

    def advance(self, now_s: float) -> None:
        while 0 <= self.next_s <= now_s:
            self._now_s = self.next_s
            self.next_s += 1 / (self._rate_hz() * self._speed)
            self.conversions += 1
            self._convert()
        self._now_s = now_s

    def select(self, selected: bool) -> None:
        self._selected = selected
        self._received = []

    def transfer(self, byte: int, mode: int, clock_hz: float) -> int:
        if self.floating is not None or not self._selected:
            return self.floating or 0
        self._check_bus(mode, clock_hz)
        self._received.append(byte)
        return self._answer(self._received)

    def _forbid(self, broken: object, what: str) -> None:
        if broken and what not in self.violations:
            self.violations.append(what)

    def _rate_hz(self) -> float:
        raise NotImplementedError

    def _convert(self) -> None:
        raise NotImplementedError

    def _check_bus(self, mode: int, clock_hz: float) -> None:
        raise NotImplementedError

    def _answer(self, received: "list[int]") -> int:
        raise NotImplementedError


def _code(share: float, bits: int) -> int:
    """Two's complement, saturated."""
    full_scale = 1 << bits - 1
    return min(max(round(share * full_scale), -full_scale), full_scale - 1) & 2 * full_scale - 1


class Ads1292r(SpiChip):
    """SBAS502B. The electrodes are on `channel`, and the START pin is low. Its clock is 1% slow."""

    _CLOCK_HZ = 512_000
    _RESET_VALUES = (0x73, 0x02, 0x80, 0x10, 0, 0, 0, 0, 0, 0, 0x02, 0x0C)
    _MUST_BE_1 = (0, 0, 0x80, 0x10, 0, 0, 0, 0, 0, 0x02, 0x01, 0)
    _MUST_BE_0 = (0, 0x78, 0x04, 0x02, 0, 0, 0, 0xC0, 0xA0, 0, 0x78, 0xF0)
    _GAINS = (6, 1, 2, 3, 4, 8, 12, 0)

    def __init__(
        self, input_mv: "Callable[[float], float]", channel: int = 2, clock_error: float = -0.01
    ) -> None:
        self._channel = channel
        self._powered_down = False
        super().__init__(input_mv, clock_error)

    def reset(self) -> None:
        self.registers = list(self._RESET_VALUES)
        self.data_ready = False  # DRDY is low
        self.standby = False
        self.next_s = -1.0
        self._continuous = True
        self._frame = [0xC0] + [0] * 8
        self._reference_on_s = 0.0
        self._busy_until_s = self._now_s + 36 / self._CLOCK_HZ

    def set_reset_pin(self, high: bool) -> None:
        self._powered_down = not high
        self.reset()
        self._busy_until_s = self._now_s + 0.01

    def _rate_hz(self) -> float:
        return 125 << (self.registers[1] & 7)

    def _convert(self) -> None:
        registers = self.registers
        pair = 3 << 2 * (self._channel - 1)
        off = pair & registers[7] if self.lead_off and registers[2] & 0x40 else 0
        registers[8] = registers[8] & 0xE0 | off
        words = [0xC00000 | off << 15, 0, 0]
        setting = registers[3 + self._channel]
        if not setting & 0x8F and registers[2] & 0x20:
            self._forbid(self._now_s < self._reference_on_s + 0.1, "the reference had not settled")
            self._forbid(registers[6] & 0x2F != 0x20 | pair, "nothing drives the right leg")
            input_mv = self.offset_mv + self._input_mv(self._now_s - 1.5 / self._rate_hz())
            reference_mv = 4033 if registers[2] & 0x10 else 2420
            share = 1 if self.lead_off else input_mv * self._GAINS[setting >> 4 & 7] / reference_mv
            words[self._channel] = _code(share, 24)
        self.unread += self.data_ready
        self._frame = [word >> shift & 0xFF for word in words for shift in (16, 8, 0)]
        self.data_ready = True

    def _check_bus(self, mode: int, clock_hz: float) -> None:
        self._forbid(mode != 1, "SPI mode 1 is needed")
        self._forbid(8 / clock_hz < 4 * 2170e-9, "a byte took under four periods of its clock")
        self._forbid(self._now_s < self._busy_until_s, "a command came during a reset")

    def _answer(self, received: "list[int]") -> int:
        self.data_ready = False
        command, at = received[0], len(received) - 1
        if self._powered_down:
            return 0
        if self.standby:
            self._forbid(command != 0x02, "a command other than WAKEUP came in standby")
            self.standby = command != 0x02
        elif self._continuous:
            if at == 0:
                self._latched = self._frame
            self._continuous = command != 0x11
            return self._latched[at % 9]
        elif command == 0x12:  # RDATA
            if at == 0:
                self._latched = self._frame
            return self._latched[(at - 1) % 9] if at else 0
        elif command >> 5 in (1, 2):  # RREG, WREG
            if 2 <= at <= 2 + received[1]:
                return self._access((command & 0x1F) + at - 2, received[at], command >> 5 == 2)
        elif at == 0:
            self._obey(command)
        return 0

    def _access(self, address: int, value: int, writing: bool) -> int:
        if not writing:
            return self.registers[address]
        fixed = self._MUST_BE_1[address] | self._MUST_BE_0[address]
        self._forbid(value & fixed != self._MUST_BE_1[address], f"fixed bits of register {address}")
        down = address in (4, 5) and value & 0x80
        self._forbid(down and value & 0x0F != 1, "a channel was powered down but not shorted")
        if address == 2 and value & ~self.registers[2] & 0x20:
            self._reference_on_s = self._now_s
        if address:
            self.registers[address] = value
        return 0

    def _obey(self, command: int) -> None:
        if command == 0x06:
            self.reset()
        elif command == 0x08 and self.next_s < 0:  # START; the filter takes four periods to settle
            self.next_s = self._now_s + 4 / self._rate_hz()
        elif command in (0x04, 0x0A):  # STANDBY, STOP
            self.next_s = -1.0
            self.standby = command == 0x04
        elif command == 0x10:
            self._continuous = True
        else:
            self._forbid(command not in (0x02, 0x08, 0x11, 0x1A), f"command {command} is unknown")


class Max30003(SpiChip):
    """19-8558, revision 0, with 10 µF in its high-pass. Its crystal is 100 ppm fast."""

    # By FMSTR and RATE: the rate, and the delay in ms with the low-pass on.
    _MODES = (
        ((512, 31.555), (256, 112.61), (128, 149.719), None),
        ((500, 32.313), (250, 115.313), (125, 153.313), None),
        (None, None, (200, 68.813), None),
        (None, None, (199.8049, 68.881), None),
    )
    _WRITABLE = (0x02, 0x03, 0x04, 0x05, 0x10, 0x12, 0x14, 0x15, 0x1D, 0x1E)
    _HIGH_PASS_S = 4.5
    _SLEW_MV_S = 9.0
    _LINEAR_MV = 32.5
    _LOCKS_S = 0.03  # the data sheet gives no figure

    def __init__(self, input_mv: "Callable[[float], float]", clock_error: float = 1e-4) -> None:
        self._capacitor_mv = 0.0
        super().__init__(input_mv, clock_error)

    def reset(self) -> None:
        self.registers = {0x05: 0x3F0000, 0x10: 0x000004, 0x14: 0x300000, 0x15: 0x805000}
        self.next_s = -1.0
        self._fifo: list[int] = []
        self._overflowed = False
        self._first_command = True
        self._latched_status = 0
        self._locked_s = -1.0
        self._off_s = self._saturated_s = self._fast_until_s = 0.0
        self._word = 0

    def _mode(self) -> "tuple[float, float]":
        mode = self._MODES[self.registers[0x10] >> 20 & 3][self.registers[0x15] >> 22]
        self._forbid(mode is None, "a reserved rate")
        return mode or (128, 0)

    def _rate_hz(self) -> float:
        return self._mode()[0]

    def _convert(self) -> None:
        rate_hz, delay_ms = self._mode()
        general, dynamics = self.registers[0x10], self.registers[0x05]
        self._forbid(general & 0x33 != 0x13, "nothing biases the inputs")
        input_mv = self.offset_mv + self._input_mv(self._now_s - delay_ms / 1000)
        if self.lead_off or self.registers[0x14] & 0x3F0000:
            input_mv = 650.0 * self.lead_off
        sensing = general >> 12 & 3 == 1 and general >> 8 & 7
        self._off_s = self._off_s + 1 / rate_hz if self.lead_off and sensing else 0.0

        fast = self._now_s < self._fast_until_s
        above_mv = input_mv - self._capacitor_mv
        slew_mv_s = min(max(above_mv / self._HIGH_PASS_S, -self._SLEW_MV_S), self._SLEW_MV_S)
        self._capacitor_mv += above_mv if fast else slew_mv_s / rate_hz
        gain = 20 << (self.registers[0x15] >> 16 & 3)
        share = min(max(above_mv, -self._LINEAR_MV), self._LINEAR_MV) * gain / 1000
        over = dynamics >> 22 == 2 and abs(share) > (dynamics >> 16 & 0x3F) / 64
        self._saturated_s = self._saturated_s + 1 / rate_hz if over and not fast else 0.0
        if self._saturated_s > 0.125:
            self._fast_until_s = self._now_s + 0.5

        if len(self._fifo) == 32 or self._overflowed:
            self._overflowed = True
            self.unread += 1
        else:
            self._fifo.append(_code(share, 18) << 6 | fast << 3 | 7)

    def _check_bus(self, mode: int, clock_hz: float) -> None:
        self._forbid(mode not in (0, 3) or clock_hz > 12e6, "SPI mode 0 or 3 to 12 MHz is needed")

    def _answer(self, received: "list[int]") -> int:
        address, at = received[0] >> 1, len(received) - 1
        if received[0] & 1:
            if at == 0:
                self._word = self._read(address)
                self._first_command = False
            return self._word >> 24 - 8 * at & 0xFF if 0 < at < 4 else 0
        if at == 3:
            self._first_command = False
            self._write(address, received[1] << 16 | received[2] << 8 | received[3])
        return 0

    def _read(self, address: int) -> int:
        if address == 0x21:
            if self._overflowed or not self._fifo:
                return (7 if self._overflowed else 6) << 3 | 7
            return self._fifo.pop(0) | (not self._fifo) << 4
        if address == 0x0F:
            return 0 if self._first_command else 0x513000
        if address == 0x01:
            present = (self._off_s > 0.115) << 20 | (self._now_s < self._locked_s) << 8
            status, self._latched_status = self._latched_status | present, present
            return status | self._overflowed << 22
        return self.registers.get(address, 0)

    def _write(self, address: int, value: int) -> None:
        if address in self._WRITABLE:
            if address == 0x10 and value & 1 << 19:
                self._locked_s = self._now_s + self._LOCKS_S
                self._latched_status = 1 << 8
            self.registers[address] = value
        elif address == 0x08 and not value:
            self.reset()
        elif address in (0x09, 0x0A) and not value:  # SYNCH, FIFO_RST
            self.unread += len(self._fifo)
            self._fifo, self._overflowed = [], False
            if address == 0x09 and self.registers[0x10] & 1 << 19:
                self._forbid(self._now_s < self._locked_s, "SYNCH came before the PLL had locked")
                self.next_s = self._now_s + 1 / self._rate_hz()
        else:
            self._forbid(address not in (0x00, 0x7F), f"register {address} takes no such write")

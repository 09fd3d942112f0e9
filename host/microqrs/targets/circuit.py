"""What is wired to the emulated Pico: an ECG amplifier, I2C chips, and a DAC looped back."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from microqrs.records.recording import Recording
from microqrs.targets.emulated_pico import EmulatedPico
from uqrs.profile import complete
from uqrs.sources.ads1x15 import RANGES_MV

SUPPLY_V = 3.3
AMPLIFIER_GAIN = 1100  # SparkFun's AD8232 board

_ADC_CODES = 4096
_ADC_CONVERSION_NS = 2000
_DAC_IDLE_S = 1.0  # left alone for this long, the DAC hands the input back to the amplifier
_I2C_BITS_A_BYTE = 9
_GPIO_HIGH = 1
_PWM_BASE = 0x4005_0000
_PWM_STRIDE = 0x14
_PWM_LEVELS = 0x0C
_PWM_TOP = 0x10

Volts = Callable[[], float]


@dataclass(frozen=True)
class AnalogPath:
    """The faults of the way to the converter. The noise is about that of the RP2040's own ADC."""

    gain: float = 0.97
    offset_v: float = 0.02
    noise_v: float = 0.002  # rms
    lowest_v: float = 0.05
    highest_v: float = SUPPLY_V - 0.05

    def apply(self, volts: float, noise: random.Random) -> float:
        middle_v = SUPPLY_V / 2
        volts = middle_v + (volts - middle_v) * self.gain + self.offset_v
        return min(max(volts, self.lowest_v), self.highest_v) + noise.gauss(0, self.noise_v)


class I2cChip(Protocol):
    def begin(self) -> None:
        """It has been addressed."""

    def write(self, byte: int) -> None: ...

    def read(self) -> int: ...


class Mcp4725:
    """Takes fast writes, and counts any other command, since some of those wear the EEPROM."""

    def __init__(self, set_share: Callable[[float], None]) -> None:
        self.other_commands = 0
        self._set_share = set_share
        self._bytes: list[int] = []

    def begin(self) -> None:
        self._bytes = []

    def write(self, byte: int) -> None:
        self._bytes.append(byte)
        if len(self._bytes) == 2:
            high, low = self._bytes
            self._bytes = []
            if high >> 4:
                self.other_commands += 1
            else:
                self._set_share((high << 8 | low) / 4096)

    def read(self) -> int:
        return 0


class Ads1x15:
    """The four registers. Conversions take their time, by a clock that is 10% slow."""

    _RATES_HZ: Mapping[str, tuple[int, ...]] = {
        "ads1115": (8, 16, 32, 64, 128, 250, 475, 860),
        "ads1015": (128, 250, 490, 920, 1600, 2400, 3300, 3300),
    }
    _CLOCK_SHARE = 0.9
    _IDLE = 0x8000
    _SINGLE_SHOT = 0x0100

    def __init__(self, pico: EmulatedPico, kind: str, inputs: Mapping[int, Volts]) -> None:
        self.stale_reads = 0  # of a result that had been read before, or was being replaced
        self._kind = kind
        self._inputs = inputs
        self._registers = [0, 0x8583, 0x8000, 0x7FFF]
        self._pointer = 0
        self._bytes: list[int] = []
        self._fresh = False
        self._done = pico.alarm(self._finish)

    def begin(self) -> None:
        self._bytes = []

    def write(self, byte: int) -> None:
        self._bytes.append(byte)
        self._pointer = self._bytes[0] & 3
        if len(self._bytes) == 3 and self._pointer:
            value = self._bytes[1] << 8 | byte
            idle = self._registers[1] & self._IDLE
            self._registers[self._pointer] = value
            if self._pointer == 1:
                self._registers[1] = value & ~self._IDLE | idle
                if idle and (value & self._IDLE or not value & self._SINGLE_SHOT):
                    self._convert()

    def read(self) -> int:
        if not self._bytes:
            self._bytes = list(self._registers[self._pointer].to_bytes(2, "little"))
            if self._pointer == 0:
                self.stale_reads += not self._fresh
                self._fresh = False
        return self._bytes.pop()

    def _convert(self) -> None:
        self._registers[1] &= ~self._IDLE
        rate_hz = self._RATES_HZ[self._kind][self._registers[1] >> 5 & 7]
        self._done.schedule(1e9 / (rate_hz * self._CLOCK_SHARE))

    def _finish(self) -> None:
        config = self._registers[1]
        source = self._inputs.get((config >> 12 & 7) - 4)  # settings 4 to 7 are against ground
        range_v = RANGES_MV[min(config >> 9 & 7, 5)] / 1000
        code = min(max(round((source() if source else 0) / range_v * 32768), -32768), 32767)
        self._registers[0] = code & (0xFFF0 if self._kind == "ads1015" else 0xFFFF)
        self._fresh = True
        if config & self._SINGLE_SHOT:
            self._registers[1] |= self._IDLE
        else:
            self._convert()


class I2cBus:
    """Each byte takes its time on the wire. A chip taken out of `chips` stops answering."""

    def __init__(self, pico: EmulatedPico, index: int, rate_hz: int) -> None:
        self.chips: dict[int, I2cChip] = {}
        self._controller = controller = pico.mcu.i2c[index]
        self._byte_ns = 1e9 * _I2C_BITS_A_BYTE / rate_hz
        self._chip: Any = None
        self._then: Callable[[], None] = lambda: None
        self._byte_done = pico.alarm(lambda: self._then())
        controller.on_connect = lambda address, _mode: self._after_byte(self._connect, address)
        controller.on_write_byte = lambda byte: self._after_byte(self._write, byte)
        controller.on_read_byte = lambda ack: self._after_byte(self._read, ack)

    def _after_byte(self, action: Callable[[int], None], value: int) -> None:
        self._then = lambda: action(value)
        self._byte_done.schedule(self._byte_ns)

    def _connect(self, address: int) -> None:
        self._chip = self.chips.get(address)
        if self._chip:
            self._chip.begin()
        self._controller.complete_connect(self._chip is not None)

    def _write(self, byte: int) -> None:
        self._chip.write(byte)
        self._controller.complete_write(True)

    def _read(self, _ack: int) -> None:
        self._controller.complete_read(self._chip.read())


class Circuit:
    """The parts that a profile names. The input is `patient`, over and over, or else the DAC."""

    def __init__(
        self, profile: Mapping[str, Any], patient: Recording, path: AnalogPath | None = None
    ) -> None:
        self.path = path or AnalogPath()
        self.sampled = False
        self.dac_times_s: list[float] = []  # at which it was set
        self.trigger_times_s: list[float] = []  # of rising edges at the pin
        self._profile = complete(dict(profile))
        self._patient_mv = patient.millivolts().tolist()
        self._patient_hz = patient.fs_hz
        self._noise = random.Random(0)
        self._dac_share = 0.5
        self._dac_set_s = -_DAC_IDLE_S

    def connect(self, pico: EmulatedPico) -> None:
        self._pico = pico
        profile = self._profile
        front_end, dac = profile["front_end"], profile.get("dac", {})
        self.i2c = I2cBus(pico, profile["i2c"]["id"], profile["i2c"]["hz"])
        for line in ("sda", "scl"):
            self.set_pin(profile["i2c"][line], True)  # the pull-ups, which CircuitPython checks
        if front_end["kind"].startswith("ads"):
            inputs = {front_end["channel"]: self.input_volts}
            self.i2c.chips[front_end["address"]] = Ads1x15(pico, front_end["kind"], inputs)
        if dac.get("kind") == "mcp4725":
            self.i2c.chips[dac["address"]] = Mcp4725(self._set_dac)
        self._adc_done = pico.alarm(self._finish_adc)
        pico.mcu.adc.on_adc_read = self._start_adc
        if "trigger" in profile:
            pico.mcu.gpio[profile["trigger"]["pin"]].add_listener(self._on_trigger)

    def set_pin(self, pin: int, high: bool) -> None:
        """Drive an input, such as a lead-off pin or a switch."""
        self._pico.mcu.gpio[pin].set_input_value(high)

    def input_volts(self) -> float:
        now_s = self._pico.clock_s()
        self.sampled = True
        self._follow_pwm()
        if now_s - self._dac_set_s < _DAC_IDLE_S:
            volts = self._dac_share * SUPPLY_V
        else:
            volts = SUPPLY_V / 2 + self._patient_at(now_s) * AMPLIFIER_GAIN / 1000
        return self.path.apply(volts, self._noise)

    def _patient_at(self, time_s: float) -> float:
        whole, part = divmod(time_s * self._patient_hz, 1)
        signal = self._patient_mv
        before, after = (signal[(int(whole) + step) % len(signal)] for step in (0, 1))
        millivolts = before + part * (after - before)
        return millivolts if millivolts == millivolts else 0.0  # NaN is a gap

    def _set_dac(self, share: float) -> None:
        self._dac_share = share
        self._dac_set_s = self._pico.clock_s()
        self.dac_times_s.append(self._dac_set_s)

    def _follow_pwm(self) -> None:
        """An ideal filter: no ripple, and settled within a tick."""
        dac = self._profile.get("dac", {})
        if dac.get("kind") == "pwm":
            registers = _PWM_BASE + _PWM_STRIDE * (dac["pin"] >> 1 & 7)
            read = self._pico.mcu.read_uint32
            if read(registers) & 1:
                level = read(registers + _PWM_LEVELS) >> 16 * (dac["pin"] & 1) & 0xFFFF
                share = min(level / (read(registers + _PWM_TOP) + 1), 1)
                if share != self._dac_share:
                    self._set_dac(share)

    def _start_adc(self, channel: int) -> None:
        wired = channel == _adc_channel(self._profile["front_end"]["pin"])
        self._adc_volts = self.input_volts() if wired else 0.0
        self._adc_done.schedule(_ADC_CONVERSION_NS)

    def _finish_adc(self) -> None:
        code = round(self._adc_volts / SUPPLY_V * _ADC_CODES)
        self._pico.mcu.adc.complete_adc_read(min(max(code, 0), _ADC_CODES - 1), False)

    def _on_trigger(self, state: int, _before: int) -> None:
        if state == _GPIO_HIGH:
            self.trigger_times_s.append(self._pico.clock_s())


def _adc_channel(pin: int) -> int:
    return pin - 26

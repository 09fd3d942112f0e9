"""What is wired to the emulated Pico: an amplifier, I2C and SPI chips, and a DAC looped back."""

import random
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from microqrs.device.targets.emulator import spi_bus
from microqrs.device.targets.emulator.i2c_chips import Ads1x15, I2cBus, Mcp4725
from microqrs.device.targets.emulator.pico import EmulatedPico
from microqrs.records.recording import Recording
from uqrs.profile import complete

I2C_KINDS = ("ads1115", "ads1015")
SUPPLY_V = 3.3
AMPLIFIER_GAIN = 1100  # SparkFun's AD8232 board

_ADC_CODES = 4096
_ADC_CONVERSION_NS = 2000
_DAC_IDLE_S = 1.0  # left alone for this long, the DAC hands the input back to the amplifier
_GPIO_HIGH = 1
_PWM_BASE = 0x4005_0000
_PWM_STRIDE = 0x14
_PWM_LEVELS = 0x0C
_PWM_TOP = 0x10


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


class Circuit:
    """The parts that a profile names. The input is `patient`, over and over, or else the DAC."""

    def __init__(
        self, profile: Mapping[str, Any], patient: Recording, path: AnalogPath | None = None
    ) -> None:
        self.path = path or AnalogPath()
        self.sampled = False
        self.patient_from_s = 0.0  # until then, the electrodes stay at the first sample
        self.dac_times_s: list[float] = []  # at which it was set
        self.trigger_times_s: list[float] = []  # of rising edges at the pin
        self._profile = complete(dict(profile))
        self._patient_mv = array("f")
        for chunk in patient.chunks_mv():
            self._patient_mv.frombytes(chunk.astype("f").tobytes())
        self._patient_hz = patient.fs_hz
        self._noise = random.Random(0)
        self._dac_share = 0.5
        self._dac_set_s = -_DAC_IDLE_S

    def connect(self, pico: EmulatedPico) -> None:
        self._pico = pico
        profile = self._profile
        front_end, dac = profile["front_end"], profile.get("dac", {})
        self.i2c = I2cBus(pico, profile["i2c"])
        self.spi_chip = spi_bus.attach(pico, front_end, self._electrodes_mv)
        if front_end["kind"] in I2C_KINDS:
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

    def _electrodes_mv(self, time_s: float) -> float:
        self.sampled = True
        return self._patient_at(time_s)

    def _patient_at(self, time_s: float) -> float:
        whole, part = divmod(max(time_s - self.patient_from_s, 0) * self._patient_hz, 1)
        signal = self._patient_mv
        before, after = (signal[(int(whole) + ahead) % len(signal)] for ahead in (0, 1))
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
        wired = channel == _adc_channel(self._profile["front_end"].get("pin", 0))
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

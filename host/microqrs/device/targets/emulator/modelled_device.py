"""A heart-rate monitor on the emulated Pico's DAC, with a beat pin and a Heart Rate Service."""

from dataclasses import dataclass

import uqrs
from microqrs.device.profiles import load_profile
from microqrs.device.targets.emulator import Emulator
from microqrs.device.targets.emulator.circuit import AMPLIFIER_GAIN, SUPPLY_V
from microqrs.device.targets.heart_rate_monitor import Measurement

_RATE_HZ = 250
_COUNTS_PER_MV = 1000
_MEAN_INTERVALS = 4
_FALSE_AFTER_S = 0.3


@dataclass(frozen=True)
class Model:
    delay_s: float = 0.4  # from the R peak to the pulse; its detector needs 0.3
    pulse_s: float = 0.01
    miss_every: int = 0  # beats; 0 for never
    false_every: int = 0


MODELS = {"sound": Model(), "faulty": Model(miss_every=10, false_every=25)}


class ModelledDevice:
    """It runs `slope-product` on a clock of its own, and notifies once a second."""

    def __init__(self, emulator: Emulator, model: Model) -> None:
        self._emulator = emulator
        self._model = model
        self._pin = load_profile("pico").settings["lead_off"][0]
        self._detector = uqrs.detector("slope-product", fs=_RATE_HZ, counts_per_mv=_COUNTS_PER_MV)
        self._sample_count = self._beat_count = 0
        self._due_s: list[float] = []
        self._pulse_s: float | None = None  # of the latest
        self._intervals_s: list[float] = []
        self._notified = 0  # how many of those
        self._measurements: list[Measurement] = []
        self._next_sample = emulator.alarm(self._sample)
        self._pulse_end = emulator.alarm(lambda: emulator.circuit.set_pin(self._pin, False))
        self._sample()

    def take(self) -> list[Measurement]:
        taken, self._measurements = self._measurements, []
        return taken

    def _sample(self) -> None:
        self._next_sample.schedule(1e9 / _RATE_HZ)
        now_s, volts = self._emulator.clock_s(), self._emulator.circuit.input_volts()
        millivolts = (volts - SUPPLY_V / 2) * 1000 / AMPLIFIER_GAIN
        age = self._detector.push(round(millivolts * _COUNTS_PER_MV))
        if age >= 0:
            self._found(now_s - age / _RATE_HZ + self._model.delay_s)
        if self._due_s and now_s > self._due_s[0] - 0.5 / _RATE_HZ:
            del self._due_s[0]
            self._pulse(now_s)
        self._sample_count += 1
        if self._sample_count % _RATE_HZ == 0 and (
            recent_s := self._intervals_s[-_MEAN_INTERVALS:]
        ):
            bpm, fresh_s = 60 * len(recent_s) / sum(recent_s), self._intervals_s[self._notified :]
            self._measurements.append(Measurement(now_s, round(bpm), tuple(fresh_s)))
            self._notified = len(self._intervals_s)

    def _found(self, due_s: float) -> None:
        model = self._model
        self._beat_count += 1
        if not model.miss_every or self._beat_count % model.miss_every:
            self._due_s.append(due_s)
        if model.false_every and self._beat_count % model.false_every == 0:
            self._due_s.append(due_s + _FALSE_AFTER_S)
        self._due_s.sort()

    def _pulse(self, now_s: float) -> None:
        self._emulator.circuit.set_pin(self._pin, True)
        self._pulse_end.schedule(1e9 * self._model.pulse_s)
        if self._pulse_s is not None:
            self._intervals_s.append(now_s - self._pulse_s)
        self._pulse_s = now_s

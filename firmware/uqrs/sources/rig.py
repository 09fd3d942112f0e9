"""A profile's front end, lead-off pins, trigger, switches and DAC, connected to one sampler."""

from uqrs.sources.front_end import FrontEnd
from uqrs.sources.sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.sources.player import Player

_ADC_SHIFT = 4  # read_u16 is a 12-bit code with its top bits repeated below
_ADC_ZERO = 2048


class Rig:
    def __init__(self, profile: "dict[str, Any]", hardware: "Any") -> None:
        self.sampler = Sampler()
        self.pacer = hardware.pacer
        self.player: Player | None = None
        self.first_position = 0
        self._profile = profile
        self._hardware = hardware
        self._wired = self._wired_front_end()
        self._lead_pins = [hardware.input(pin, False) for pin in profile["lead_off"]]
        switch_pins = profile.get("switches", {}).get("pins", ())
        self.switches = [hardware.input(pin, True) for pin in switch_pins]
        if "trigger" in profile:
            self._trigger_pin = hardware.output(profile["trigger"]["pin"])
        self._dac: Callable[[int], None] | None = None

    def front_end(self, rate_hz: int, test_signal: bool) -> FrontEnd:
        if self._wired and not test_signal:
            return self._wired
        from uqrs.sources import synthetic

        return synthetic.create(rate_hz)

    def start(self, rate_hz: int, front_end: FrontEnd) -> None:
        sampler = self.sampler
        sampler.prepare(rate_hz, front_end, self.first_position)
        if self.player:
            sampler.read = self.player.around(front_end.read)
        elif self._lead_pins and front_end is self._wired:
            sampler.watch_leads(self._lead_pins)
        if "trigger" in self._profile:
            from uqrs.trigger import Trigger

            section = self._profile["trigger"]
            trigger = Trigger(
                rate_hz, front_end.counts_per_mv, section["pacemaker"], section["premature"]
            )
            sampler.drive_trigger(trigger, self._trigger_pin, section["pulse_ms"])
        if front_end is self._wired:
            try:
                front_end.read()  # an ADS1x15 converts one tick ahead
            except Exception as error:
                sampler.count_fault(error)
        self.pacer.start(sampler, rate_hz)

    def stop(self) -> None:
        self.pacer.stop()
        self.sampler.end_pulse()

    def switch_setting(self) -> int:
        setting = 0
        for bit in range(len(self.switches)):
            if not self.switches[bit]():
                setting |= 1 << bit
        return setting

    def new_player(self) -> "Player":
        from uqrs.sources.player import Mcp4725, Player

        if "dac" not in self._profile:
            raise ValueError("this board has no DAC in its profile")
        section = self._profile["dac"]
        if self._dac is None:
            if section["kind"] == "mcp4725":
                self._dac = Mcp4725(self._hardware.i2c(), section["address"]).write
            elif section["kind"] == "pwm":
                self._dac = self._hardware.pwm(section["pin"])
            else:
                self._dac = self._hardware.dac(section["pin"])
        try:
            self._dac(0x8000)
        except OSError as error:
            raise ValueError(f"the {section['kind']} DAC does not answer ({error})")
        return Player(self._dac, self.sampler.state)

    def _wired_front_end(self) -> "FrontEnd | None":
        section = self._profile["front_end"]
        gain = round(self._profile["counts_per_mv"])
        if section["kind"] == "test":
            return None
        if section["kind"] == "adc":
            return FrontEnd("adc", self._hardware.adc(section), _ADC_SHIFT, gain, _ADC_ZERO)
        from uqrs.sources import ads1x15

        return ads1x15.create(self._hardware.ads1x15(section), section, gain)

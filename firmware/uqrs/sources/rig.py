"""A profile's front end, lead-off pins, trigger and switches, connected to one sampler."""

from uqrs import front_ends
from uqrs.sources.sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.front_ends import FrontEnd
    from uqrs.sources.player import Player


def switched(profile: "dict[str, Any]", key: str, setting: int, otherwise: "Any") -> "Any":
    """What a setting of the switches picks from one of their lists, if that is so long."""
    choices = profile.get("switches", {}).get(key, ())
    return choices[setting] if setting < len(choices) else otherwise


class Rig:
    def __init__(self, profile: "dict[str, Any]", hardware: "Any") -> None:
        self.sampler = Sampler()
        self.pacer = hardware.pacer
        self.first_position = 0
        self._profile = profile
        self._hardware = hardware
        self._wired = front_ends.load(profile["front_end"]["kind"]).create(profile, hardware)
        self._started: FrontEnd | None = None
        self._lead_pins = [hardware.input(pin, False) for pin in profile["lead_off"]]
        switch_pins = profile.get("switches", {}).get("pins", ())
        self.switches = [hardware.input(pin, True) for pin in switch_pins]
        if "trigger" in profile:
            self._trigger_pin = hardware.output(profile["trigger"]["pin"])
        self._dac: Callable[[int], None] | None = None

    def front_end(self, test_signal: bool) -> "FrontEnd":
        if test_signal and self._wired.kind != "test":
            return front_ends.load("test").create(self._profile, self._hardware)
        return self._wired

    def beat_pin(self) -> "FrontEnd":
        """The first lead-off pin, which is free while a DAC plays in the amplifier's place."""
        from uqrs.sources.beat_pin import BeatPin

        if not self._lead_pins:
            raise ValueError("its profile has no lead_off pin, at which a device's beats are timed")
        return BeatPin(self._lead_pins[0])

    def start(
        self, rate_hz: int, front_end: "FrontEnd", player: "Player | None", setting: int = 0
    ) -> None:
        """`setting` is that of the switches."""
        if front_end.rates_hz and rate_hz not in front_end.rates_hz:
            rates = ", ".join(str(each) for each in front_end.rates_hz)
            raise ValueError(f"the {front_end.kind} samples at {rates} Hz, not {rate_hz}")
        sampler = self.sampler
        read = player.around(front_end.read) if player else front_end.read
        sampler.prepare(rate_hz, read, front_end.shift, self.first_position)
        if front_end.lead_off:
            sampler.watch_leads([front_end.lead_off])
        elif self._lead_pins and not player and front_end.kind != "test":
            sampler.watch_leads(self._lead_pins)
        if "trigger" in self._profile:
            self._start_trigger(rate_hz, front_end.counts_per_mv, setting)
        self._started = front_end
        try:
            front_end.start(rate_hz)
        except Exception as error:
            sampler.count_fault(error)
        if front_end.polls_per_sample:
            from uqrs.sources.chip_clock import ChipClock

            clock = ChipClock(sampler, front_end, rate_hz)
            self.pacer.start(clock, rate_hz * front_end.polls_per_sample)
        else:
            self.pacer.start(sampler, rate_hz)

    def _start_trigger(self, rate_hz: int, counts_per_mv: int, setting: int) -> None:
        section = self._profile["trigger"]
        method = switched(self._profile, "triggers", setting, section["method"])
        trigger: Any
        if method == "flank":
            from uqrs.trigger import Trigger

            trigger = Trigger(rate_hz, counts_per_mv, section["pacemaker"], section["premature"])
        else:
            from uqrs.sources.paper_trigger import PaperTrigger

            trigger = PaperTrigger(method, rate_hz, counts_per_mv)
        self.sampler.drive_trigger(trigger, self._trigger_pin, section["pulse_ms"])

    def stop(self) -> None:
        self.pacer.stop()
        self.sampler.end_pulse()
        front_end, self._started = self._started, None
        if front_end:
            front_end.stop()

    def switch_setting(self) -> int:
        setting = 0
        for bit in range(len(self.switches)):
            if not self.switches[bit]():
                setting |= 1 << bit
        return setting

    def new_player(self) -> "Player":
        from uqrs.sources.player import Player, open_dac

        if "dac" not in self._profile:
            raise ValueError("this board has no DAC in its profile")
        section = self._profile["dac"]
        self._dac = self._dac or open_dac(section, self._hardware)
        try:
            self._dac(0x8000)
        except OSError as error:
            raise ValueError(f"the {section['kind']} DAC does not answer ({error})")
        return Player(self._dac, self.sampler.state)

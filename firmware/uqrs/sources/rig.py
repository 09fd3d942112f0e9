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
        self.profile = profile
        self.hardware = hardware
        self._wired = front_ends.load(profile["front_end"]["kind"]).create(profile, hardware)
        self._started: FrontEnd | None = None
        self._lead_pins = [hardware.input(pin, False) for pin in profile["lead_off"]]
        switch_pins = profile.get("switches", {}).get("pins", ())
        self.switches = [hardware.input(pin, True) for pin in switch_pins]
        if "trigger" in profile:
            self._trigger_pin = hardware.output(profile["trigger"]["pin"])
        self.dac: Callable[[int], None] | None = None  # once a player has opened it

    def front_end(self, test_signal: bool) -> "FrontEnd":
        if test_signal and self._wired.kind != "test":
            return front_ends.load("test").create(self.profile, self.hardware)
        return self._wired

    def beat_pin(self) -> "FrontEnd":
        """The first lead-off pin, which is free while a DAC plays in the amplifier's place."""
        from uqrs.sources.beat_pin import BeatPin

        return BeatPin(self._lead_pins)

    def start(
        self, rate_hz: int, front_end: "FrontEnd", player: "Player | None", setting: int = 0
    ) -> None:
        """`setting` is that of the switches."""
        sampler = self.sampler
        paced: Any = sampler
        if front_end.polls_per_sample:
            from uqrs.sources.chip_clock import ChipClock

            paced = ChipClock(sampler, front_end, rate_hz)
        read = player.around(front_end.read) if player else front_end.read
        sampler.prepare(rate_hz, read, front_end.shift, self.first_position)
        if front_end.lead_off:
            sampler.watch_leads([front_end.lead_off])
        elif self._lead_pins and not player and front_end.kind != "test":
            sampler.watch_leads(self._lead_pins)
        if "trigger" in self.profile:
            self._start_trigger(rate_hz, front_end.counts_per_mv, setting)
        self._started = front_end
        try:
            front_end.start(rate_hz)
        except Exception as error:
            sampler.count_fault(error)
        self.pacer.start(paced, rate_hz * (front_end.polls_per_sample or 1))

    def _start_trigger(self, rate_hz: int, counts_per_mv: int, setting: int) -> None:
        section = self.profile["trigger"]
        method = switched(self.profile, "triggers", setting, section["method"])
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

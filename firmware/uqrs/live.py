"""Live detection: from the sampler's ring, through the pipeline, to whoever listens."""

import gc
import json
from array import array

from uqrs import protocol
from uqrs.arrays import zeros
from uqrs.clock import TICKS_MASK, since, ticks_ms
from uqrs.pipeline import Pipeline
from uqrs.profile import merged
from uqrs.protocol import POSITION_MASK
from uqrs.sources.rate import RateMeter
from uqrs.sources.sampler import FAULTS, LOST_TICKS
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from uqrs.links.framed import FramedLink
    from uqrs.protocol import Emit
    from uqrs.sources.player import Player
    from uqrs.sources.rig import Rig

    class Audience(Protocol):
        """Whoever is at the other end of one link."""

        link: FramedLink
        wants_raw: bool
        hurried: bool

        def step(self) -> bool: ...
        def introduce(self) -> None: ...
        def event(self, kind: int, fields: array[int], count: int) -> None: ...
        def notice(self, kind: int, body: bytes) -> None: ...
        def report(self, health: array[int]) -> None: ...


BLOCK_MS = const(125)
_BLOCK_SAMPLES = const(56)  # a block at the highest rate, with room to spare
_HEALTH_EVERY_MS = const(1000)


@micropython.viper
def _widen(fields: ptr32, samples: ptr16, count: int) -> int:
    index = 0
    while index < count:
        fields[index + 1] = samples[index]
        index += 1
    return count + 1


class Live:
    def __init__(self, profile: "dict[str, Any]", rig: "Rig") -> None:
        self.audiences: list[Audience] = []
        self.listeners: list[Emit] = []  # these get every event but the raw samples
        self.running = False
        self.raw_wanted = False
        self.rig = rig
        self._sampler = rig.sampler
        self.lasting_fault = ""  # told to every newcomer
        self._profile = profile
        self._block = zeros("h", _BLOCK_SAMPLES)
        self._raw = zeros("i", 1 + _BLOCK_SAMPLES)
        self._health = zeros("i", protocol.HEALTH_FIELDS)
        self._reported_ms = ticks_ms()
        self._uptime_s = 0
        self._told_faults = 0
        self._failing = False
        self._switch_setting = self._switch_seen = rig.switch_setting()
        self._asked: dict[str, Any] = {}

    def start(self, asked: "dict[str, Any]", player: "Player | None" = None) -> None:
        """Begin again at sample 0, with what a host asked for laid over the profile."""
        self.stop()
        self._asked = asked
        settings = merged({"fs": self._profile["rate_hz"]}, asked)
        if "detector" not in asked:
            settings = merged(self._own_settings(), settings)
        rate_hz = settings["fs"]
        if not isinstance(rate_hz, int) or rate_hz <= 0:
            raise ValueError(f"cannot sample at {rate_hz} Hz")
        front_end = self.rig.front_end(rate_hz, settings.get("test_signal", False))
        settings["counts_per_mv"] = front_end.counts_per_mv
        self.pipeline = Pipeline(settings, self._emit)
        self.pipeline.position = self.rig.first_position
        self._rate = RateMeter(self._sampler.state, rate_hz)
        self._description = {
            "fs": rate_hz,
            "counts_per_mv": front_end.counts_per_mv,
            "zero": front_end.zero_counts,
            "detector": settings["detector"],
            "front_end": front_end.kind,
        }
        if settings.get("boundaries"):
            self._description["boundaries"] = 1
        self.rig.player = player
        gc.collect()  # now, rather than in the first block
        self.rig.start(rate_hz, front_end)
        self.running = True
        for audience in self.audiences:
            audience.introduce()
        self._tell_listeners()

    def stop(self) -> None:
        """Stop sampling, and report the beats still pending."""
        if self.running:
            self.rig.stop()
            self.running = False
            while count := self._sampler.take(self._block, _BLOCK_SAMPLES):
                self._process(count)
            self.pipeline.finish()
            self._report_health()

    def step(self) -> bool:
        """Take what has been sampled. Returns whether more is waiting."""
        if not self.running:
            return False
        if self._sampler.interrupted:
            raise KeyboardInterrupt
        count = self._sampler.take(self._block, _BLOCK_SAMPLES)
        if count:
            self._guarded(count)
        else:
            self.rig.pacer.poll()
        if (ticks_ms() - self._reported_ms) & TICKS_MASK >= _HEALTH_EVERY_MS:
            self._every_second()
        return count == _BLOCK_SAMPLES

    def describe(self) -> bytes:
        """The body of a STREAM."""
        description = self._description
        description["pacing"] = self.rig.pacer.kind
        description["position"] = self.pipeline.position
        description["state"] = self.pipeline.status.state
        description["uptime_s"] = self._uptime_s
        if "dac" in self._profile:
            description["span_mv"] = self._profile["dac"]["span_mv"]
        self._failing = False  # so that a newcomer hears of a lasting fault too
        self.pipeline.resend()
        return json.dumps(description).encode()

    def health(self) -> "array[int]":
        health = self._health
        sampler = self._sampler
        player = self.rig.player
        health[protocol.HEALTH_POSITION] = self.pipeline.position
        health[protocol.HEALTH_RATE_MHZ] = self._rate.rate_mhz
        health[protocol.HEALTH_LOST_TICKS] = sampler.state[LOST_TICKS]
        health[protocol.HEALTH_OVERRUN_SAMPLES] = sampler.overrun_samples()
        health[protocol.HEALTH_FAULTS] = sampler.state[FAULTS]
        health[protocol.HEALTH_UNPLAYED_SAMPLES] = player.unplayed_samples if player else 0
        return health

    def _own_settings(self) -> "dict[str, Any]":
        profile = self._profile
        settings = dict(profile["analyses"])
        choices = profile.get("switches", {}).get("detectors", ())
        name = profile["detector"]
        if self._switch_setting < len(choices):
            name = choices[self._switch_setting]
        settings["detector"] = name
        settings["set"] = profile["set"] if name == profile["detector"] else {}
        return settings

    def _guarded(self, count: int) -> None:
        try:
            self._process(count)
        except Exception as error:
            self._begin_again(error)

    def _begin_again(self, error: Exception) -> None:
        """A detector that has failed is in an unknown state, but a new one may do better."""
        self.running = False
        self.rig.stop()
        self._sampler.count_fault(error)
        self.start(self._asked, self.rig.player)

    def _process(self, count: int) -> None:
        if self.raw_wanted:
            self._send_raw(count)
        self.pipeline.process(self._block, 0, count)

    def _send_raw(self, count: int) -> None:
        self._raw[0] = self.pipeline.position
        count = _widen(self._raw, self._block, count)
        for audience in self.audiences:
            if audience.wants_raw:
                audience.event(protocol.RAW, self._raw, count)

    def _emit(self, kind: int, fields: "array[int]", count: int) -> None:
        for audience in self.audiences:
            # A primitive is a piece of the ECG, as private as the raw samples.
            if audience.link.allow_raw or kind != protocol.PRIMITIVE:
                audience.event(kind, fields, count)
        for listener in self.listeners:
            listener(kind, fields, count)

    def _every_second(self) -> None:
        seconds = since(self._reported_ms, ticks_ms()) // 1000
        self._reported_ms = (self._reported_ms + 1000 * seconds) & TICKS_MASK
        self._uptime_s = (self._uptime_s + seconds) & POSITION_MASK
        self._rate.update()
        self._report_health()
        if self.rig.switches:
            self._follow_switches()

    def _report_health(self) -> None:
        sampler = self._sampler
        faults = sampler.state[FAULTS]
        failing = faults != self._told_faults
        if failing and not self._failing:
            reason = f"{type(sampler.error).__name__}: {sampler.error}"
            if isinstance(sampler.error, OSError):
                reason = f"the front end or the DAC does not answer ({reason})"
            for audience in self.audiences:
                audience.notice(protocol.FAULT, reason.encode())
        self._told_faults = faults
        self._failing = failing
        health = self._tell_listeners()
        for audience in self.audiences:
            audience.report(health)

    def _tell_listeners(self) -> "array[int]":
        health = self.health()
        for listener in self.listeners:
            listener(protocol.HEALTH, health, protocol.HEALTH_FIELDS)
        return health

    def _follow_switches(self) -> None:
        """A setting counts once it has been seen twice, as switches are moved one at a time."""
        seen = self.rig.switch_setting()
        if seen == self._switch_seen and seen != self._switch_setting:
            self._switch_setting = seen
            if "detector" not in self._asked and not self.rig.player:
                self.start(self._asked)
        self._switch_seen = seen

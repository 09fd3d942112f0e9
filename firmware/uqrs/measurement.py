"""The running measurement: from the sampler's ring, through the pipeline, to its subscribers."""

import gc
import json
from array import array

from uqrs import memory, protocol
from uqrs.arrays import zeros
from uqrs.clock import TICKS_MASK, since, ticks_ms
from uqrs.pipeline import Pipeline
from uqrs.protocol import POSITION_MASK
from uqrs.sources.rate import RateMeter
from uqrs.sources.rig import switched
from uqrs.sources.sampler import FAULTS, LOST_TICKS, guarded
from uqrs.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from uqrs.protocol import Emit
    from uqrs.sources.player import Player
    from uqrs.sources.rig import Rig

    class Subscriber(Protocol):
        """Whoever is at the other end of one link."""

        link: Any
        wants_raw: bool

        def introduce(self) -> None: ...
        def event(self, kind: int, fields: array[int], count: int) -> None: ...
        def notice(self, kind: int, body: bytes) -> None: ...
        def fault(self, words: bytes) -> None: ...
        def report(self, health: array[int]) -> None: ...


BLOCK_MS = const(125)
_BLOCK_SAMPLES = const(56)  # a block at the highest rate, with room to spare
_HEALTH_EVERY_MS = const(1000)
_REMINDER_EVERY_S = const(10)
_SYNTHETIC = b"this is a synthetic test signal, not anyone's heart"


@micropython.viper
def _widen(fields: ptr32, samples: ptr16, count: int) -> int:
    index = 0
    while index < count:
        fields[index + 1] = samples[index]
        index += 1
    return count + 1


def _explained(error: "BaseException | None") -> bytes:
    reason = f"{type(error).__name__}: {error}"
    if isinstance(error, OSError):
        reason = f"the front end or the DAC does not answer ({reason})"
    return reason.encode()


class Measurement:
    """It runs as the profile says, except while a host holds it."""

    def __init__(
        self, profile: "dict[str, Any]", rig: "Rig", say: "Callable[[bytes], None]"
    ) -> None:
        """`say` puts a line on the console."""
        self.board = profile["name"]
        self.rig = rig
        self.subscribers: list[Subscriber] = []
        self.holder: Subscriber | None = None
        self.samples_unasked = False
        self.running = False
        self.runs = 0  # how often the sample numbers have started again
        self.started_ms = 0  # when they last did, from the first time
        self.lasting_faults: list[bytes] = []  # told to every newcomer
        self.pipeline: Any = None
        self.tap: Callable[[array[int], int], None] | None = None  # takes each block of samples
        self._listeners: list[Emit] = []
        self._say = say
        self._sampler = rig.sampler
        self._profile = profile
        self._player: Player | None = None
        self._rate = RateMeter(self._sampler.state, profile["rate_hz"])
        self._block = zeros("h", _BLOCK_SAMPLES)
        self._take_guarded = guarded(Measurement._take_block, self, self._begin_again)
        self._raw = zeros("i", 1 + _BLOCK_SAMPLES)
        self._health = zeros("i", protocol.HEALTH_FIELDS)
        self._reported_ms = ticks_ms()
        self._uptime_s = 0
        self._first_started_ms = 0
        self._told_faults = 0
        self._failing = False
        self._switch_setting = self._switch_seen = rig.switch_setting()
        self._asked: dict[str, Any] = {}

    def subscribe(self, subscriber: "Subscriber") -> None:
        self.subscribers.append(subscriber)

    def listen(self, listener: "Emit") -> None:
        """It gets every event but the raw samples, and a HEALTH each second."""
        self._listeners.append(listener)

    def sample_unasked(self, may_fail: bool = False) -> None:
        """Sample from now on, whenever no host has another use for the board.

        Without the memory for it, the links say so and go on, unless it `may_fail`.
        """
        self.samples_unasked = True
        try:
            self.start({})
        except MemoryError:
            if may_fail:
                raise
            self.rig.stop()
            self.running = False
            self.add_lasting_fault(b"there is not enough memory for the profile's detector")
            if not self.runs:
                for subscriber in self.subscribers:
                    subscriber.introduce()

    def claim(self, subscriber: "Subscriber") -> None:
        """Stop, and be this subscriber's to start."""
        if self.holder and self.holder is not subscriber:
            raise ValueError("it is busy with a host on another link")
        self.holder = subscriber
        self._stop()
        self.pipeline = None  # the host's own needs the room

    def stop_for(self, subscriber: "Subscriber") -> int:
        """Stop, if it is the holder that asks. Returns how many samples were taken."""
        if self.holder is subscriber:
            self._stop()
        return self.pipeline.position if self.pipeline else 0

    def release(self, subscriber: "Subscriber") -> None:
        if self.holder is subscriber:
            self.holder = None
            self._stop()
            if self.samples_unasked:
                self.sample_unasked()

    def add_lasting_fault(self, fault: bytes) -> None:
        if fault not in self.lasting_faults:
            self.lasting_faults.append(fault)
            # Before the first run, the links are told as they are introduced.
            (self._notify if self.runs else self._say)(fault)

    def start(self, asked: "dict[str, Any]", player: "Player | None" = None) -> None:
        """Begin again at sample 0, with what a host asked for laid over the profile."""
        self._stop()
        self._asked = asked
        settings = {"fs": self._profile["rate_hz"]} if "detector" in asked else self._own_settings()
        settings.update(asked)
        rate_hz = settings["fs"]
        if not isinstance(rate_hz, int) or rate_hz <= 0:
            raise ValueError(f"cannot sample at {rate_hz} Hz")
        front_end = self.rig.front_end(settings.get("test_signal", False))
        if player and settings.get("beat_pin"):
            front_end = self.rig.beat_pin()
        settings["counts_per_mv"] = front_end.counts_per_mv
        self.pipeline = self._player = None
        self.pipeline = memory.make(Pipeline, settings, self._emit)
        self.pipeline.position = self.rig.first_position
        if memory.PLAIN_FAULT in self.lasting_faults:
            self.lasting_faults.remove(memory.PLAIN_FAULT)
        if memory.made_plain():
            self.lasting_faults.append(memory.PLAIN_FAULT)
            self._say(memory.PLAIN_FAULT)
        self.rate_hz = rate_hz
        self._rate = RateMeter(self._sampler.state, rate_hz)
        self.description = {
            "fs": rate_hz,
            "counts_per_mv": front_end.counts_per_mv,
            "zero": front_end.zero_counts,
            "detector": settings["detector"],
            "front_end": front_end.kind,
        }
        for analysis in ("boundaries", "classes"):
            if settings.get(analysis):
                self.description[analysis] = 1
        self._player = player
        self._synthetic = front_end.kind == "test"
        if self._synthetic:
            self._say(_SYNTHETIC)
        gc.collect()  # now, rather than in the first block
        self.rig.start(rate_hz, front_end, player, self._switch_setting)
        self._count_run()
        for subscriber in self.subscribers:
            subscriber.introduce()
        self._tell_listeners()

    def work(self) -> bool:
        """Take what has been sampled. Returns whether more is waiting."""
        if not self.running:
            return False
        if self._sampler.alarm:
            self._answer_alarm()
        count = self._take_guarded(None)
        if count == 0:
            self.rig.pacer.poll()
        if (ticks_ms() - self._reported_ms) & TICKS_MASK >= _HEALTH_EVERY_MS:
            self._every_second()
        return count == _BLOCK_SAMPLES

    def describe(self) -> bytes:
        """The body of a STREAM."""
        description = self.description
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
        player = self._player
        health[protocol.HEALTH_POSITION] = 0 if self.pipeline is None else self.pipeline.position
        health[protocol.HEALTH_RATE_MHZ] = self._rate.rate_mhz
        health[protocol.HEALTH_LOST_TICKS] = sampler.state[LOST_TICKS]
        health[protocol.HEALTH_OVERRUN_SAMPLES] = sampler.overrun_samples()
        health[protocol.HEALTH_FAULTS] = sampler.state[FAULTS]
        health[protocol.HEALTH_UNPLAYED_SAMPLES] = player.unplayed_samples if player else 0
        return health

    def _stop(self) -> None:
        """Stop sampling, and report the beats still pending."""
        if self.running:
            self.rig.stop()
            self.running = False
            while self._take_block():
                pass
            self.pipeline.finish()
            self._report_health()

    def _count_run(self) -> None:
        now_ms = 1000 * self._uptime_s + since(self._reported_ms, ticks_ms())
        if not self.runs:
            self._first_started_ms = now_ms
        self.started_ms = now_ms - self._first_started_ms
        self.runs += 1
        self.running = True

    def _answer_alarm(self) -> None:
        """The interrupt has met something that it cannot deal with."""
        alarm = self._sampler.take_alarm()
        if isinstance(alarm, KeyboardInterrupt):
            raise alarm
        if isinstance(alarm, MemoryError):
            if self.rig.pacer.allow_allocation():
                self.add_lasting_fault(b"read() allocates, so it now runs from a soft timer")
        else:
            self._sampler.count_fault(alarm)
            self.start(self._asked, self._player)

    def _own_settings(self) -> "dict[str, Any]":
        profile = self._profile
        settings = dict(profile["analyses"])
        name = switched(profile, "detectors", self._switch_setting, profile["detector"])
        settings["fs"] = switched(profile, "rates_hz", self._switch_setting, profile["rate_hz"])
        settings["detector"] = name
        settings["set"] = profile["set"] if name == profile["detector"] else {}
        return settings

    def _begin_again(self, error: BaseException) -> None:
        """A detector that has failed is in an unknown state, but a new one may do better."""
        if not isinstance(error, Exception):
            raise error
        self.running = False
        self.rig.stop()
        self._sampler.count_fault(error)
        self._report_health()  # so that a host hears of the cause before the restart
        self.start(self._asked, self._player)

    def _take_block(self) -> int:
        """Returns how many samples it had."""
        count = self._sampler.take(self._block, _BLOCK_SAMPLES)
        if count:
            for subscriber in self.subscribers:
                if subscriber.wants_raw:
                    self._send_raw(subscriber, count)
            if self.tap is not None:
                self.tap(self._block, count)
            self.pipeline.process(self._block, 0, count)
        return count

    def _send_raw(self, subscriber: "Subscriber", count: int) -> None:
        self._raw[0] = self.pipeline.position
        count = _widen(self._raw, self._block, count)
        subscriber.event(protocol.RAW, self._raw, count)

    def _emit(self, kind: int, fields: "array[int]", count: int) -> None:
        for subscriber in self.subscribers:
            # A primitive is a piece of the ECG, as private as the raw samples.
            if subscriber.link.allow_raw or kind != protocol.PRIMITIVE:
                subscriber.event(kind, fields, count)
        for listener in self._listeners:
            listener(kind, fields, count)

    def _every_second(self) -> None:
        seconds = since(self._reported_ms, ticks_ms()) // 1000
        self._reported_ms = (self._reported_ms + 1000 * seconds) & TICKS_MASK
        self._uptime_s = (self._uptime_s + seconds) & POSITION_MASK
        self._rate.update()
        self._report_health()
        if self._synthetic and self._uptime_s % _REMINDER_EVERY_S < seconds:
            self._say(_SYNTHETIC)
        if self.rig.switches:
            self._follow_switches()

    def _report_health(self) -> None:
        faults = self._sampler.state[FAULTS]
        if faults != self._told_faults and not self._failing:
            self._notify(_explained(self._sampler.error))
        self._failing = faults != self._told_faults
        self._told_faults = faults
        health = self._tell_listeners()
        for subscriber in self.subscribers:
            subscriber.report(health)

    def _notify(self, fault: bytes) -> None:
        for subscriber in self.subscribers:
            subscriber.fault(fault)
        if not self.subscribers:
            self._say(fault)

    def _tell_listeners(self) -> "array[int]":
        health = self.health()
        for listener in self._listeners:
            listener(protocol.HEALTH, health, protocol.HEALTH_FIELDS)
        return health

    def _follow_switches(self) -> None:
        """A setting counts once it has been seen twice, as switches are moved one at a time."""
        seen = self.rig.switch_setting()
        if seen == self._switch_seen and seen != self._switch_setting:
            self._switch_setting = seen
            if "detector" not in self._asked and not self._player:
                self.start(self._asked)
        self._switch_seen = seen

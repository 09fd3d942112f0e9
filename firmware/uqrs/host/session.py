"""The board's side of the protocol: the session with the host on one link, as a state machine.

    any ──HELLO──► GREETED ──START──► INJECTING ──END──► GREETED
                      ├────LIVE────► LISTENING, or DIRECTING if it brings its own settings
                      └────PLAY────► LOADING ──LIVE──► DIRECTING
    any ──an error──► GREETED, where only HELLO is heard
    any ──STOP, a hang-up or a long silence──► UNATTENDED

From INJECTING on, the session holds the measurement, and other hosts are refused it.
"""

import json
import sys
from array import array

from uqrs import memory, protocol
from uqrs.clock import TICKS_MASK, ticks_ms
from uqrs.host import framing
from uqrs.protocol import PATIENCE_MS
from uqrs.viper import const, emitter, kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from uqrs.host.framed import FramedLink
    from uqrs.measurement import Measurement
    from uqrs.protocol import Emit

_UNATTENDED = const(0)  # events go out in the link's own format
_LISTENING = const(1)  # the host gets the events of whatever runs
_DIRECTING = const(2)  # it gets those of its own settings
# In the rest, no live events go out, and the host waits for each answer.
_GREETED = const(3)
_INJECTING = const(4)
_LOADING = const(5)  # levels for the DAC arrive


def _identity(board: str) -> bytes:
    """The JSON of an IDENTITY."""
    version = ".".join(str(part) for part in sys.implementation.version[:3])
    if "preview" in sys.implementation.version:
        version += "-preview"
    said = {
        "firmware": sys.modules["uqrs"].__version__,
        "runtime": sys.implementation.name + " " + version,
        "emitter": emitter(),
        "kernels": kernels(),
        "board": board[:32],
    }
    said.update(memory.free_bytes())
    return json.dumps(said).replace('": ', '":').replace(', "', ',"').encode()


class Session:
    def __init__(
        self,
        measurement: "Measurement",
        link: "FramedLink",
        form: "str | None" = "framed",
        raw: bool = False,
        start_meter: "Callable[[Emit, int], None] | None" = None,
    ) -> None:
        """`form` and `raw` say what is sent while there is no host."""
        self.link = link
        self._measurement = measurement
        self._start_meter = start_meter
        self._unattended_output: Any = link if form else None
        if form == "text":
            from uqrs.outputs.text import TextWriter

            self._unattended_output = TextWriter(link)
        self._unattended_raw = raw and link.allow_raw
        self._heard_ms = -1  # when the host last spoke; -1 without one
        self._sequence = -1  # of the latest command; -1 until the host says hello
        self._reply = array("i", (0,))
        self._intake: Any = None  # what takes the host's samples: an Injection or a Playback
        self._enter(_UNATTENDED)
        measurement.subscribe(self)

    def work(self, wait_ms: int) -> int:
        """Obey at most one command. Returns `wait_ms`, or less if this link cannot wait so long."""
        link = self.link
        if link.hung_up:
            link.hung_up = False
            self._sequence = -1
            self._part()
        busy = (self._blocked or link.receive()) and self._obey_guarded()
        if self._heard_ms >= 0 and (ticks_ms() - self._heard_ms) & TICKS_MASK > PATIENCE_MS:
            if self._measurement.samples_unasked:
                self._part()
        if link.outbox_stop:
            link.flush()
        if busy:
            return 0
        return 1 if wait_ms and self._state >= _GREETED else wait_ms

    def event(self, kind: int, fields: "array[int]", count: int) -> None:
        if self._output is not None:
            self._output.send(kind, fields, count)

    def notice(self, kind: int, body: bytes) -> None:
        if self._output:
            self._output.send_bytes(kind, body)

    def report(self, health: "array[int]") -> None:
        health[protocol.HEALTH_DROPPED_FRAMES] = self.link.dropped_frames
        self.event(protocol.HEALTH, health, protocol.HEALTH_FIELDS)

    def say(self, words: bytes) -> None:
        """A line of text between the frames, for a person. A host is told in frames alone."""
        if self._state == _UNATTENDED:
            self.link.send_line(words)

    def fault(self, words: bytes) -> None:
        if self._output:
            self.notice(protocol.FAULT, words)
        else:
            self.say(words)

    def introduce(self) -> None:
        """Say what is being sampled, and how that is going."""
        measurement = self._measurement
        if self._output:
            if measurement.running:
                self.notice(protocol.STREAM, measurement.describe())
                self.report(measurement.health())
            for fault in measurement.lasting_faults:
                self.notice(protocol.FAULT, fault)

    def _enter(self, state: int, raw: bool = False) -> None:
        """The only place where the state changes."""
        self._state = state
        self._blocked = False  # by a PLAY that waits for room
        if state == _UNATTENDED:
            self._output, self.wants_raw = self._unattended_output, self._unattended_raw
        else:
            self._output, self.wants_raw = self.link if state < _GREETED else None, raw

    def _obey_guarded(self) -> bool:
        """Returns whether another command may follow at once."""
        try:
            if self._blocked:
                return self._queue_for_dac()
            self._heard_ms = ticks_ms() & TICKS_MASK
            self._obey(self.link.frame[framing.KIND], self.link.frame[framing.SEQUENCE])
            if self._heard_ms >= 0:  # a host that waited for a slow command has not been silent
                self._heard_ms = ticks_ms() & TICKS_MASK
            return self.link.frame[framing.KIND] != protocol.PING
        except ValueError as error:
            self._fail(protocol.REFUSED, str(error))
        except Exception as error:
            # Whatever went wrong, the host must hear of it and the board must go on.
            self._intake = None
            self._fail(protocol.FAILED, f"{type(error).__name__}: {error}")
        return True

    def _obey(self, kind: int, sequence: int) -> None:
        previous = self._sequence
        if kind == protocol.HELLO:
            self._sequence = sequence
            self._identify()
        elif previous < 0:
            self._fail(protocol.FAILED, "it has restarted, or its last session failed or lapsed")
        elif kind == protocol.PING:
            self._sequence = sequence  # losing one of these does no harm
        elif sequence == previous:
            pass  # the link repeated a frame
        elif sequence != (previous + 1) & 0xFF and kind != protocol.STOP:
            self._fail(protocol.FAILED, "a frame from the host was lost or damaged")
        else:
            self._sequence = sequence
            self._dispatch(kind)

    def _dispatch(self, kind: int) -> None:
        if kind == protocol.SAMPLES and self._state == _INJECTING:
            self._intake.take(self.link.frame)
            self._answer(protocol.ACK, self._sequence)
        elif kind == protocol.END and self._state == _INJECTING:
            self._answer(protocol.DONE, self._intake.finish())
            self._give_back()
        elif kind == protocol.START:
            self._start_injection(json.loads(self.link.body()))
        elif kind == protocol.LIVE:
            self._join(json.loads(self.link.body()))
        elif kind == protocol.STOP:
            self._answer(protocol.DONE, self._measurement.stop_for(self))
            self.link.flush()  # the host need not wait while sampling starts again
            self._part()
        elif kind == protocol.PLAY:
            self._play()
        elif kind == protocol.METER:
            self._need_commands()
            if self._start_meter is None:
                raise ValueError("only a board that samples from a timer can time itself")
            self._start_meter(self.link.send, json.loads(self.link.body())["seconds"])
        else:
            raise ValueError(f"command {kind} is unknown, or needs a session")

    def _identify(self) -> None:
        self._give_back()
        self.link.discard_unsent()
        header = bytes((protocol.VERSION, self._sequence))
        self.link.send_bytes(protocol.IDENTITY, header + _identity(self._measurement.board))

    def _start_injection(self, settings: "dict[str, Any]") -> None:
        from uqrs.host.intake import Injection

        self._intake = None
        self._take_over(_INJECTING)
        self._intake = Injection(settings, self.link.send)
        if memory.made_plain():
            self.link.send_bytes(protocol.FAULT, memory.PLAIN_FAULT)
        self._answer(protocol.ACK, self._sequence)

    def _join(self, request: "dict[str, Any]") -> None:
        measurement = self._measurement
        raw = request.get("raw", False)
        if raw and not self.link.allow_raw:
            raise ValueError("its profile does not allow raw samples on this link")
        if "run" not in request and measurement.running:
            self._enter(_DIRECTING if measurement.holder is self else _LISTENING, raw)
            self.introduce()
            return
        if "run" in request:
            self._need_commands()
        elif measurement.holder:
            raise ValueError("it is busy with an injection")
        if self._state == _INJECTING:
            self._intake = None
        self._enter(_GREETED)  # what still comes of the old run is not this host's
        measurement.claim(self)
        self._enter(_DIRECTING, raw)
        measurement.start(request.get("run", {}), self._intake and self._intake.player)

    def _play(self) -> None:
        if self._intake is None or self._state == _INJECTING:
            from uqrs.host.intake import Playback

            self._take_over(_LOADING)
            self._intake = Playback(self._measurement.rig)
        self._intake.take(self.link.frame)
        self._queue_for_dac()

    def _queue_for_dac(self) -> bool:
        """The acknowledgement waits for room, which is what paces the host."""
        self._blocked = not self._intake.queue()
        if not self._blocked:
            self._answer(protocol.ACK, self._sequence)
        return not self._blocked

    def _need_commands(self) -> None:
        if not self.link.allow_commands:
            raise ValueError("its profile does not allow commands on this link")

    def _take_over(self, state: int) -> None:
        self._need_commands()
        self._enter(state)
        self._measurement.claim(self)

    def _give_back(self) -> None:
        self._intake = None
        self._enter(_GREETED)
        self._measurement.release(self)

    def _part(self) -> None:
        """The host has left: go back to what the profile says."""
        if self._state != _GREETED:
            self._sequence = -1  # it had a session, and must learn that this is over
        self._give_back()
        self._heard_ms = -1
        self._enter(_UNATTENDED)
        self.introduce()

    def _answer(self, kind: int, value: int) -> None:
        self._reply[0] = value
        self.link.send(kind, self._reply, 1)

    def _fail(self, code: int, reason: str) -> None:
        self._sequence = -1
        self.link.send_bytes(protocol.ERROR, bytes((code,)) + reason.encode())
        self._give_back()

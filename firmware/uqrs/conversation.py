"""The board's side of the protocol: the exchange with the host on one link."""

import json
import sys
from array import array

import uqrs
from uqrs import protocol
from uqrs.clock import TICKS_MASK, ticks_ms
from uqrs.links import framing
from uqrs.pipeline import Pipeline
from uqrs.protocol import PATIENCE_MS
from uqrs.viper import emitter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.app import Application
    from uqrs.bench import Stopwatch
    from uqrs.links.framed import FramedLink
    from uqrs.sources.player import Player


class Conversation:
    """With no host, live events go out in the link's own format.

    A HELLO silences them until the host asks for them, or has been silent for PATIENCE_MS.
    """

    def __init__(self, application: "Application", link: "FramedLink") -> None:
        self.link = link
        self.hurried = False  # a host is there, and waits for each answer
        self.wants_raw = False
        self._application = application
        self._unasked: Any = link  # what events go to while there is no host
        self._unasked_raw = False
        self._output: Any = link
        self._heard_ms = -1  # when the host last spoke; -1 without one
        self._sequence = -1  # of the latest command; -1 until the host says hello
        self._pipeline: Pipeline | Stopwatch | None = None
        self._player: Player | None = None
        self._unplayed = 0  # samples of a PLAY that wait for room
        self._samples = array("h", bytes(protocol.MAX_BODY_BYTES))
        self._reply = array("i", (0,))
        application.audiences.append(self)

    def stream_unasked(self, output: "Any", raw: bool) -> None:
        self._unasked = output
        self._unasked_raw = raw and self.link.allow_raw
        self._stream(output, self._unasked_raw)

    def step(self) -> bool:
        """Obey at most one command. Returns whether more may follow at once."""
        link = self.link
        if link.hung_up:
            link.hung_up = False
            self._sequence = -1
            self._part()
        busy = (self._unplayed > 0 or link.receive()) and self._work()
        if self._heard_ms >= 0 and (ticks_ms() - self._heard_ms) & TICKS_MASK > PATIENCE_MS:
            if self._application.samples_unasked:
                self._part()
        link.flush()
        return busy

    def event(self, kind: int, fields: "array[int]", count: int) -> None:
        if self._output:
            self._output.send(kind, fields, count)

    def notice(self, kind: int, body: bytes) -> None:
        if self._output:
            self._output.send_bytes(kind, body)

    def report(self, health: "array[int]") -> None:
        health[protocol.HEALTH_DROPPED_FRAMES] = self.link.dropped_frames
        self.event(protocol.HEALTH, health, protocol.HEALTH_FIELDS)

    def introduce(self) -> None:
        """Say what is being sampled, and how that is going."""
        live = self._application.live
        if self._output and live and live.running:
            self.notice(protocol.STREAM, live.describe())
            self.report(live.health())
            if live.lasting_fault:
                self.notice(protocol.FAULT, live.lasting_fault.encode())

    def _work(self) -> bool:
        try:
            if self._unplayed:
                return self._queue_for_dac()
            self._heard_ms = ticks_ms() & TICKS_MASK
            self._obey(self.link.frame[framing.KIND], self.link.frame[framing.SEQUENCE])
            return self.link.frame[framing.KIND] != protocol.PING
        except ValueError as error:
            self._fail(protocol.REFUSED, str(error))
        except Exception as error:
            # Whatever went wrong, the host must hear of it and the board must go on.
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
        if kind == protocol.SAMPLES and self._pipeline is not None:
            count = framing.unpack_samples(self.link.frame, self._samples)
            self._pipeline.process(self._samples, 0, count)
            self._answer(protocol.ACK, self._sequence)
        elif kind == protocol.END and self._pipeline is not None:
            self._pipeline.finish()
            self._answer(protocol.DONE, self._pipeline.position)
            self._end_session()
        elif kind == protocol.START:
            self._start_injection(json.loads(self.link.body()))
        elif kind == protocol.LIVE:
            self._join(json.loads(self.link.body()))
        elif kind == protocol.STOP:
            self._stop()
        elif kind == protocol.PLAY:
            self._play()
        elif kind == protocol.METER:
            self._need_commands()
            self._application.meter(self.link.send, json.loads(self.link.body()))
        else:
            raise ValueError(f"command {kind} is unknown, or needs a session")

    def _identify(self) -> None:
        self._end_session()
        self.link.discard_unsent()
        version = ".".join(str(part) for part in sys.implementation.version[:3])
        if "preview" in sys.implementation.version:
            version += "-preview"
        identity = {
            "firmware": uqrs.__version__,
            "runtime": sys.implementation.name + " " + version,
            "emitter": emitter(),
            "board": self._application.board,
        }
        header = bytes((protocol.VERSION, self._sequence))
        self.link.send_bytes(protocol.IDENTITY, header + json.dumps(identity).encode())

    def _start_injection(self, settings: "dict[str, Any]") -> None:
        self._pipeline = None
        self._take_over()
        if "bench" in settings:
            from uqrs.bench import Stopwatch

            self._pipeline = Stopwatch(settings, self.link.send)
        else:
            self._pipeline = Pipeline(settings, self.link.send)
        self._answer(protocol.ACK, self._sequence)

    def _join(self, request: "dict[str, Any]") -> None:
        live = self._application.need_live()
        raw = request.get("raw", False)
        if raw and not self.link.allow_raw:
            raise ValueError("its profile does not allow raw samples on this link")
        if "run" in request:
            self._take_over()
        elif self._application.owner and not live.running:
            raise ValueError("it is busy with an injection")
        self._pipeline = None
        self._stream(self.link, raw)
        if "run" in request or not live.running:
            self._application.owner = self
            live.start(request.get("run", {}), self._player)
        else:
            self.introduce()

    def _stop(self) -> None:
        live = self._application.need_live()
        if self._application.owner is self:
            live.stop()
        self._answer(protocol.DONE, live.pipeline.position)
        self._part()

    def _play(self) -> None:
        if self._player is None:
            self._take_over()
            self._player = self._application.need_live().rig.new_player()
        self._unplayed = framing.unpack_samples(self.link.frame, self._samples)
        self._queue_for_dac()

    def _queue_for_dac(self) -> bool:
        """The acknowledgement waits for room, which is what paces the host."""
        if self._player is None or not self._player.add(self._samples, self._unplayed):
            return False
        self._unplayed = 0
        self._answer(protocol.ACK, self._sequence)
        return True

    def _need_commands(self) -> None:
        if not self.link.allow_commands:
            raise ValueError("its profile does not allow commands on this link")

    def _take_over(self) -> None:
        self._need_commands()
        self._hush()
        self._application.claim(self)

    def _hush(self) -> None:
        self._stream(None, False, hurried=True)

    def _stream(self, output: "Any", raw: bool, hurried: bool = False) -> None:
        self._output = output
        self.wants_raw = raw
        self.hurried = hurried
        self._application.take_stock()

    def _end_session(self) -> None:
        self._pipeline = None
        self._player = None
        self._unplayed = 0
        self._hush()
        self._application.release(self)

    def _part(self) -> None:
        """The host has left: go back to what the profile says."""
        if not self.hurried or self._application.owner is self:
            self._sequence = -1  # it had a session, and must learn that this is over
        self._end_session()
        self._heard_ms = -1
        self._stream(self._unasked, self._unasked_raw)
        self.introduce()

    def _answer(self, kind: int, value: int) -> None:
        self._reply[0] = value
        self.link.send(kind, self._reply, 1)

    def _fail(self, code: int, reason: str) -> None:
        self._sequence = -1
        self.link.send_bytes(protocol.ERROR, bytes((code,)) + reason.encode())
        self._end_session()

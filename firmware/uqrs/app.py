"""The application loop: answers the host's commands, and runs the session that it asks for."""

import json
import sys
from array import array

import uqrs
from uqrs import protocol
from uqrs.links import framing
from uqrs.pipeline import Pipeline
from uqrs.viper import emitter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uqrs.bench import Stopwatch
    from uqrs.links.framed import FramedLink


class Conversation:
    """The exchange with the host on one link."""

    def __init__(self, link: "FramedLink", board: str) -> None:
        self.link = link
        self._board = board
        self._sequence = -1  # of the latest command; -1 until the host says hello
        self._pipeline: Pipeline | Stopwatch | None = None
        self._samples = array("h", bytes(protocol.MAX_BODY_BYTES))
        self._reply = array("i", (0,))

    def step(self) -> bool:
        """Obey at most one command. Returns whether there was one."""
        received = self.link.receive()
        if received:
            try:
                self._obey(self.link.frame[framing.KIND], self.link.frame[framing.SEQUENCE])
            except Exception as error:
                # Whatever went wrong, the host must hear of it and the board must go on.
                self._fail(protocol.FAILED, f"{type(error).__name__}: {error}")
        self.link.flush()
        return received

    def _obey(self, kind: int, sequence: int) -> None:
        previous = self._sequence
        if kind == protocol.HELLO:
            self._sequence = sequence
            self._identify()
        elif previous < 0:
            self._fail(protocol.FAILED, "it has restarted, or its last session failed")
        elif sequence == previous:
            pass  # the link repeated a frame
        elif sequence != (previous + 1) & 0xFF:
            self._fail(protocol.FAILED, "a frame from the host was lost or damaged")
        else:
            self._sequence = sequence
            if kind == protocol.START:
                self._start()
            elif kind == protocol.SAMPLES and self._pipeline is not None:
                count = framing.unpack_samples(self.link.frame, self._samples)
                self._pipeline.process(self._samples, 0, count)
                self._answer(protocol.ACK, sequence)
            elif kind == protocol.END and self._pipeline is not None:
                self._pipeline.finish()
                self._answer(protocol.DONE, self._pipeline.position)
                self._pipeline = None
            else:
                self._fail(protocol.REFUSED, f"command {kind} is unknown, or needs a session")

    def _identify(self) -> None:
        self._pipeline = None
        version = ".".join(str(part) for part in sys.implementation.version[:3])
        if "preview" in sys.implementation.version:
            version += "-preview"
        identity = {
            "firmware": uqrs.__version__,
            "runtime": sys.implementation.name + " " + version,
            "emitter": emitter(),
            "board": self._board,
        }
        header = bytes((protocol.VERSION, self._sequence))
        self.link.send_bytes(protocol.IDENTITY, header + json.dumps(identity).encode())

    def _start(self) -> None:
        self._pipeline = None
        try:
            settings = json.loads(self.link.body())
            if "bench" in settings:
                from uqrs.bench import Stopwatch

                self._pipeline = Stopwatch(settings, self.link.send)
            else:
                self._pipeline = Pipeline(settings, self.link.send)
        except ValueError as error:
            self._fail(protocol.REFUSED, str(error))
        else:
            self._answer(protocol.ACK, self._sequence)

    def _answer(self, kind: int, value: int) -> None:
        self._reply[0] = value
        self.link.send(kind, self._reply, 1)

    def _fail(self, code: int, reason: str) -> None:
        self._pipeline = None
        self._sequence = -1
        self.link.send_bytes(protocol.ERROR, bytes((code,)) + reason.encode())


class Application:
    def __init__(self, links: "list[FramedLink]", board: str) -> None:
        self._conversations = [Conversation(link, board) for link in links]

    def step(self) -> bool:
        """One turn of the loop. Returns whether there was work, so that the caller may sleep."""
        busy = False
        for conversation in self._conversations:
            if conversation.step():
                busy = True
        return busy

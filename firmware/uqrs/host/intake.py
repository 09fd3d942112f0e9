"""What takes a host's samples. It is loaded only when a host sends some."""

from array import array

from uqrs import memory, protocol
from uqrs.host import framing
from uqrs.pipeline import Pipeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uqrs.protocol import Emit
    from uqrs.sources.rig import Rig


class Injection:
    """Straight into a pipeline of their own."""

    def __init__(self, settings: "dict[str, Any]", emit: "Emit") -> None:
        stage: Any = Pipeline
        if "bench" in settings:
            from uqrs.bench import Stopwatch

            stage = Stopwatch
        # First, while the room that the board's own pipeline left is in one piece.
        self._pipeline = memory.make(stage, settings, emit)
        self._samples = array("h", bytes(protocol.MAX_BODY_BYTES))

    def take(self, frame: bytearray) -> None:
        self._pipeline.process(self._samples, 0, framing.unpack_samples(frame, self._samples))

    def finish(self) -> int:
        """Returns how many samples there were."""
        self._pipeline.finish()
        return self._pipeline.position


class Playback:
    """Out through the DAC."""

    def __init__(self, rig: "Rig") -> None:
        from uqrs.sources.player import new_player

        self.player = new_player(rig)
        self._samples = array("h", bytes(protocol.MAX_BODY_BYTES))
        self._count = 0

    def take(self, frame: bytearray) -> None:
        self._count = framing.unpack_samples(frame, self._samples)

    def queue(self) -> bool:
        """Whether the player had room for what was last taken."""
        return self.player.add(self._samples, self._count)

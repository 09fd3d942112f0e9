"""Numbered, checked messages over a port."""

from array import array

from uqrs.host import framing
from uqrs.host.framing import decode, end_frame, pack, seal
from uqrs.protocol import COUNTER_MASK, LAYOUTS
from uqrs.viper import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uqrs.host.ports import Port

_INBOX_BYTES = const(256)
_OUTBOX_BYTES = const(1024)
_LINE_START = b"\r\nmicroqrs: "


@micropython.viper
def _copy(target: ptr8, source: ptr8, at: int, start: int, stop: int) -> int:
    index = start
    filled = at
    while index < stop:
        target[filled] = source[index]
        filled += 1
        index += 1
    return filled


class FramedLink:
    """Receiving, and sending fields, allocate nothing. Sending never waits for the host."""

    def __init__(self, port: "Port", allow_raw: bool = True, allow_commands: bool = True) -> None:
        """Without `allow_commands`, a host may only say hello and listen."""
        self.port = port
        self.allow_raw = allow_raw
        self.allow_commands = allow_commands
        self.hung_up = False  # for the session to clear
        self.frame = bytearray(framing.MAX_FRAME_BYTES)  # the latest one received
        self.dropped_frames = 0
        self._decoder = array("i", [0] * framing.DECODER_SLOTS)
        self._inbox = bytearray(_INBOX_BYTES)
        self._inbox_start = 0
        self._inbox_stop = 0
        self._outgoing = bytearray(framing.MAX_FRAME_BYTES)
        self._outbox = bytearray(_OUTBOX_BYTES)
        self._outbox_start = 0
        self.outbox_stop = 0  # 0 when there is nothing to flush
        self._sequence = 0

    def receive(self) -> bool:
        """Whether a whole, undamaged frame has arrived. It lies in self.frame."""
        if self._inbox_start >= self._inbox_stop:
            count = self.port.readinto(self._inbox)
            if not count:
                return False
            self._inbox_start, self._inbox_stop = 0, count
        return self._decode()

    def _decode(self) -> bool:
        while self._inbox_start < self._inbox_stop:
            flag = decode(
                self._decoder, self.frame, self._inbox, self._inbox_start, self._inbox_stop
            )
            self._inbox_start = flag + 1
            if flag < self._inbox_stop and end_frame(self._decoder, self.frame):
                return True
        return False

    def body(self) -> bytes:
        return bytes(self.frame[framing.BODY : framing.BODY + self.frame[framing.LENGTH]])

    def send(self, kind: int, fields: "array[int]", count: int) -> None:
        layout = LAYOUTS[kind]
        pack(self._outgoing, fields, layout, len(layout), count)
        self._queue(kind)

    def send_bytes(self, kind: int, body: bytes) -> None:
        body = body[: framing.MAX_FRAME_BYTES - framing.OVERHEAD_BYTES]
        self._outgoing[framing.BODY : framing.BODY + len(body)] = body
        self._outgoing[framing.LENGTH] = len(body)
        self._queue(kind)

    def send_text(self, text: "bytes | bytearray", count: int) -> None:
        """Send bytes as they are, outside any frame."""
        if self._has_room(count):
            self.outbox_stop = _copy(self._outbox, text, self.outbox_stop, 0, count)

    def send_line(self, words: bytes) -> None:
        """Words for a person, on a line of their own whatever came before."""
        if self._has_room(len(_LINE_START) + len(words) + 2):
            self.send_text(_LINE_START, len(_LINE_START))
            self.send_text(words, len(words))
            self.send_text(_LINE_START, 2)

    def discard_unsent(self) -> None:
        self._outbox_start = self.outbox_stop = 0

    def hang_up(self) -> None:
        """The host has gone. Nothing of its session may reach the next one."""
        self.discard_unsent()
        self._inbox_start = self._inbox_stop = 0
        self._decoder[framing.FILLED] = 0
        self.hung_up = True

    def flush(self) -> None:
        """Hand the port as much as it takes now."""
        if self._outbox_start < self.outbox_stop:
            self._outbox_start += self.port.write(
                self._outbox, self._outbox_start, self.outbox_stop
            )
            if self._outbox_start == self.outbox_stop:
                self._outbox_start = self.outbox_stop = 0

    def _queue(self, kind: int) -> None:
        most = 2 * (self._outgoing[framing.LENGTH] + framing.OVERHEAD_BYTES) + 2
        if self.outbox_stop + most <= _OUTBOX_BYTES or self._has_room(most):
            self.outbox_stop = seal(
                self._outgoing, self._outbox, kind, self._sequence, self.outbox_stop
            )
        # A dropped frame uses up its number too, which is how the host sees the loss.
        self._sequence = (self._sequence + 1) & 0xFF

    def _has_room(self, count: int) -> bool:
        """Makes room if it can, and counts a drop if it cannot."""
        if self.outbox_stop + count > _OUTBOX_BYTES:
            self.flush()
            if self._outbox_start:
                outbox = self._outbox
                self.outbox_stop = _copy(outbox, outbox, 0, self._outbox_start, self.outbox_stop)
                self._outbox_start = 0
            if self.outbox_stop + count > _OUTBOX_BYTES:
                self.dropped_frames = (self.dropped_frames + 1) & COUNTER_MASK
                return False
        return True

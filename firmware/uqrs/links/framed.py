"""Numbered, checked messages over a port."""

from array import array

from uqrs.links import framing
from uqrs.protocol import LAYOUTS
from uqrs.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uqrs.links.ports import Port

_INBOX_BYTES = const(256)
_OUTBOX_BYTES = const(1024)


class FramedLink:
    """Receiving, and sending fields, allocate nothing. Sending never waits for the host."""

    def __init__(self, port: "Port") -> None:
        self.port = port
        self.frame = bytearray(framing.MAX_FRAME_BYTES)  # the latest one received
        self.dropped_frames = 0
        self._decoder = array("i", [0] * framing.DECODER_SLOTS)
        self._inbox = bytearray(_INBOX_BYTES)
        self._inbox_start = 0
        self._inbox_stop = 0
        self._outgoing = bytearray(framing.MAX_FRAME_BYTES)
        self._outbox = bytearray(_OUTBOX_BYTES)
        self._outbox_start = 0
        self._outbox_stop = 0
        self._sequence = 0

    def receive(self) -> bool:
        """Whether a whole, undamaged frame has arrived. It lies in self.frame."""
        if self._inbox_start >= self._inbox_stop:
            self._inbox_start = 0
            self._inbox_stop = self.port.readinto(self._inbox)
        decoder = self._decoder
        frame = self.frame
        stop = self._inbox_stop
        while self._inbox_start < stop:
            flag = framing.decode(decoder, frame, self._inbox, self._inbox_start, stop)
            self._inbox_start = flag + 1
            if flag < stop:
                count = decoder[framing.FILLED]
                decoder[framing.FILLED] = 0
                expected = frame[framing.LENGTH] + framing.OVERHEAD_BYTES
                if count == expected <= len(frame) and not framing.crc16(frame, count):
                    return True
        return False

    def body(self) -> bytes:
        return bytes(self.frame[framing.BODY : framing.BODY + self.frame[framing.LENGTH]])

    def send(self, kind: int, fields: "array[int]", count: int) -> None:
        layout = LAYOUTS[kind]
        self._queue(kind, framing.pack(self._outgoing, fields, layout, len(layout), count))

    def send_bytes(self, kind: int, body: bytes) -> None:
        body = body[: framing.MAX_FRAME_BYTES - framing.OVERHEAD_BYTES]
        self._outgoing[framing.BODY : framing.BODY + len(body)] = body
        self._queue(kind, len(body))

    def flush(self) -> None:
        """Hand the port as much as it takes now."""
        if self._outbox_start < self._outbox_stop:
            self._outbox_start += self.port.write(
                self._outbox, self._outbox_start, self._outbox_stop
            )
            if self._outbox_start == self._outbox_stop:
                self._outbox_start = self._outbox_stop = 0

    def _queue(self, kind: int, length: int) -> None:
        frame = self._outgoing
        frame[framing.LENGTH] = length
        frame[framing.KIND] = kind
        frame[framing.SEQUENCE] = self._sequence
        # A dropped frame uses up its number too, which is how the host sees the loss.
        self._sequence = (self._sequence + 1) & 0xFF
        count = framing.BODY + length
        crc = framing.crc16(frame, count)
        frame[count] = crc >> 8
        frame[count + 1] = crc & 0xFF
        count += 2
        last_start = _OUTBOX_BYTES - 2 * count - 2
        if self._outbox_stop > last_start:
            self.flush()
        if self._outbox_stop > last_start:
            self.dropped_frames = (self.dropped_frames + 1) & 0xFFFF
        else:
            self._outbox_stop = framing.encode(frame, self._outbox, count, self._outbox_stop)

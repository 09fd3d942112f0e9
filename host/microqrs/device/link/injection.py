"""Playing samples into a board over its link."""

import json
import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import LinkError
from microqrs.common.text import printable
from microqrs.device.link.connection import Connection
from microqrs.device.link.frames import Frame, most_wire_bytes
from microqrs.events import Event, EventDecoder
from uqrs import protocol

_log = logging.getLogger(__name__)

# As many as fit in flight, with room for the usual few escapes.
_FRAME_SAMPLES = 116


class Injection:
    """One session on a greeted board. Any loss is a LinkError, never a wrong or missing event."""

    def __init__(self, connection: Connection, start_body: Mapping[str, object]) -> None:
        self._connection = connection
        self._decoder = EventDecoder()
        self._events: list[Event] = []
        self._bytes_in_flight: deque[int] = deque()
        self._sample_count = 0
        self._send(protocol.START, json.dumps(start_body, separators=(",", ":")).encode())
        self._await_all()

    def feed(self, counts: NDArray[np.int16]) -> list[Event]:
        """Send samples, and return the events that they led to."""
        data = counts.astype("<i2").tobytes()
        for start in range(0, len(data), 2 * _FRAME_SAMPLES):
            self._send_samples(data[start : start + 2 * _FRAME_SAMPLES])
        self._sample_count += len(counts)
        self._await_all()
        return self._take_events()

    def finish(self) -> list[Event]:
        self._connection.send(protocol.END)
        (taken,) = self._await(protocol.DONE).fields(1)
        if taken != self._sample_count & protocol.POSITION_MASK:
            raise LinkError(f"the board took {taken} samples of the {self._sample_count} sent")
        return self._take_events()

    def play(self, chunks: Iterable[NDArray[np.int16]]) -> Iterator[Event]:
        for chunk in chunks:
            yield from self.feed(chunk)
        yield from self.finish()

    def _send_samples(self, body: bytes) -> None:
        if most_wire_bytes(body) <= protocol.MAX_BYTES_IN_FLIGHT:
            self._send(protocol.SAMPLES, body)
        else:  # half a frame fits even if every byte needs an escape
            self._send(protocol.SAMPLES, body[:_FRAME_SAMPLES])
            self._send(protocol.SAMPLES, body[_FRAME_SAMPLES:])

    def _send(self, kind: int, body: bytes) -> None:
        wire = self._connection.encode_next(kind, body)
        room = protocol.MAX_BYTES_IN_FLIGHT - len(wire)
        while self._bytes_in_flight and sum(self._bytes_in_flight) > room:
            self._await_ack()
        self._connection.transport.write(wire)
        self._bytes_in_flight.append(len(wire))

    def _await_all(self) -> None:
        while self._bytes_in_flight:
            self._await_ack()

    def _await_ack(self) -> None:
        self._await(protocol.ACK)
        self._bytes_in_flight.popleft()

    def _await(self, kind: int) -> Frame:
        connection = self._connection
        deadline_s = connection.transport.clock_s() + connection.timeout_s
        while (frame := connection.expect(deadline_s)).kind != kind:
            if frame.kind == protocol.FAULT:
                words = printable(frame.body.decode(errors="replace"))
                _log.warning("%s says: %s", connection.transport.name, words)
            elif frame.kind in protocol.LAYOUTS and (
                event := self._decoder.decode(frame.kind, frame.fields())
            ):
                self._events.append(event)
        return frame

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

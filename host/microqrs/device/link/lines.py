"""The line protocol, by which anyone's device is fed samples. docs/bench.md specifies it."""

import logging
import re
from collections import deque
from collections.abc import Iterable, Iterator

from microqrs.common.errors import LinkError
from microqrs.common.text import printable
from microqrs.device.link.transport import Transport

_wire_log = logging.getLogger("microqrs.wire")

START_TIMEOUT_S = 8.0  # opening its port resets an Arduino, whose bootloader then waits
ANSWER_TIMEOUT_S = 2.0

_START_EVERY_S = 1.0
_MOST_BYTES_IN_FLIGHT = 60  # an Arduino Uno's input buffer holds 63
_SLOWEST_HZ = 20
_PACE_S = 5  # over which the rate of answers is judged
_LONGEST_LINE = 200
_COUNT_MODULUS = 1 << 16
_ANSWER = re.compile(r"(-?\d{1,10})[ \t,]+(-1|\d{1,5})")


class LineDevice:
    """Whatever the device does that the protocol does not allow is a LinkError."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._name = transport.name
        self._lines: deque[str] = deque()
        self._partial = b""
        self._answered = 0
        self._answer_times_s: deque[float] = deque(maxlen=_SLOWEST_HZ * _PACE_S)

    def start(self, rate_hz: int, counts_per_mv: int) -> None:
        """Have the device forget any signal so far."""
        clock_s = self._transport.clock_s
        deadline_s, heard = clock_s() + START_TIMEOUT_S, ""
        while clock_s() < deadline_s:
            self._write(f"R {rate_hz} {counts_per_mv}\n".encode())
            retry_s = clock_s() + _START_EVERY_S
            while (line := self._next_line(retry_s)) is not None:
                if line.endswith("OK"):  # a bootloader's noise may come first
                    return
                heard = line
        if heard := heard or self._partial.decode("ascii", "replace").strip():
            raise LinkError(
                f"{self._name} does not speak the line protocol: it sent {_quoted(heard)} where "
                "OK was due; check its sketch and --baud"
            )
        raise LinkError(
            f"{self._name} is silent: no OK in {START_TIMEOUT_S:g} s; check the port and its sketch"
        )

    def ages(self, samples: Iterable[int]) -> Iterator[int]:
        """The device's answer to each sample since `start`: -1, or how long ago an R peak lay."""
        self._answered = 0
        self._answer_times_s.clear()
        in_flight: deque[int] = deque()
        unsent = b""
        for sample in samples:
            line = b"%d\n" % sample
            if sum(in_flight) + len(line) > _MOST_BYTES_IN_FLIGHT:
                self._write(unsent)
                unsent = b""
                while sum(in_flight) > _MOST_BYTES_IN_FLIGHT // 2:
                    in_flight.popleft()
                    yield self._answer()
            unsent += line
            in_flight.append(len(line))
        self._write(unsent)
        for _ in in_flight:
            yield self._answer()

    def _answer(self) -> int:
        due, now_s = self._answered + 1, self._transport.clock_s()
        self._answer_times_s.append(now_s)
        if now_s - self._answer_times_s[0] > _PACE_S:
            raise LinkError(f"{self._name} answers late: under {_SLOWEST_HZ} samples a second")
        line = self._next_line(now_s + ANSWER_TIMEOUT_S)
        while line == "OK" and due == 1:  # to a start that was asked for twice
            line = self._next_line(now_s + ANSWER_TIMEOUT_S)
        if line is None:
            raise LinkError(
                f"{self._name} stopped answering: nothing for sample {due} in "
                f"{ANSWER_TIMEOUT_S:g} s"
            )
        answer = _ANSWER.fullmatch(line)
        if not answer:
            raise LinkError(
                f"{self._name} sent {_quoted(line)} where the answer to sample {due} was due; "
                "it may have reset, and any line of its own must start with #"
            )
        if (int(answer[1]) - due) % _COUNT_MODULUS:
            raise LinkError(
                f"{self._name} counts {answer[1]} samples where {due} were sent: "
                "it has reset, or a line was lost"
            )
        self._answered = due
        return int(answer[2])

    def _write(self, data: bytes) -> None:
        _wire_log.debug("> %r", data)
        self._transport.write(data)

    def _next_line(self, deadline_s: float) -> str | None:
        """None at the deadline. Blank lines and comments are passed over."""
        while not self._lines:
            wait_s = deadline_s - self._transport.clock_s()
            if wait_s <= 0:
                return None
            *lines, self._partial = (self._partial + self._transport.read(wait_s)).split(b"\n")
            self._partial = self._partial[:_LONGEST_LINE]
            for line in lines:
                _wire_log.debug("< %r", line)
                if (text := line.decode("ascii", "replace").strip()) and text[0] != "#":
                    self._lines.append(text)
        return self._lines.popleft()


def _quoted(line: str) -> str:
    return f"'{printable(line[:40])}'"

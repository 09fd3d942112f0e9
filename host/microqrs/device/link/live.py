"""Following a board that samples by itself."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import LinkError
from microqrs.common.settings import Settings
from microqrs.common.text import printable
from microqrs.common.values import plain_number
from microqrs.device.link.connection import Connection
from microqrs.device.link.frames import Frame
from microqrs.events import Event, EventDecoder, Primitive, Status
from uqrs import protocol

_PING_EVERY_S = 1.0
# After this the board may have gone back to its profile, and what it sends is another stream.
_LAPSE_S = protocol.PATIENCE_MS / 1000 - 2 * _PING_EVERY_S


class Stream(NamedTuple):
    """What a board is sampling, and how."""

    rate_hz: int  # as set; Health has the measured one
    counts_per_mv: int
    zero_counts: int
    detector: str
    front_end: str  # "adc", "ads1115", "ads1015", or "test" for the built-in synthetic signal
    pacing: str  # "hard timer", "soft timer" or "deadline loop"
    dac_span_mv: float | None  # None without a DAC


class Samples(NamedTuple):
    """Exactly what the board's detector got. NO_SAMPLE marks a lead off, or a long loss."""

    sample: int  # the number of the first
    counts: NDArray[np.int16]


class Health(NamedTuple):
    """Sent once a second. The counts are since joining."""

    sample: int
    rate_hz: float  # measured by the board's clock
    lost_ticks: int = 0
    overrun_samples: int = 0  # overwritten before the detector got to them
    faults: int = 0  # failed readings and other exceptions
    unplayed_samples: int = 0  # ticks at which the DAC had nothing to play
    dropped_frames: int = 0  # that the board could not send


class Notice(NamedTuple):
    """A fault, in words."""

    sample: int
    text: str


Item = Event | Samples | Health | Notice


def only_events(items: Iterable[Item]) -> list[Event]:
    """Those that the reference gives too."""
    return [item for item in items if not isinstance(item, Samples | Health | Notice)]


class Live:
    """A live stream from a greeted board. Enter it, then call `read` or iterate.

    With `settings`, `rate_hz`, `test_signal` or `analyses` the board starts afresh with those,
    until the host leaves; without, the host listens to what runs. Sample numbers start at 0 and
    never go back: lost frames, and the time that a board was away, show as a jump.

    After a reset or a lapse it joins again by itself, with a Notice. With `strict`, those and any
    lost frame are a LinkError. So is a board that cannot be reached any more.
    """

    stream: Stream
    health: Health
    sends_boundaries: bool
    sends_labels: bool

    def __init__(
        self,
        connection: Connection,
        settings: Settings | None = None,
        raw: bool = True,
        rate_hz: int | None = None,
        test_signal: bool = False,
        analyses: Mapping[str, bool] | None = None,
        strict: bool = False,
    ) -> None:
        self.connection = connection
        self.on_reply: Callable[[Frame], None] = lambda frame: None  # to the caller's own commands
        self._request = _request(settings, raw, rate_hz, test_signal, analyses or {})
        self._strict = strict
        self._clock_s = connection.transport.clock_s
        self._lost_before = connection.lost_frames
        self._items: list[Item] = []
        self._latest = 0
        self._joined = False
        self._ping_s = 0.0  # when the next is due
        self._unanswered_s = 0.0
        self.health = Health(0, 0.0)

    @property
    def lost_frames(self) -> int:
        return self.connection.lost_frames - self._lost_before

    def __enter__(self) -> "Live":
        self._join(0)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A board that cannot be told finds out by itself that the host has left.
        with suppress(LinkError):
            if self._joined and kind is None:
                self.stop()
            elif self._joined:
                self.connection.send(protocol.STOP)

    def __iter__(self) -> Iterator[Item]:
        while True:
            yield from self.read(_PING_EVERY_S)

    def read(self, timeout_s: float) -> list[Item]:
        """What arrives in this time, by the transport's clock."""
        deadline_s = self._clock_s() + timeout_s
        while self._clock_s() < deadline_s:
            self.wait(deadline_s)
        return self.take()

    def wait(self, deadline_s: float) -> None:
        """Handle at most one frame. What it brings is kept for `take`."""
        name = self.connection.transport.name
        try:
            if self._clock_s() - self._heard_s > _LAPSE_S:
                raise LinkError(f"nothing was read from {name}")
            if self._clock_s() >= self._ping_s:
                self.connection.send(protocol.PING)
                self._ping_s = self._clock_s() + _PING_EVERY_S
                self._unanswered_s += _PING_EVERY_S
            frame = self.connection.poll(min(deadline_s, self._ping_s))
            if frame is None:
                # Counted in pings, because a host that was itself held up has missed nothing.
                if self._unanswered_s > self.connection.timeout_s:
                    raise LinkError(f"{name} stopped answering")
            elif frame.kind == protocol.STREAM:
                raise LinkError(f"{name} has restarted")
            else:
                self._handle(frame)
        except LinkError as error:
            self._joined = False
            if self._strict:
                raise
            self._join_again(error)

    def take(self) -> list[Item]:
        items, self._items = self._items, []
        return items

    def stop(self) -> list[Item]:
        """Leave. Returns the last items, which after a fresh start include the pending beats."""
        self._joined = False
        self.connection.send(protocol.STOP)
        deadline_s = self._clock_s() + self.connection.timeout_s
        while (frame := self._next(deadline_s)).kind != protocol.DONE:
            self._handle(frame)
        self._check_losses()
        return self.take()

    def _join(self, first: int) -> dict[str, Any]:
        self.connection.send(protocol.LIVE, self._request)
        deadline_s = self._clock_s() + self.connection.timeout_s
        while (frame := self._next(deadline_s)).kind != protocol.STREAM:
            pass
        said = self._describe(frame)
        self._decoder = EventDecoder()
        self._first = self._latest = self._reached = first
        self._offset = first - self._decoder.unwrap(said["position"])
        self._counters: tuple[int, ...] | None = None
        self._uptime_s = said["uptime_s"]
        self._joined_s = self._heard_s = self._clock_s()
        self._ping_s = self._clock_s() + _PING_EVERY_S
        self._unanswered_s = 0.0
        self._joined = True
        self.health = self.health._replace(rate_hz=float(self.stream.rate_hz))
        if said["state"] >= 0:
            self._items.append(Status(first, said["state"]))
        return said

    def _join_again(self, cause: LinkError) -> None:
        before = self.stream
        uptime_s = self._uptime_s + self._heard_s - self._joined_s
        try:
            self.connection.greet()
        except LinkError as error:
            raise cause from error
        away_s = self._clock_s() - self._heard_s
        first = self._latest + max(1, round(away_s * before.rate_hz))
        at = len(self._items)
        said = self._join(first)
        # The board counts whole seconds, and its clock is not quite the host's.
        if said["uptime_s"] < 0.999 * (uptime_s + away_s) - 2:
            text = "the board was reset"
        elif self.stream != before:
            text = f"the board now runs {self.stream.detector} at {self.stream.rate_hz} Hz"
        else:
            text = f"the stream broke off for {away_s:.0f} s ({cause})"
        self._items.insert(at, Notice(first, text))

    def _describe(self, frame: Frame) -> dict[str, Any]:
        try:
            said = json.loads(frame.body)
            numbers = (int(said[key]) for key in ("fs", "counts_per_mv", "zero"))
            words = (printable(str(said[key])) for key in ("detector", "front_end", "pacing"))
            span_mv = float(said["span_mv"]) if "span_mv" in said else None
            self.stream = Stream._make([*numbers, *words, span_mv])
            self.sends_boundaries = bool(said.get("boundaries"))
            self.sends_labels = bool(said.get("classes"))
            return {key: int(said[key]) for key in ("position", "state", "uptime_s")}
        except (ValueError, KeyError, TypeError) as error:
            name = self.connection.transport.name
            raise LinkError(f"{name} did not say what it samples") from error

    def _next(self, deadline_s: float) -> Frame:
        if frame := self.connection.poll(deadline_s):
            return frame
        raise LinkError(f"{self.connection.transport.name} stopped answering")

    def _check_losses(self) -> None:
        if self._strict and self.lost_frames:
            raise LinkError(f"a frame from {self.connection.transport.name} was lost or damaged")

    def _handle(self, frame: Frame) -> None:
        self._check_losses()
        self._heard_s = self._clock_s()
        self._unanswered_s = 0.0
        if frame.kind == protocol.RAW:
            position, *counts = frame.fields()
            sample = self._number(position, len(counts))
            self._items.append(Samples(sample, np.array(counts, np.int16)))
        elif frame.kind == protocol.HEALTH:
            self._update_health(*frame.fields(protocol.HEALTH_FIELDS))
        elif frame.kind == protocol.FAULT:
            self._items.append(Notice(self._latest, printable(frame.body.decode(errors="replace"))))
        elif frame.kind in protocol.LAYOUTS and (
            event := self._decoder.decode(frame.kind, frame.fields())
        ):
            # A beat's peak may lie before the joining, and its samples were never seen.
            # Its primitive still serves the beats that follow.
            sample = event.sample + self._offset
            if sample >= self._first or isinstance(event, Primitive):
                self._latest = max(self._latest, sample)
                self._items.append(event._replace(sample=sample))
        else:
            self.on_reply(frame)

    def _number(self, position: int, length: int = 0) -> int:
        sample = self._decoder.unwrap(position) + self._offset
        if sample < self._reached:  # and the STREAM that said so was lost
            raise LinkError(f"{self.connection.transport.name} has restarted")
        self._reached = sample
        self._latest = max(self._latest, sample + length)
        return sample

    def _update_health(self, position: int, rate_mhz: int, *counters: int) -> None:
        totals = (
            total + ((now - before) & protocol.COUNTER_MASK)
            for total, now, before in zip(
                self.health[2:], counters, self._counters or counters, strict=True
            )
        )
        self._counters = counters
        self.health = Health(self._number(position), rate_mhz / 1000, *totals)
        self._items.append(self.health)


def _request(
    settings: Settings | None,
    raw: bool,
    rate_hz: int | None,
    test_signal: bool,
    analyses: Mapping[str, bool],
) -> bytes:
    run = settings.start_body(0, 0) if settings else {}
    run.update(analyses)
    for key in ("fs", "counts_per_mv"):  # the board's own, unless asked otherwise
        run.pop(key, None)
    if rate_hz is not None:
        run["fs"] = plain_number(rate_hz)
    if test_signal:
        run["test_signal"] = True
    request = {"raw": bool(raw)} | ({"run": run} if run else {})
    return json.dumps(request, separators=(",", ":")).encode()

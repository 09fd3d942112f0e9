"""Starting freshly copied firmware, and checking that it answers and finds the right beats."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import NamedTuple

from microqrs.common.errors import LinkError
from microqrs.common.text import printable
from microqrs.device.flashing import ports
from microqrs.device.flashing.checking import Mismatch, replay_demo
from microqrs.device.link.connection import TIMEOUT_S, Connection, Identity
from microqrs.device.link.live import Live, Notice
from microqrs.device.link.transport import Transport, last_error
from microqrs.device.profiles import Profile
from microqrs.device.targets.serial_port import SerialTransport

_log = logging.getLogger(__name__)

START_TIMEOUT_S = 20.0  # CircuitPython compiles it all first
WATCH_S = {"micropython": 3.0, "circuitpython": 15.0}  # for a user's program to fail in

_STOP_S = 0.5
_REMINDER_S = 10.0
_CTRL_C = b"\x03"
_CTRL_D = b"\x04"


class NotRunning(LinkError):
    """The firmware did not start, or failed in the check. Another build of it might do."""


class Started(NamedTuple):
    identity: Identity
    notices: list[str]  # such as a fallback that the board made
    beats_checked: int | None


def start(
    profile: Profile, port: str, version: str | None, check: bool, timeout_s: float | None
) -> Started:
    """`version` is the firmware's, or None for a user's own copy, which may differ on purpose."""
    _log.info("starting the firmware")
    with _greeted(profile, port, timeout_s) as (connection, identity):
        if identity.board != profile.name or version not in (None, identity.firmware):
            raise LinkError(
                f"{port} answers as {identity.board} with firmware {identity.firmware}, which is "
                "not what was copied; it may be another board, or boot.py may start something else"
            )
        connection.timeout_s = max(TIMEOUT_S, timeout_s or 0)
        beats = None
        try:
            # The notices come at once. On a racing emulator, a wait would let the session lapse.
            with Live(connection, raw=False, strict=True) as live:
                notices = [item.text for item in live.stop() if isinstance(item, Notice)]
            beats = replay_demo(profile, connection) if check else None
        except Mismatch as error:
            if version:
                raise
            _log.warning("%s", error)
        except LinkError as error:
            raise NotRunning(f"the firmware started, but then {error}") from error
    return Started(identity, list(dict.fromkeys(notices)), beats)


def start_program(profile: Profile, port: str, timeout_s: float | None) -> None:
    """A user's program need not answer a host, so it is only watched for a traceback."""
    _log.info("starting your program")
    ports.wait_for(lambda: ports.if_it_opens(port), f"{port} has gone away", timeout_s)
    printed = b""
    with closing(SerialTransport(port)) as transport:
        _soft_reset(profile, transport)
        deadline_s = transport.clock_s() + WATCH_S[profile.runtime]
        while transport.clock_s() < deadline_s:
            printed += transport.read(_STOP_S)
    _, failed, traceback = printed.decode("ascii", "ignore").rpartition("Traceback (most recent")
    if failed:
        places = [line.strip() for line in traceback.splitlines() if profile.main_name in line]
        cause = ": ".join(filter(None, [*places[-1:], last_error(traceback)]))
        raise LinkError(f"your program is installed, but it failed: {printable(cause)}")


def resume(port: str) -> None:
    """Let whatever a MicroPython board holds run again, since mpremote has stopped it."""
    with suppress(LinkError), closing(SerialTransport(port)) as transport:
        transport.write(_CTRL_D)
        transport.read(_STOP_S)


@contextmanager
def _greeted(
    profile: Profile, port: str, timeout_s: float | None
) -> Iterator[tuple[Connection, Identity]]:
    unanswered = f"the firmware is copied, but does not answer on {port}"
    # A watchdog that the old program started outlives a soft reset, and may reset the board once.
    for last_try in (False, True):
        ports.wait_for(lambda: ports.if_it_opens(port), unanswered, timeout_s)
        with closing(SerialTransport(port)) as transport:
            connection = Connection(transport, timeout_s or START_TIMEOUT_S)
            try:
                with _reminders(f"no answer yet, after %.0f of {connection.timeout_s:g} s"):
                    _soft_reset(profile, transport)
                    identity = connection.greet()
            except LinkError as error:
                # The rest of the message, advice to run flash, is of no use here.
                if printed := "".join(str(error).partition(" (it printed")[1:]):
                    raise NotRunning(unanswered + printed) from error
                if last_try:
                    hint = "; if it is only slow, give it longer with --timeout"
                    raise NotRunning(unanswered + hint) from error
                _log.info("no answer; resetting it once more")
            else:
                yield connection, identity
                return


def _soft_reset(profile: Profile, transport: Transport) -> None:
    """It runs the start-up file as power-on does, but keeps the port, so a traceback is seen."""
    if profile.runtime == "circuitpython":  # mpremote has left MicroPython at its prompt
        transport.write(_CTRL_C)
        stopped_s = transport.clock_s() + _STOP_S
        while transport.clock_s() < stopped_s:
            transport.read(_STOP_S)
    transport.write(_CTRL_D)


@contextmanager
def _reminders(message: str) -> Iterator[None]:
    """Logs `message`, with the seconds so far, now and then until the block ends."""
    done = threading.Event()
    started_s = time.monotonic()

    def remind() -> None:
        while not done.wait(_REMINDER_S):
            _log.info(message, time.monotonic() - started_s)

    threading.Thread(target=remind, daemon=True).start()
    try:
        yield
    finally:
        done.set()

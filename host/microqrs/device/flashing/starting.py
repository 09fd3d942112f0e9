"""Starting freshly copied firmware, and checking that it answers."""

from contextlib import closing, suppress

from microqrs.common.errors import LinkError
from microqrs.device.flashing import ports
from microqrs.device.link.connection import Connection, Identity
from microqrs.device.profiles import Profile
from microqrs.device.targets.serial_port import SerialTransport

START_TIMEOUT_S = 20.0  # CircuitPython compiles it all first

_STOP_S = 0.5
_CTRL_C = b"\x03"
_CTRL_D = b"\x04"


def start(profile: Profile, port: str, version: str | None) -> Identity:
    """`version` is the firmware's, if it is known."""
    unanswered = f"the firmware is copied, but does not answer on {port}"
    # A watchdog that the old program started outlives a soft reset, and may yet bite once.
    for last_try in (False, True):
        ports.wait_for(lambda: ports.if_it_opens(port), unanswered)
        try:
            identity = _reset_and_greet(profile, port)
            break
        except LinkError as error:
            # The rest of the message, advice to run flash, is of no use here.
            printed = "".join(str(error).partition(" (it printed")[1:])
            if printed or last_try:
                raise LinkError(unanswered + printed) from error
    if identity.board != profile.name or version not in (None, identity.firmware):
        raise LinkError(
            f"{port} answers as {identity.board} with firmware {identity.firmware}, which is not "
            "what was copied; it may be another board, or boot.py may start something else"
        )
    return identity


def resume(port: str) -> None:
    """Let whatever a MicroPython board holds run again, since mpremote has stopped it."""
    with suppress(LinkError), closing(SerialTransport(port)) as transport:
        transport.write(_CTRL_D)
        transport.read(_STOP_S)


def _reset_and_greet(profile: Profile, port: str) -> Identity:
    """A soft reset runs the start-up file as power-on does, but lets us read a traceback."""
    with closing(SerialTransport(port)) as transport:
        if profile.runtime == "circuitpython":  # mpremote has left MicroPython at its prompt
            transport.write(_CTRL_C)
            stopped_s = transport.clock_s() + _STOP_S
            while transport.clock_s() < stopped_s:
                transport.read(_STOP_S)
        transport.write(_CTRL_D)
        return Connection(transport, START_TIMEOUT_S).greet()

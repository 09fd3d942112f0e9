"""The `microqrs` command. A command imports what is heavy only when it runs."""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Any

import click

import uqrs
from microqrs.common.errors import InputError, MicroqrsError
from microqrs.common.text import printable

# Each is a module of this package, with a command of the same name.
COMMANDS = (
    "replay",
    "detect",
    "score",
    "flash",
    "emulate",
    "monitor",
    "pull",
    "report",
    "hrv",
    "study",
    "bench",
)

_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in COMMANDS:
            return None
        return getattr(importlib.import_module(f"{__name__}.{name}"), name)

    def invoke(self, context: click.Context) -> Any:
        try:
            status = super().invoke(context)
            sys.stdout.flush()
        except BrokenPipeError:
            # click would exit with 1, which means a mismatch here. Python would complain again
            # as it flushes on the way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
        return status


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time: a progress bar puts its own stream in place.
        print(prefix + printable(record.getMessage()), file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(uqrs.__version__, prog_name="microqrs")
@click.option("--log-wire", is_flag=True, help="Print every frame to and from the board.")
def cli(log_wire: bool) -> None:
    """Find heartbeats on a microcontroller, and prove that it finds the right ones.

    Exit status: 0 done; 1 board and reference differ, or F1 is below --min-f1; 2 bad input;
    3 board or link failed.
    """
    log = logging.getLogger("microqrs")
    log.handlers = [_StandardError()]
    log.setLevel(logging.INFO)
    logging.getLogger("microqrs.wire").setLevel(logging.DEBUG if log_wire else logging.INFO)


def main(arguments: Sequence[str] | None = None) -> int:
    sys.unraisablehook = _keep_interrupts
    atexit.register(gc.freeze)  # a last collection among numba's objects would take half a second
    try:
        status = cli.main(arguments, "microqrs", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return InputError.exit_status
    except click.ClickException as error:
        return _complain(error.format_message(), InputError.exit_status)
    except MicroqrsError as error:
        return _complain(str(error), error.exit_status)
    except click.Abort:
        return _INTERRUPTED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _complain(f"{place}{error.strerror or error}", InputError.exit_status)
    return status or 0


def _keep_interrupts(unraisable: "sys.UnraisableHookArgs") -> None:
    """Ctrl-C inside a callback of numba's compiler would be printed and lost, so send it again."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _complain(message: str, status: int) -> int:
    print("microqrs:", printable(" ".join(message.splitlines())), file=sys.stderr)
    return status

"""Running a monitor with its views around it."""

import logging
import os
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from microqrs.link.connection import printable
from microqrs.monitor import terminal
from microqrs.monitor.display import page_state
from microqrs.monitor.server import serving
from microqrs.monitor.session import Monitor
from microqrs.pages.times import clock

_log = logging.getLogger(__name__)

_LAST_WORDS_S = 2.0  # for a view whose terminal has stalled


def watch(
    monitor: Monitor,
    in_terminal: bool = False,
    http_port: int | None = None,
    open_browser: bool = True,
) -> None:
    """Run until the feed ends or Ctrl-C. Call it from the main thread."""
    with monitor.stopping_on_signals(), ExitStack() as views:
        if in_terminal:
            views.enter_context(_in_thread(terminal.show, monitor))
        else:
            url = views.enter_context(serving(lambda: page_state(monitor.snapshot()), http_port))
            print(url, flush=True)
            _log.info("open that address in a browser; Ctrl-C ends the monitor")
            views.enter_context(_in_thread(terminal.tell_changes, monitor))
            if open_browser and _has_desktop():
                views.enter_context(_in_thread(_opener(url), monitor))
        monitor.run()
    now = monitor.snapshot()
    if now.record_name and now.position:
        _log.info("saved %s as %s", clock(now.time_s), printable(now.record_name))


@contextmanager
def _in_thread(
    view: Callable[[terminal.Look, threading.Event], None], monitor: Monitor
) -> Iterator[None]:
    done = threading.Event()

    def run() -> None:
        try:
            view(monitor.snapshot, done)
        except OSError:  # the terminal or the pipe is gone, and only a recording is left to do
            if not monitor.snapshot().record_name:
                monitor.stop()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(_LAST_WORDS_S)


def _opener(url: str) -> Callable[[terminal.Look, threading.Event], None]:
    def open_once_connected(look: terminal.Look, done: threading.Event) -> None:
        while not done.wait(0.1):
            if look().source:
                webbrowser.open(url)
                return

    return open_once_connected


def _has_desktop() -> bool:
    """Without one, webbrowser would start a text browser in the monitor's own terminal."""
    if "SSH_CONNECTION" in os.environ:
        return False
    return sys.platform in ("win32", "darwin") or bool(
        {"DISPLAY", "WAYLAND_DISPLAY"} & {*os.environ}
    )

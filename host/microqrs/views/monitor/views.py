"""Running a monitor with its views around it."""

import logging
import os
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from microqrs.common.errors import InputError
from microqrs.common.text import printable
from microqrs.views.monitor import terminal
from microqrs.views.monitor.display import page_state
from microqrs.views.monitor.server import serving
from microqrs.views.monitor.session import Monitor
from microqrs.views.pages.times import clock

_log = logging.getLogger(__name__)

_VIEW_EXIT_TIMEOUT_S = 2.0  # for a view whose terminal has stalled


def run_with(view: str | None, monitor: Monitor, http_port: int | None = None) -> None:
    """Run until the feed ends or Ctrl-C. Call it from the main thread."""
    with monitor.stopping_on_signals(), ExitStack() as views:
        if view == "terminal":
            views.enter_context(_in_thread(terminal.show, monitor))
        elif view:
            url = views.enter_context(serving(lambda: page_state(monitor.snapshot()), http_port))
            views.enter_context(_in_thread(partial(_beside_page, url, view == "browser"), monitor))
        monitor.run()
    now = monitor.snapshot()
    if now.record_name and now.position:
        if not monitor.is_saved:
            raise InputError(f"the disk did not take all of {now.record_name}: copy it elsewhere")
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
        thread.join(_VIEW_EXIT_TIMEOUT_S)


def _beside_page(url: str, open_browser: bool, look: terminal.Look, done: threading.Event) -> None:
    # A board that never answers needs one line of explanation, not a page.
    while not look().source:
        if done.wait(0.05):
            return
    print(url, flush=True)
    _log.info("the monitor is at that address; Ctrl-C ends it")
    if open_browser and _has_desktop():
        # With some browsers this returns only when they are closed.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    terminal.tell_changes(look, done)


def _has_desktop() -> bool:
    """Without a desktop, webbrowser would start a text browser in the monitor's own terminal."""
    if "SSH_CONNECTION" in os.environ:
        return False
    return sys.platform in ("win32", "darwin") or bool(
        {"DISPLAY", "WAYLAND_DISPLAY"} & {*os.environ}
    )

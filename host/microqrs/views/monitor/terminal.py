"""The monitor in a terminal. Each view is a loop for a thread, which ends when `done` is set."""

import io
import logging
import sys
import threading
from collections.abc import Callable

import numpy as np
import plotille
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from microqrs.common.text import printable
from microqrs.views.monitor.advice import advise
from microqrs.views.monitor.assessment import Assessment, assess
from microqrs.views.monitor.display import Reading, readings, recording_line, source_line
from microqrs.views.monitor.history import Snapshot
from microqrs.views.pages.times import clock
from uqrs.protocol import NO_SAMPLE

_log = logging.getLogger(__name__)

_REDRAW_S = 0.25
_LINE_EVERY_S = 1.0
_COLUMNS_A_SECOND = 20
_TRACE_ROWS = 9
_LEAST_SPAN_MV = 1.0
_STYLES = {"good": "bold green", "warn": "bold yellow", "bad": "bold red", "unknown": "dim"}

Look = Callable[[], Snapshot]


def tell_changes(look: Look, done: threading.Event) -> None:
    """Beside the page: a message whenever there is new advice."""
    told: set[str] = set()
    while not done.wait(_LINE_EVERY_S):
        now = look()
        advice = advise(assess(now))
        for each in advice:
            if each.title not in told:
                _log.info("%s  %s. %s", clock(now.time_s), each.title, printable(each.text))
        told = {each.title for each in advice}


def show(look: Look, done: threading.Event) -> None:
    """In place of the page: a panel on a terminal, or a line a second into a pipe or a file."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every encoding has µ
    console = Console(highlight=False)
    if not console.is_terminal or console.is_dumb_terminal:
        _print_lines(look, done)
        return
    with Live(console=console, auto_refresh=False, redirect_stderr=False) as live:
        while not done.wait(_REDRAW_S):
            braille = console.encoding.startswith("utf")
            live.update(panel(assess(look()), console.width, braille), refresh=True)


def line(seen: Assessment) -> str:
    values = (f"{each.label.lower()} {_value(each)}" for each in readings(seen))
    return f"{clock(seen.now.time_s)}  {', '.join(values)}"


def panel(seen: Assessment, width: int, with_trace: bool = True) -> Group:
    now = seen.now
    values = [
        Text.assemble(f"{each.label} ", (_value(each), _STYLES.get(each.tone, "bold")))
        for each in readings(seen)
    ]
    rows = [
        Text(source_line(now), "dim"),
        Text("   ").join(values[:2]),
        Text("   ").join(values[2:5]),
        *values[5:],
    ]
    if with_trace:
        rows.append(Text(_trace(now, width), no_wrap=True))
    for each in advise(seen):
        title = (f"{each.title}. ", _STYLES.get(each.tone, "bold"))
        rows.append(Text.assemble(title, printable(each.text)))
    rows.append(Text(f"{recording_line(now) or clock(now.time_s)} · Ctrl-C ends it", "dim"))
    return Group(*rows)


def _value(reading: Reading) -> str:
    """Notes are for the page, except for a caution."""
    return f"{reading.value} ({reading.note})" if reading.tone == "labels" else reading.value


def _print_lines(look: Look, done: threading.Event) -> None:
    told = None
    finished = False
    while not finished:
        finished = done.wait(_LINE_EVERY_S)
        seen = assess(look())
        advice = advise(seen)
        text = line(seen)
        if [each.title for each in advice] != told:
            told = [each.title for each in advice]
            text += "".join(f"\n  {each.title}. {printable(each.text)}" for each in advice)
        print(text, flush=True)


def _trace(now: Snapshot, width: int) -> str:
    """The latest seconds in Braille dots, under a row that marks the beats."""
    if not now.source or not (now.counts != NO_SAMPLE).any():
        return "\n" * _TRACE_ROWS
    rate_hz = now.source.rate_hz
    length = round(width / _COLUMNS_A_SECOND * rate_hz)
    counts = now.counts[-length:]
    millivolts = np.where(counts == NO_SAMPLE, np.nan, counts / now.source.counts_per_mv)
    present = millivolts[np.isfinite(millivolts)]
    low, high = (present.min(), present.max()) if len(present) else (0, 0)
    margin = max(0.03 * (high - low), (_LEAST_SPAN_MV - (high - low)) / 2)
    canvas = plotille.Canvas(width, _TRACE_ROWS, 0, low - margin, length, high + margin)
    for x in np.flatnonzero(np.isfinite(np.diff(millivolts))).tolist():
        canvas.line(x, millivolts[x], x + 1, millivolts[x + 1])
    first = now.position - len(counts)
    # Beside labels, a "v" would read as ventricular.
    plain = "." if now.source.has_labels else "v"
    marked = [*((time_s, plain) for time_s, _ in now.beats), *now.labelled]
    columns = {(round(time_s * rate_hz) - first) * width // length: mark for time_s, mark in marked}
    marks = "".join(columns.get(column, " ") for column in range(width))
    return f"{marks}\n{canvas.plot()}"

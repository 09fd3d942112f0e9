"""What is worked out from the beats of a run, or of a live board."""

import itertools
import logging
from collections.abc import Iterable, Iterator

import numpy as np

from microqrs.analysis import hrv, redrawing
from microqrs.analysis.account import take_account as take_account
from microqrs.analysis.table import Beats
from microqrs.api.live import Listening
from microqrs.common.errors import InputError
from microqrs.evaluate.measurements import measured_in as measured_in
from microqrs.evaluate.measurements import summarise_classes as summarise_classes
from microqrs.evaluate.run import Run

_log = logging.getLogger(__name__)


def variability(beats: Beats | Run | Listening) -> hrv.Variability:
    """Heart rate variability. It equals `microqrs hrv` for a Run whose beats have boundaries."""
    source = beats
    if isinstance(beats, Run | Listening):
        beats = beats.beats
    if not isinstance(beats, Beats):
        raise InputError(f"variability takes Beats, not {type(beats).__name__}")
    if len(beats) and not beats.labelled and np.isnan(beats.onset_s).all():
        _log.warning(
            "these beats have no boundaries, so ectopic ones are told by their timing alone, "
            "and those that slip through inflate the figures; ask for boundaries=True "
            "or classes=True"
        )
    return variability_of(source if isinstance(source, Run) else beats)


def variability_of(source: Beats | Run) -> hrv.Variability:
    """Without the advice to a programmer, which a user of the command could not follow."""
    if isinstance(source, Run):
        return hrv.variability(source.beats, source.account)
    return hrv.variability(source)


def redraw(source: Run | Listening | Iterable[Listening]) -> Iterator[redrawing.Drawing]:
    """Each QRS of the compressed mode, as it comes: from a run, `listen`, or all of `follow`."""
    if isinstance(source, Run):
        if not source.settings.compress:
            raise InputError("this run was made without compress=True, so it has nothing to draw")
        return redrawing.redraw(source.events, source.rate_hz)
    pieces = iter(source if isinstance(source, Iterable) else [source])
    first = next(pieces, None)
    if not isinstance(first, Listening):
        raise InputError(f"redraw takes a Run or Listenings, not {type(first).__name__}")
    events = (event for piece in itertools.chain([first], pieces) for event in piece.events)
    return redrawing.redraw(events, first.stream.rate_hz)

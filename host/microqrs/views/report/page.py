"""Digests as one HTML page that needs no other file and no network."""

import base64
import hashlib
from collections.abc import Sequence

import jinja2
import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

import uqrs
from microqrs.analysis.hrv import variability
from microqrs.analysis.table import Beats
from microqrs.common.text import printable
from microqrs.evaluate.checks import Check
from microqrs.evaluate.options import RunOptions
from microqrs.evaluate.scores import Scores
from microqrs.views import pages
from microqrs.views.pages.times import clock
from microqrs.views.report import figures
from microqrs.views.report.digest import MOST_RECORDS_DRAWN, Budget, Digest
from uqrs.analysis.rhythm import MEAN_INTERVALS
from uqrs.protocol import GOOD, NOISY, STATE_NAMES


def render(
    title: str, options: RunOptions, digests: Sequence[Digest], floor: Check | None = None
) -> str:
    drawn = sorted(range(len(digests)), key=lambda index: -digests[index].finding_count)
    drawn = sorted(drawn[:MOST_RECORDS_DRAWN])
    plots = {str(index): digests[index].plots for index in drawn}
    scores = Scores([each.result for each in digests])
    delays_ms = np.concatenate([each.delays_ms for each in scores.records])
    plots["all"] = {"delays": figures.delays(delays_ms)}
    return _page(
        "report.html",
        title=title,
        options=options,
        digests=digests,
        drawn=drawn,
        gross=scores.gross,
        gross_delay_ms=[scores.delay_ms(percentile) for percentile in (50, 99)],
        floor=floor,
        testwaves=scores.testwaves,
        plots=plots,
    )


def render_beats(title: str, beats: Beats) -> str:
    """The page for beats that come without their signal."""
    hrv, most = variability(beats), Budget().intervals
    rr_ms = beats.rr_ms[np.isfinite(beats.rr_ms)]
    rates_bpm = beats.heart_rate_bpm[_has_full_mean(beats)]
    rates_bpm = rates_bpm[np.isfinite(rates_bpm)]
    duration_s = float(beats.time_s.max(initial=0))
    plots = {"tachogram": figures.tachogram(hrv, most), "poincare": figures.poincare(hrv, most)}
    return _page(
        "beats.html",
        title=title,
        duration_s=duration_s,
        beat_count=len(beats),
        noisy_count=np.count_nonzero(beats.status == STATE_NAMES[NOISY]),
        mean_rate_bpm=60_000 / rr_ms.mean() if len(rr_ms) else None,
        rate_range_bpm=[rates_bpm.min(), rates_bpm.max()] if len(rates_bpm) else None,
        labels=beats.label_counts() if beats.labelled else None,
        digest={"hrv": hrv.figures()},
        plots={"0": {**plots, "duration_s": duration_s}},
    )


def _has_full_mean(beats: Beats) -> NDArray[np.bool_]:
    """The beats whose rate is over a full set of intervals, all in good signal."""
    good = np.isfinite(beats.rr_ms) & (beats.status == STATE_NAMES[GOOD])
    places = np.arange(len(beats))
    return places - np.maximum.accumulate(np.where(good, -1, places)) >= MEAN_INTERVALS


def _page(template: str, **content: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(clock=clock, figure=_figure)
    scripts = pages.scripts(__package__, "report.js")
    return environment.get_template(template).render(
        **content,
        version=uqrs.__version__,
        style=Markup(pages.style(__package__, "report.css")),
        scripts=[Markup(script) for script in scripts],
        script_hashes=" ".join(map(_hash_source, scripts)),
    )


def _as_text(value: object) -> object:
    return value if isinstance(value, Markup) else printable(str(value))


def _figure(value: float | None, places: int = 0, unit: str = "") -> str:
    return "unknown" if value is None else f"{value:,.{places}f}{unit}"


def _hash_source(script: str) -> str:
    """How a content security policy names one script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"

"""Digests as one HTML page that needs no other file and no network."""

import base64
import hashlib
from collections.abc import Sequence

import jinja2
import numpy as np
from markupsafe import Markup

import uqrs
from microqrs.common.text import printable
from microqrs.evaluate.checks import Check
from microqrs.evaluate.options import RunOptions
from microqrs.evaluate.scores import Scores
from microqrs.views import pages
from microqrs.views.pages.times import clock
from microqrs.views.report import figures
from microqrs.views.report.digest import MOST_RECORDS_DRAWN, Digest


def render(
    title: str, options: RunOptions, digests: Sequence[Digest], floor: Check | None = None
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(clock=clock, figure=_figure)
    drawn = sorted(range(len(digests)), key=lambda index: -digests[index].finding_count)
    drawn = sorted(drawn[:MOST_RECORDS_DRAWN])
    plots = {str(index): digests[index].plots for index in drawn}
    scores = Scores([each.result for each in digests])
    delays_ms = np.concatenate([each.delays_ms for each in scores.records])
    plots["all"] = {"delays": figures.delays(delays_ms)}
    scripts = pages.scripts(__package__, "report.js")
    return environment.get_template("report.html").render(
        title=title,
        version=uqrs.__version__,
        options=options,
        digests=digests,
        drawn=drawn,
        gross=scores.gross,
        gross_delay_ms=[scores.delay_ms(percentile) for percentile in (50, 99)],
        floor=floor,
        testwaves=scores.testwaves,
        plots=plots,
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

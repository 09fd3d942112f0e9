"""The time from R peak to report, the fast trigger, and pacemaker spikes (Sun et al. 1992)."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from microqrs.common.settings import Detectors, Settings
from microqrs.evaluate.matching import Score, match_beats
from microqrs.reference.trigger import pulses
from microqrs.studies.excerpts import Excerpt, Times
from microqrs.studies.material import Material, as_material, by_label
from microqrs.studies.pacing import spike_response
from microqrs.studies.results import Result, Row, line_styles
from uqrs.detectors import NAMES

SECONDS = 300
DEADLINE_MS = 35
TRIGGERS: dict[str, dict[str, Any]] = {
    "trigger": {},
    "trigger pacemaker=True": {"pacemaker": True},
    "trigger premature=False": {"premature": False},
}

_NORMAL = ["N"]
_PREMATURE = ["V", "A", "a", "J", "S"]
_ROUNDING_MS = 1e-6
_PERCENTILES = {"p1_ms": 1, "p25_ms": 25, "median_ms": 50, "p75_ms": 75, "p99_ms": 99}


@dataclass
class Tally:
    """Each annotated beat's symbol and delay, which is NaN if it was missed."""

    score: Score = field(default_factory=Score)
    symbols: list[str] = field(default_factory=list)
    delays_ms: Times = field(default_factory=lambda: np.empty(0))

    def add(self, excerpt: Excerpt, peaks_s: Times, reports_s: Times) -> None:
        truth = excerpt.annotations
        matching = match_beats(truth, peaks_s)
        found_ms = 1000 * (reports_s[matching.detected] - truth.times_s[matching.annotated])
        self.score += matching.score
        self.symbols += truth.symbols[np.append(matching.annotated, matching.missed)].tolist()
        missed = np.full(len(matching.missed), np.nan)
        self.delays_ms = np.concatenate([self.delays_ms, found_ms, missed])

    def percentiles(self) -> Row:
        found_ms = self.delays_ms[np.isfinite(self.delays_ms)]
        return {
            name: round(float(np.percentile(found_ms, level)), 1) if len(found_ms) else None
            for name, level in _PERCENTILES.items()
        }

    def percent_within(self, limit_ms: float, symbols: list[str]) -> float | None:
        delays_ms = self.delays_ms[np.isin(self.symbols, symbols)]
        return (
            100 * float(np.mean(delays_ms <= limit_ms + _ROUNDING_MS)) if len(delays_ms) else None
        )

    def as_trigger(self) -> Row:
        return {
            "normal_in_time_percent": self.percent_within(DEADLINE_MS, _NORMAL),
            "premature_pulsed_percent": self.percent_within(np.inf, _PREMATURE),
            "false_percent": None if self.score.ppv is None else 100 - self.score.ppv,
        }


def pulse_times(excerpt: Excerpt, **options: bool) -> Times:
    starts = [
        first + pulses(counts, excerpt.rate_hz, excerpt.counts_per_mv, **options)
        for first, counts in excerpt.stretches()
    ]
    return np.concatenate([np.empty(0), *starts], dtype=np.float64) / excerpt.rate_hz


def _peak_times(excerpt: Excerpt, settings: Settings) -> Times:
    return excerpt.detect(settings)[0]


def run(material: Material | str, detectors: Detectors = NAMES) -> Result:
    """The spikes are tried on a synthetic ECG, at the rate of the last record."""
    chosen = by_label(detectors)
    tallies = {name: Tally() for name in [*chosen, *TRIGGERS]}
    records = []
    for excerpt in as_material(material).excerpts(SECONDS, list(chosen.values())):
        records.append(excerpt.record)
        for name, settings in chosen.items():
            tallies[name].add(excerpt, *excerpt.detect(settings))
        for name, options in TRIGGERS.items():
            starts_s = pulse_times(excerpt, **options)
            tallies[name].add(excerpt, starts_s, starts_s)

    finders = {name: partial(_peak_times, settings=settings) for name, settings in chosen.items()}
    finders |= {name: partial(pulse_times, **options) for name, options in TRIGGERS.items()}
    del finders["trigger premature=False"]
    tables: dict[str, list[Row]] = {
        "latency": [
            {"detector": name, **tallies[name].percentiles(), "f1": tallies[name].score.f1}
            for name in [*chosen, "trigger"]
        ],
        "trigger": [{"detector": name, **tallies[name].as_trigger()} for name in TRIGGERS],
        "synthetic_pacing": [
            {"detector": name, **spike_response(find, excerpt.rate_hz)}
            for name, find in finders.items()
        ],
    }
    delays_ms = {name: tallies[name].delays_ms for name in [*chosen, "trigger"]}
    pacing = tables["synthetic_pacing"]
    return Result("latency", records, tables, lambda figure: _draw(figure, delays_ms, pacing))


def _draw(figure: Any, delays_ms: dict[str, Times], pacing: list[Row]) -> None:
    spread, spikes = figure.subplots(1, 2, width_ratios=(2, 1))
    levels = np.linspace(0.5, 99.5, 199)
    for (name, each), style in zip(delays_ms.items(), line_styles(), strict=False):
        if np.isfinite(each).any():
            spread.plot(np.nanpercentile(each, levels), levels, label=name, markevery=33, **style)
    spread.axvline(DEADLINE_MS, color="grey", linestyle=":", label=f"{DEADLINE_MS} ms")
    spread.set(xlabel="R peak to report (ms)", ylabel="beats reported by then (% of those found)")
    spread.grid(alpha=0.3)
    spread.legend(loc="lower right")

    places = np.arange(len(pacing))
    bars = {"on_spike_percent": "spike before a QRS", "on_lone_spike_percent": "lone spike"}
    for offset, (column, name) in zip((-0.2, 0.2), bars.items(), strict=True):
        spikes.barh(places + offset, [row[column] for row in pacing], 0.4, label=name)
    spikes.set_yticks(places, [row["detector"] for row in pacing])
    spikes.set(xlabel="marked as a beat (%)", xlim=(0, 100), title="Synthetic pacing")
    spikes.invert_yaxis()
    spikes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=2)

"""All that a report says about one record, small enough to keep for a whole database."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microqrs.analysis.hrv import variability
from microqrs.device.link.connection import Identity
from microqrs.evaluate.run import Run
from microqrs.evaluate.scores import RecordScore
from microqrs.records.conditioning import Counts
from microqrs.views.pages.series import Json, strip
from microqrs.views.report import figures
from microqrs.views.report.excerpts import cut
from microqrs.views.report.findings import Finding, choose_findings, finding_times, spread

MOST_RECORDS_DRAWN = 100

_AROUND_FINDING_S = 2.0
_BEFORE_BEAT_S, _AFTER_BEAT_S = 0.25, 0.45


class Budget(NamedTuple):
    """The most that is drawn of one record."""

    ecg_samples: int = 660_000  # a whole MIT-BIH record
    findings: int = 300
    intervals: int = 4000
    overlaid_beats: int = 150

    @classmethod
    def for_each_of(cls, record_count: int) -> "Budget":
        """A record's share of a page."""
        page = cls(ecg_samples=1_000_000, findings=2400, intervals=100_000, overlaid_beats=1000)
        shares = (whole // min(record_count, MOST_RECORDS_DRAWN) for whole in page)
        return cls(*map(min, cls(), shares))


@dataclass(frozen=True)
class Digest:
    result: RecordScore
    beat_count: int  # in all of the record
    subject: str | None  # where the beats came from, if not from a detector
    channel: str
    synthetic: bool
    duration_s: float
    rate_hz: int
    identity: Identity | None
    statuses: dict[str, int]  # how many beats were reported in each
    mean_rate_bpm: float | None
    qrs_ms: float | None  # the median width
    delay_ms: list[float]  # the median and the 99th percentile, if there is a beat to time
    hrv: dict[str, float | None]
    findings: list[Finding]
    finding_count: int
    plots: Json
    label_counts: dict[str, int] | None = None


def make_digest(run: Run, result: RecordScore, budget: Budget) -> Digest:
    matching = result.matching
    findings = choose_findings(run, matching, budget.findings)
    marks_s = finding_times(run, matching)
    beats, hrv = run.beats, variability(run.beats, run.account)
    delays_ms = result.delays_ms if matching else 1000 * (beats.reported_s - beats.time_s)
    delays_ms = delays_ms[np.isfinite(delays_ms)]
    rr_ms = beats.rr_ms[np.isfinite(beats.rr_ms)]
    widths_ms = 1000 * (beats.offset_s - beats.onset_s)
    widths_ms = widths_ms[np.isfinite(widths_ms)]
    statuses, counts = np.unique(beats.status, return_counts=True)
    return Digest(
        result,
        beat_count=len(beats),
        subject=run.subject,
        channel=run.recording.channel,
        synthetic=run.recording.synthetic,
        duration_s=run.recording.duration_s,
        rate_hz=run.signal.rate_hz,
        identity=run.identity,
        statuses=dict(zip(statuses.tolist(), counts.tolist(), strict=True)),
        mean_rate_bpm=float(60_000 / rr_ms.mean()) if len(rr_ms) else None,
        qrs_ms=float(np.median(widths_ms)) if len(widths_ms) else None,
        delay_ms=np.percentile(delays_ms, [50, 99]).tolist() if len(delays_ms) else [],
        hrv=hrv.figures(),
        label_counts=beats.label_counts() if run.settings.classes else None,
        findings=findings,
        finding_count=sum(map(len, marks_s.values())),
        plots={
            **_signal_plots(run, findings, marks_s, budget),
            "duration_s": run.recording.duration_s,
            "tachogram": figures.tachogram(hrv, budget.intervals),
            "poincare": figures.poincare(hrv, budget.intervals),
            "delays": figures.delays(delays_ms, run.signal.rate_hz),
        },
    )


def _signal_plots(run: Run, findings: list[Finding], marks_s: Json, budget: Budget) -> Json:
    signal, beats, rate_hz = run.signal, run.beats, run.signal.rate_hz
    marks_s = {
        **marks_s,
        "beats": beats.time_s,
        "qrs": np.column_stack([beats.onset_s, beats.offset_s]),
    }
    if beats.labelled:
        marks_s |= {name: beats.time_s[beats.label == name] for name in "SVQ"}
    if run.recording.annotations:
        marks_s["annotated"] = run.recording.annotations.times_s

    def around(time_s: float, before_s: float, after_s: float) -> range:
        middle = round(time_s * rate_hz)
        return range(middle - round(before_s * rate_hz), middle + round(after_s * rate_hz))

    def as_strip(window: range, counts: Counts) -> Json:
        return strip(counts, window.start, rate_hz, signal.counts_per_mv, **marks_s)

    windows = [range(min(signal.sample_count, budget.ecg_samples))]
    windows += [around(each.time_s, _AROUND_FINDING_S, _AROUND_FINDING_S) for each in findings]
    overlaid = [
        around(time_s, _BEFORE_BEAT_S, _AFTER_BEAT_S)
        for time_s in beats.time_s[spread(len(beats), budget.overlaid_beats)]
    ]
    excerpts = cut(signal, windows + overlaid)
    ecg, *strips = map(as_strip, windows, excerpts)
    start_ms = -1000 * round(_BEFORE_BEAT_S * rate_hz) / rate_hz
    return {
        "ecg": ecg,
        "findings": strips,
        "overlay": figures.overlay(excerpts[len(windows) :], signal, start_ms),
    }

"""The words and numbers that the page and the terminal both show."""

from typing import NamedTuple

import numpy as np

from microqrs.common.text import printable
from microqrs.events import LABEL_CAUTION
from microqrs.views.monitor.advice import HUM_LIMIT_UV, advise
from microqrs.views.monitor.assessment import Assessment, assess
from microqrs.views.monitor.history import Loss, Snapshot
from microqrs.views.pages.series import Json, numbers, strip
from microqrs.views.pages.times import clock
from uqrs import protocol

_UNKNOWN = "unknown"
# Each state's tone, and why there is no heart rate in it.
_STATES = {
    protocol.LEARNING: ("", "waiting for beats"),
    protocol.GOOD: ("good", "waiting for beats"),
    protocol.NOISY: ("warn", "too much noise"),
    protocol.NO_SIGNAL: ("bad", "no beats found"),
    protocol.LEAD_OFF: ("bad", "no contact"),
}


class Reading(NamedTuple):
    label: str
    value: str = _UNKNOWN
    note: str = ""
    tone: str = _UNKNOWN


def readings(seen: Assessment) -> list[Reading]:
    now = seen.now
    ticks_note = f"sampling at {now.measured_rate_hz:.1f} Hz" if now.measured_rate_hz else ""
    ticks = _loss(seen, "Lost ticks", now.lost_ticks, ticks_note)
    if now.is_playback:
        ticks = Reading("Lost ticks", "–", "not sampling")
    frames = _loss(seen, "Lost frames", now.lost_frames, "on the link")
    shown = [_heart_rate(seen), _status(seen), _hum(seen), ticks, frames]
    return [*shown, _labels(now)] if now.source and now.source.has_labels else shown


def source_line(now: Snapshot) -> str:
    if not now.source or not now.identity:
        return printable(now.target)
    origin = "Synthetic test signal" if now.source.is_test_signal else now.source.origin
    pace = "" if now.speed == 1 else f" at {now.speed:g}× speed"
    return printable(
        f"{origin}{pace} · {now.source.detector} at {now.source.rate_hz} Hz · "
        f"{now.identity.board} ({now.identity.runtime}) on {now.target}"
    )


def recording_line(now: Snapshot) -> str:
    if not now.record_name or not now.source:
        return ""
    return printable(f"Recording {now.record_name} {clock(now.time_s)}")


def page_state(now: Snapshot) -> Json:
    """All that the page shows. It keeps no history of its own, so it can join or lag freely."""
    seen = assess(now)
    link = "playing" if now.is_playback else "live"
    state: Json = {
        "source": source_line(now),
        "link": link if seen.is_current else "reconnecting" if now.source else "connecting",
        "speed": now.speed,
        "recording": recording_line(now),
        "readings": [reading._asdict() for reading in readings(seen)],
        "advice": [advice._asdict() for advice in advise(seen)],
    }
    if now.source:
        time_s, rr_ms = np.reshape(now.beats, (-1, 2)).T
        state["tachogram"] = {"time_s": numbers(time_s, 2), "rr_ms": numbers(rr_ms, 1)}
        state["ecg"] = strip(
            now.counts,
            now.position - len(now.counts),
            now.source.rate_hz,
            now.source.counts_per_mv,
            beats=time_s,
            qrs=np.reshape(now.qrs_s, (-1, 2)),
            **{kind: [at_s for at_s, name in now.labelled if name == kind] for kind in "SVQ"},
        )
    return state


def _heart_rate(seen: Assessment) -> Reading:
    if seen.heart_rate_bpm is None:
        why = _STATES.get(seen.now.state, ("", ""))[1] if seen.is_current else "not connected"
        return Reading("Heart rate", note=why)
    return Reading("Heart rate", f"{seen.heart_rate_bpm:.0f} bpm", "mean of recent beats", "")


def _status(seen: Assessment) -> Reading:
    state = seen.now.state
    if not seen.is_current or state not in _STATES:
        return Reading("Signal")
    note = "peaks are clipped" if seen.clipping else "as the board judges it"
    return Reading("Signal", protocol.STATE_NAMES[state], note, _STATES[state][0])


def _hum(seen: Assessment) -> Reading:
    if seen.hum is None:
        return Reading("Mains hum")
    frequency_hz, amplitude_uv = seen.hum
    if amplitude_uv < HUM_LIMIT_UV:
        return Reading("Mains hum", f"{amplitude_uv:.0f} µV", "low", "")
    return Reading("Mains hum", f"{amplitude_uv:.0f} µV", f"at {frequency_hz} Hz", "warn")


def _labels(now: Snapshot) -> Reading:
    counts = zip(protocol.LABEL_NAMES, now.label_counts, strict=True)
    value = " ".join(f"{name}:{count}" for name, count in counts)
    return Reading("Beat classes", value, LABEL_CAUTION, "labels")


def _loss(seen: Assessment, label: str, loss: Loss, note: str) -> Reading:
    if seen.now.source is None:
        return Reading(label)
    return Reading(label, f"{loss.count:,}", note, "warn" if seen.is_recent(loss.latest_s) else "")

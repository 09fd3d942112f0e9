"""The account of a recording's signal: what is missing, noisy, clipped, or no ECG at all."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from microqrs.analysis.quality import HUM_LIMIT_UV, MAINS_HZ
from microqrs.analysis.survey import Survey, survey
from microqrs.analysis.table import Beats, Column
from microqrs.records.recording import Recording
from uqrs.analysis.status import BEATLESS_CELLS, CELL_MS
from uqrs.protocol import GOOD, NOISY, STATE_NAMES

_LONGEST_PAUSE_S = BEATLESS_CELLS * CELL_MS / 1000  # after which a board says "no signal"
_SHORTEST_USEFUL_S = 2.0  # of an unbroken stretch, in which a detector must learn
_FEW_BEATS = 10
_FEW_SPIKES = 0.1  # of the windows
_SERIOUS_SHARE = 0.05  # of the time
_MAINS_TOLERANCE = 0.03
_LOWEST_SURE_TONE_HZ = 10  # a slower one may be ventricular flutter

_CAUSES = {
    "missing": "every sample is missing",
    "flat": "it is a flat line. Check the channel, the electrodes and the front end's power",
    "hum": "only mains hum, at {:.0f} Hz. Check the electrodes, the reference above all",
    "aliased_hum": "only a steady wave of {:.3g} Hz, probably mains hum, aliased by slow sampling "
    "or moved by a wrong rate. Check the electrodes and the rate",
    "noise": "only noise, or some other signal. Check the channel, the rate and the electrodes",
}


@dataclass(frozen=True)
class Account:
    """What is wrong with a recording's signal. A figure that needs beats is None without them."""

    duration_s: float
    missing_s: float
    gap_count: int
    noisy_s: float | None
    no_signal_s: float | None
    clipping_s: float  # in windows of 4 s that clip somewhere
    wrap_count: int
    hum_hz: float | None  # of strong hum, or of the wave that is there in place of an ECG
    no_ecg: str | None  # the likely cause: missing, flat, hum, aliased_hum or noise
    # Where each gap that is too long to bridge begins and ends.
    gaps_s: Column = field(repr=False, compare=False)

    def figures(self) -> dict[str, Any]:
        """As a command's JSON gives it."""
        own = {key: value for key, value in vars(self).items() if key != "gaps_s"}
        rounded = {key: round(v, 3) if isinstance(v, float) else v for key, v in own.items()}
        return rounded | {"notes": self.notes()}

    def notes(self) -> list[str]:
        """A sentence for each thing that there is to say."""
        notes = [self._describe_gaps()] if self.gap_count and self.no_ecg != "missing" else []
        if self.no_ecg:
            return [*notes, "no ECG was found: " + _CAUSES[self.no_ecg].format(self.hum_hz)]
        if self.wrap_count:
            notes.append(
                f"the converter wraps around {self.wrap_count} times, from one end of its range to "
                "the other, so the beats cannot be trusted. Lower the gain, or check the samples' "
                "sign and bits"
            )
        for seconds, what in (
            (self.no_signal_s, "no signal, or no beats, for {}"),
            (self.noisy_s, "noisy for {}"),
            (self.clipping_s, "clipping, at the end of the range, within {}"),
        ):
            if seconds:
                notes.append(what.format(self._amount(seconds)))
        return notes + ([f"strong mains hum, at {self.hum_hz:.0f} Hz"] if self.hum_hz else [])

    @property
    def is_serious(self) -> bool:
        faulty_s = self.missing_s + self.clipping_s + (self.noisy_s or 0) + (self.no_signal_s or 0)
        return bool(self.no_ecg or self.wrap_count) or faulty_s > _SERIOUS_SHARE * self.duration_s

    def missing_before_s(self, times_s: Column) -> Column:
        """How much of the time before each of these lies in gaps too long to bridge."""
        totals_s = np.cumsum(np.diff(self.gaps_s, axis=1))
        levels_s = np.column_stack([np.concatenate([[0], totals_s])[:-1], totals_s])
        return np.interp(times_s, [-1, *self.gaps_s.ravel()], [0, *levels_s.ravel()])

    def _describe_gaps(self) -> str:
        text = f"samples are missing for {self._amount(self.missing_s)}"
        if not len(self.gaps_s):
            return f"{text}, in {self.gap_count} gap(s) short enough to bridge"
        start_s, end_s = self.gaps_s[np.diff(self.gaps_s, axis=1).argmax()]
        if self.gap_count == 1:
            return f"{text}, in one gap from {_seconds(start_s)} on"
        text += f", in {self.gap_count} gaps, the longest of {_seconds(end_s - start_s)} "
        text += f"from {_seconds(start_s)} on"
        stretches_s = np.diff([0, *self.gaps_s.ravel(), self.duration_s])[::2]
        is_shredded = stretches_s[stretches_s < _SHORTEST_USEFUL_S].sum() > stretches_s.sum() / 2
        return text + (", so most beats cannot be found" if is_shredded else "")

    def _amount(self, seconds: float) -> str:
        percent = 100 * seconds / self.duration_s
        share = f"{percent:.0f}%" if percent >= 1 else "under 1%"
        return f"{_seconds(seconds)} of {_seconds(self.duration_s)} ({share})"


def _seconds(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def take_account(recording: Recording, beats: Beats | None = None) -> Account:
    """The beats, with the status that each was reported in, show what was noisy."""
    found, duration_s = survey(recording), recording.duration_s
    gaps_s = np.array(found.long_gaps, float).reshape(-1, 2) / recording.fs_hz
    missing_s = found.missing_samples / recording.fs_hz
    if beats is not None and len(beats) and not np.isin(beats.status, STATE_NAMES).any():
        beats = None  # someone else's, which come with no status
    noisy_s = no_signal_s = None
    if beats is not None:
        noisy_s = _time_in_state(beats, NOISY)
        no_signal_s = _beatless_s(beats.time_s, gaps_s, duration_s)

    tones_hz = [content.tone_hz for content in found.contents if content.tone_hz]
    tone_hz = float(np.median(tones_hz)) if len(tones_hz) > len(found.contents) / 2 else None
    no_ecg = None
    if found.missing_samples == recording.sample_count:
        no_ecg = "missing"
    elif not _holds_ecg(found, tone_hz, beats, no_signal_s, duration_s - missing_s):
        no_ecg = _cause(found, tone_hz)
    return Account(
        duration_s=duration_s,
        missing_s=missing_s,
        gap_count=found.gap_count,
        noisy_s=noisy_s,
        no_signal_s=no_signal_s,
        clipping_s=found.clipping_s,
        wrap_count=found.wrap_count,
        hum_hz=tone_hz if no_ecg else _strong_hum_hz(found),
        no_ecg=no_ecg,
        gaps_s=gaps_s,
    )


def _time_in_state(beats: Beats, state: int) -> float:
    return float(np.nansum(beats.rr_ms[beats.status == STATE_NAMES[state]])) / 1000


def _beatless_s(beats_s: Column, gaps_s: Column, duration_s: float) -> float:
    """The time, outside gaps, that lies in long stretches without a beat."""
    marks_s = np.sort(np.concatenate([[0, duration_s], beats_s, gaps_s.ravel()]))
    lengths_s = np.diff(marks_s)
    in_gap = np.searchsorted(gaps_s.ravel(), marks_s[:-1] + lengths_s / 2) % 2 == 1
    return float(lengths_s[(lengths_s > _LONGEST_PAUSE_S) & ~in_gap].sum())


def _holds_ecg(
    found: Survey,
    tone_hz: float | None,
    beats: Beats | None,
    no_signal_s: float | None,
    present_s: float,
) -> bool:
    """Spikes or steady beats show an ECG, but neither is proof: some detectors count hum."""
    if not found.contents or found.wrap_count:
        return True
    spiky_share = np.mean([content.has_spikes for content in found.contents])
    has_spikes = spiky_share > _FEW_SPIKES
    if beats is None:
        return bool(has_spikes)
    if not has_spikes and tone_hz and tone_hz > _LOWEST_SURE_TONE_HZ:
        return False
    good_count = np.sum(beats.status == STATE_NAMES[GOOD])
    if has_spikes:  # which may be no more than the pops of a loose electrode
        has_beats = good_count >= _FEW_BEATS or (no_signal_s or 0) < 0.7 * present_s
        return bool(has_beats or (spiky_share > 0.8 and not tone_hz))
    clean_s = _time_in_state(beats, GOOD)
    return clean_s > (present_s - (no_signal_s or 0)) / 2 and clean_s > min(present_s / 2, 10)


def _cause(found: Survey, tone_hz: float | None) -> str:
    if np.mean([content.is_flat for content in found.contents]) > 0.5:
        return "flat"
    if tone_hz is None:
        return "noise"
    harmonics_hz = np.outer(MAINS_HZ, [1, 2, 3])
    return "hum" if np.abs(tone_hz / harmonics_hz - 1).min() < _MAINS_TOLERANCE else "aliased_hum"


def _strong_hum_hz(found: Survey) -> float | None:
    hums = filter(None, found.hums)
    strong = Counter(hum.frequency_hz for hum in hums if hum.amplitude_uv >= HUM_LIMIT_UV)
    return strong.most_common(1)[0][0] if strong.total() > len(found.hums) / 2 else None

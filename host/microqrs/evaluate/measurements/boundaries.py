"""QRS boundaries against the manual ones of qtdb."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microqrs.analysis.table import Beats, tabulate
from microqrs.evaluate.matching import match_beats
from microqrs.evaluate.run import Run
from microqrs.events import Beat, Event
from microqrs.records.labels import read_labels
from microqrs.records.recording import Annotations
from microqrs.reference.boundaries import BoundariesReference
from microqrs.reference.primitives import Fit, Library, Primitive, Wave
from uqrs.analysis import primitives, waves

# A row for each marked beat: onset, peak and offset in seconds.
Marks = NDArray[np.float64]
# A row for each marked beat: of its onset and its offset. NaN where they were not found.
Pairs = NDArray[np.float64]


@dataclass(frozen=True)
class Spread:
    """Of errors in ms, automatic minus manual. None where there are too few."""

    mean_ms: float | None
    pooled_sd_ms: float | None
    record_sd_ms: float | None  # the mean of the records' own


@dataclass(frozen=True)
class Summary:
    marked: int
    found_percent: float
    onset: Spread
    offset: Spread


@dataclass(frozen=True)
class BoundaryScore:
    automatic_ms: Pairs
    seeded_ms: Pairs
    # The mean normalised cross-correlation of the QRSs, as each kind of boundaries cuts them.
    ncc: dict[str, float | None]


def read_marks(record: str) -> Marks | None:
    """The first reader's beats, if the record has a .q1c file."""
    labels = read_labels(record, "q1c")
    if labels is None:
        return None
    rows = [
        labels.times_s[at - 1 : at + 2]
        for at, symbol in enumerate(labels.symbols[1:-1], 1)
        if labels.symbols[at - 1] + labels.symbols[at + 1] == "()" and symbol not in "ptu()"
    ]
    return np.array(rows).reshape(-1, 3)


def score_boundaries(record: str, run: Run) -> BoundaryScore | None:
    marks = read_marks(record)
    if marks is None or not len(marks := marks[marks[:, 2] < run.recording.duration_s]):
        return None
    seeded = remeasure(run, _SeededLibrary(marks[0], run), marks[0, 0])
    millivolts = run.recording.millivolts()
    cuts = {
        "manual": marks,
        "automatic": _found_s(marks, run.beats),
        "seeded": _found_s(marks, seeded),
    }
    cuts["seeded"][:, 1] = cuts["automatic"][:, 1]  # `remeasure` keeps only whole samples
    ncc = {name: _ncc(millivolts, cut * run.recording.fs_hz) for name, cut in cuts.items()}
    return BoundaryScore(errors_ms(marks, run.beats), errors_ms(marks, seeded), ncc)


def remeasure(run: Run, library: Library, start_s: float = 0) -> Beats:
    """A run's beats from `start_s` on, delineated by the reference with another library."""
    rate_hz, counts = run.signal.rate_hz, run.signal.counts()
    samples = _samples(run)
    beats: list[Event] = [Beat(at, 0, 0, 0, 0, 0) for at in samples if at >= start_s * rate_hz]
    stage = BoundariesReference(rate_hz, 0, library)
    return tabulate(stage.feed(counts, beats) + stage.finish([]), rate_hz)


def errors_ms(marks: Marks, beats: Beats) -> Pairs:
    return 1000 * (_found_s(marks, beats) - marks)[:, ::2]


def summarise(records: Sequence[Pairs]) -> Summary:
    found = [errors[~np.isnan(errors[:, 0])] for errors in records]
    marked, pooled = sum(map(len, records)), np.concatenate(found)
    spreads = [Spread(None, None, None)] * 2
    if own_sds := [errors.std(axis=0, ddof=1) for errors in found if len(errors) > 1]:
        columns = [pooled.mean(axis=0), pooled.std(axis=0, ddof=1), np.mean(own_sds, axis=0)]
        spreads = [Spread(*side) for side in np.column_stack(columns).tolist()]
    return Summary(marked, 100 * len(pooled) / marked, *spreads)


class _SeededLibrary(Library):
    """As in the paper: the first primitive keeps the manual boundaries of the first marked beat."""

    def __init__(self, marks_s: Marks, run: Run) -> None:
        super().__init__()
        onset_s, _, offset_s = marks_s
        times_s = np.array(_samples(run)) / run.signal.rate_hz
        inside_s = times_s[(times_s >= onset_s) & (times_s <= offset_s)]
        # In points from the detector's mark. A beat that it missed can seed nothing.
        self._seed = None
        if len(inside_s):
            self._seed = 1000 * (marks_s[::2] - inside_s[0]) / waves.POINT_MS
        self._centre = waves.MARK
        self._pinned: dict[Primitive, tuple[int, int]] = {}

    def measure(self, wave: Wave) -> Fit | None:
        self._centre = wave.centre
        return super().measure(wave)

    def boundaries_q8(self, primitive: Primitive) -> tuple[int, int]:
        if self._seed is not None and not self._pinned:
            points = self._seed + waves.MARK - self._centre + primitives.CENTRE
            lowest, highest = (
                (0, primitives.CENTRE + 1),
                (primitives.CENTRE - 1, primitives.POINTS - 1),
            )
            onset_q8, offset_q8 = (
                np.rint(256 * np.clip(points, lowest, highest)).astype(int).tolist()
            )
            self._pinned[primitive] = onset_q8, offset_q8
        return self._pinned.get(primitive) or super().boundaries_q8(primitive)


def _samples(run: Run) -> list[int]:
    return np.floor(run.beats.time_s * run.signal.rate_hz + 0.501).astype(int).tolist()


def _found_s(marks: Marks, beats: Beats) -> Marks:
    """The beats' own onset, peak and offset for each marked one. NaN where they were not found."""
    matching = match_beats(Annotations(marks[:, 1], np.full(len(marks), "N")), beats.time_s)
    found_s = np.full(marks.shape, np.nan)
    own_s = np.column_stack([beats.onset_s, beats.time_s, beats.offset_s])
    found_s[matching.annotated] = own_s[matching.detected]
    return found_s


def _ncc(signal: NDArray[np.float64], cuts: Marks) -> float | None:
    """The paper's equation 11: each QRS against the first. `cuts` are in samples.

    As in the paper, the two sides of the R peak are stretched separately, to the first's lengths.
    """
    cuts = cuts[~np.isnan(cuts[:, 0])]
    if len(cuts) < 2:
        return None
    onsets, peaks, offsets = cuts.T
    peaks = np.clip(peaks, onsets, offsets)
    before, after = round(peaks[0] - onsets[0]), round(offsets[0] - peaks[0])
    left = np.linspace(onsets, peaks, before, endpoint=False, axis=1)
    right = np.linspace(peaks, offsets, after + 1, axis=1)
    shapes = np.interp(np.hstack([left, right]), np.arange(len(signal)), signal)
    shapes = shapes[np.ptp(shapes, axis=1) > 0]
    return float(np.corrcoef(shapes)[0, 1:].mean()) if len(shapes) > 1 else None

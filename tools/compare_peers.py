"""Score `fusion` beside the desktop libraries in one run: python -m tools.compare_peers

Needs the `peers` extra. Each detector gets a record's first channel, whole, in memory and at its
own rate. The time is that of its public call, on one core, after a first run to warm up.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import microqrs
from microqrs.common.extras import require
from microqrs.evaluate.matching import Score, match_beats
from microqrs.records import list_database, open_record
from microqrs.records.recording import Millivolts, Recording
from tools.doc_tables import read_table, replace_table

_PAGE = Path(__file__).parents[1] / "docs" / "detectors.md"
_HEADER = ("Database", "Detector", "F1", "Missed", "False", "F1 within 50 ms", "ns a sample")
_TIGHT_TOLERANCE_S = 0.05
_WARM_UP_S = 30


@dataclass(frozen=True)
class Signal:
    millivolts: Millivolts
    rate_hz: int


def _fusion(signal: Signal) -> ArrayLike:
    return microqrs.detect(signal.millivolts, signal.rate_hz).time_s * signal.rate_hz


def _sleepecg(signal: Signal) -> ArrayLike:
    return require("sleepecg", "peers").detect_heartbeats(signal.millivolts, signal.rate_hz)


def _xqrs(signal: Signal) -> ArrayLike:
    from wfdb.processing import xqrs_detect

    return xqrs_detect(signal.millivolts, signal.rate_hz, verbose=False)


def _neurokit(method: str, cleaning: str | None) -> Callable[[Signal], ArrayLike]:
    def detect(signal: Signal) -> ArrayLike:
        neurokit, ecg = require("neurokit2", "peers"), signal.millivolts
        if cleaning:
            ecg = neurokit.ecg_clean(ecg, signal.rate_hz, method=cleaning)
        return neurokit.ecg_findpeaks(ecg, signal.rate_hz, method=method)["ECG_R_Peaks"]

    return detect


DETECTORS: dict[str, Callable[[Signal], ArrayLike]] = {
    "fusion": _fusion,
    "sleepecg": _sleepecg,
    "xqrs": _xqrs,
    "neurokit2-default": _neurokit("neurokit", cleaning="neurokit"),
    "neurokit2-khamis2016": _neurokit("khamis2016", cleaning=None),  # it filters for itself
    "neurokit2-emrich2023": _neurokit("emrich2023", cleaning="emrich2023"),
}


@dataclass
class Tally:
    score: Score = field(default_factory=Score)
    tight_score: Score = field(default_factory=Score)
    cpu_s: float = 0
    samples: int = 0

    def cells(self) -> tuple[str, ...]:
        return (
            f"{self.score.f1 or 0:.2f}",
            f"{self.score.missed:,}",
            f"{self.score.false:,}",
            f"{self.tight_score.f1 or 0:.2f}",
            f"{1e9 * self.cpu_s / self.samples:,.0f}",
        )


def _load(recording: Recording) -> Signal:
    return Signal(recording.millivolts(), round(recording.fs_hz))


def compare(database: str, names: list[str]) -> dict[str, Tally]:
    tallies = {name: Tally() for name in names}
    for number, spec in enumerate(list_database(database)):
        recording = open_record(spec)
        if recording.annotations is None:
            raise SystemExit(f"{spec} has no annotations to score against")
        signal = _load(recording)
        for name, tally in tallies.items():
            if not number:
                DETECTORS[name](_load(recording.first(_WARM_UP_S)))
            start_s = time.process_time()
            peaks = DETECTORS[name](signal)
            tally.cpu_s += time.process_time() - start_s
            tally.samples += len(signal.millivolts)
            found_s = np.asarray(peaks) / signal.rate_hz
            tally.score += match_beats(recording.annotations, found_s).score
            tally.tight_score += match_beats(
                recording.annotations, found_s, _TIGHT_TOLERANCE_S
            ).score
    return tallies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("databases", nargs="*", default=["mitdb", "nstdb"], metavar="DATABASE")
    parser.add_argument("--only", action="append", choices=DETECTORS, help="repeat for several")
    parser.add_argument("--write", action="store_true", help=f"update these rows in {_PAGE.name}")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the libraries' own
    rows = [
        (database, name, *tally.cells())
        for database in arguments.databases
        for name, tally in compare(database, arguments.only or list(DETECTORS)).items()
    ]
    if arguments.write:
        latest = {row[:2]: row for row in (*read_table(_PAGE, "peers"), *rows)}
        replace_table(_PAGE, "peers", _HEADER, latest.values())
    else:
        for row in (_HEADER, *rows):
            print(*row, sep="\t")


if __name__ == "__main__":
    main()

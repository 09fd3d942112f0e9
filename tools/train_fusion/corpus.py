"""The recordings that the weights may be fitted to. Nothing of mitdb is among them."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy.signal import resample_poly

from microqrs.records import open_record

Signal = NDArray[np.float64]

RATE_HZ = 512
MITDB_EXCERPTS = (100, 102, 103, 104, 114, 116, 117, 123, 213, 221, 223, 230, 231, 232, 233)
_HOLD_OUT_EVERY = 6


@dataclass(frozen=True)
class Patient:
    name: str
    leads_mv: NDArray[np.float32]  # two rows, at RATE_HZ
    beats_s: Signal
    ectopic: NDArray[np.bool_]


@dataclass(frozen=True)
class Corpus:
    training: list[Patient]
    held_out: list[Patient]
    noises: dict[str, Signal]  # at RATE_HZ, with a standard deviation of 1


def _names(root: Path) -> list[str]:
    # The sel8xx records repeat svdb's patients, and would leak past the hold-out.
    barred = {f"sel{number}" for number in (*MITDB_EXCERPTS, *range(800, 900))}
    paths = [*sorted(root.glob("svdb/*.atr")), *sorted(root.glob("qtdb/*.atr"))]
    return [f"{path.parent.name}/{path.stem}" for path in paths if path.stem not in barred]


def _patient(name: str) -> Patient:
    leads = [open_record(name, channel=channel) for channel in (0, 1)]
    annotations = leads[0].annotations
    assert annotations is not None
    signal = np.nan_to_num([lead.millivolts() for lead in leads]).astype(np.float32)
    signal -= np.median(signal, axis=1, keepdims=True)
    signal = resample_poly(signal, RATE_HZ, round(leads[0].fs_hz), axis=1)
    ectopic = np.isin(annotations.symbols, list("VFaE"))
    return Patient(name, signal, annotations.times_s, ectopic)


def _noise(path: Path) -> Signal:
    # The first channel is the one in nstdb's test records.
    signal = wfdb.rdrecord(str(path), channels=[1]).p_signal[:, 0]
    return resample_poly((signal - signal.mean()) / signal.std(), RATE_HZ, 360)


def load() -> Corpus:
    folder = os.environ.get("MICROQRS_DATA")
    # Or a missing database would quietly give worse weights.
    if not folder or not all(Path(folder, name).is_dir() for name in ("svdb", "qtdb", "nstdb")):
        raise SystemExit("set MICROQRS_DATA to a folder that holds svdb, qtdb and nstdb")
    root = Path(folder)
    patients = [_patient(name) for name in _names(root)]
    return Corpus(
        training=[patient for n, patient in enumerate(patients) if n % _HOLD_OUT_EVERY != 3],
        held_out=patients[3::_HOLD_OUT_EVERY],
        noises={name: _noise(root / "nstdb" / name) for name in ("em", "ma", "bw")},
    )

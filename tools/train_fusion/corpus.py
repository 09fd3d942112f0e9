"""The recordings that the weights may be fitted to. Nothing of mitdb is among them."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly

from microqrs.records import open_record

Signal = NDArray[np.float64]

RATE_HZ = 512
MITDB_EXCERPTS = (100, 102, 103, 104, 114, 116, 117, 123, 213, 221, 223, 230, 231, 232, 233)
FOLDS = 3  # of tele
NO_SPANS = np.empty((0, 2))

_DATABASES = ("svdb", "qtdb", "cinc2014", "tele", "nstdb")
_HOLD_OUT_EVERY = 6
_NOISE_HELD_OUT_S = 240
_LONGEST_UNLABELLED_S = 2.5
_QUIET_MV = 0.012
_FEWEST_BEATS = 400


@dataclass(frozen=True)
class Patient:
    name: str
    leads_mv: NDArray[np.float32]  # two rows, at RATE_HZ
    beats_s: Signal
    ectopic: NDArray[np.bool_]
    unlabelled_s: Signal  # rows of (start, stop)


@dataclass(frozen=True)
class Corpus:
    clinical: list[Patient]
    dry: list[Patient]  # tele's records
    noises: dict[str, Signal]  # at RATE_HZ, with a standard deviation of 1


def fold_of(name: str) -> int:
    """Neighbouring records of tele may share a patient, so each run of ten stays together."""
    run = (int(name.rpartition("/")[2]) - 1) // 10
    return run % FOLDS


def _names(root: Path, *databases: str) -> list[str]:
    # The sel8xx records repeat svdb's patients, and would leak past the hold-out.
    barred = {f"sel{number}" for number in (*MITDB_EXCERPTS, *range(800, 900))}
    paths = [path for name in databases for path in sorted(root.glob(f"{name}/*.atr"))]
    return [f"{path.parent.name}/{path.stem}" for path in paths if path.stem not in barred]


def _patient(name: str) -> Patient:
    channels = (0, 1) if name.startswith(("svdb", "qtdb")) else (0, 0)
    leads = [open_record(name, channel=channel) for channel in channels]
    annotations = leads[0].annotations
    assert annotations is not None
    signal = np.nan_to_num([lead.millivolts() for lead in leads]).astype(np.float32)
    signal -= np.median(signal, axis=1, keepdims=True)
    signal = resample_poly(signal, RATE_HZ, round(leads[0].fs_hz), axis=1, padtype="edge")
    ectopic = np.isin(annotations.symbols, list("VFaE"))
    unlabelled_s = np.reshape(annotations.flutter_s, (-1, 2))
    if name.startswith("tele"):  # its labels also stop where the reader could see no beats
        edges_s = np.concatenate([[-0.3], annotations.times_s, [signal.shape[1] / RATE_HZ + 0.3]])
        gaps_s = np.column_stack([edges_s[:-1] + 0.3, edges_s[1:] - 0.3])
        unlabelled_s = np.vstack([unlabelled_s, gaps_s[np.diff(edges_s) > _LONGEST_UNLABELLED_S]])
    return Patient(name, signal, annotations.times_s, ectopic, unlabelled_s)


def _recorded_noise(path: Path) -> Signal:
    # The first channel is the one in nstdb's test records.
    signal = wfdb.rdrecord(str(path), channels=[1]).p_signal[:, 0]
    return resample_poly((signal - signal.mean()) / signal.std(), RATE_HZ, 360)


def _residue(patient: Patient) -> Signal:
    """The longest labelled stretch less its median beat, and with each QRS cut out."""
    runs_s = np.split(patient.beats_s, np.flatnonzero(np.diff(patient.beats_s) > 1.6) + 1)
    peaks = np.rint(max(runs_s, key=len)[1:-1] * RATE_HZ).astype(int)
    if len(peaks) < 8:
        return np.empty(0)
    signal = patient.leads_mv[0].astype(float)
    span = np.arange(-RATE_HZ // 5, 2 * RATE_HZ // 5)
    around = np.clip(peaks[:, None] + span, 0, len(signal) - 1)
    beat = np.median(signal[around] - signal[around].mean(1, keepdims=True), 0)
    for places in around:
        signal[places] -= beat - np.linspace(beat[0], beat[-1], len(beat))
    kept = np.zeros(len(signal), bool)
    kept[peaks[0] : peaks[-1]] = True
    kept[around[:, np.abs(span) < RATE_HZ // 14]] = False
    slow = gaussian_filter1d(signal, 3)  # the cuts are joined by this, so that hum leaves no steps
    residue = np.cumsum(np.gradient(slow)[kept]) + (signal - slow)[kept]
    spread_mv = np.std(gaussian_filter1d(residue, 4) - gaussian_filter1d(residue, 16))
    if spread_mv < _QUIET_MV:
        return np.empty(0)
    residue /= spread_mv
    return residue - np.linspace(residue[:16].mean(), residue[-16:].mean(), len(residue))


def _corpus(clinical: list[Patient], dry: list[Patient], noises: dict[str, Signal]) -> Corpus:
    """The noise of dry electrodes is scaled by its part in the band of a QRS."""
    if dry:
        noises = noises | {"dry": np.concatenate([_residue(patient) for patient in dry])}
    return Corpus(clinical, dry, noises)


def load(fold: int | None) -> tuple[Corpus, Corpus]:
    """What to fit to, and what is held out: every sixth patient, and this fold of tele."""
    folder = os.environ.get("MICROQRS_DATA")
    # Or a missing database would quietly give worse weights.
    if not folder or not all(Path(folder, name).is_dir() for name in _DATABASES):
        raise SystemExit(f"set MICROQRS_DATA to a folder that holds {', '.join(_DATABASES)}")
    root = Path(folder)
    clinical = [_patient(name) for name in _names(root, "svdb", "qtdb", "cinc2014")]
    clinical = [patient for patient in clinical if len(patient.beats_s) >= _FEWEST_BEATS]
    dry = [patient for name in _names(root, "tele") if len((patient := _patient(name)).beats_s)]
    noises = {name: _recorded_noise(root / "nstdb" / name) for name in ("em", "ma", "bw")}
    split = -_NOISE_HELD_OUT_S * RATE_HZ
    training = _corpus(
        [patient for number, patient in enumerate(clinical) if number % _HOLD_OUT_EVERY != 3],
        [patient for patient in dry if fold_of(patient.name) != fold],
        {name: noise[:split] for name, noise in noises.items()},
    )
    held_out = _corpus(
        clinical[3::_HOLD_OUT_EVERY],
        [patient for patient in dry if fold_of(patient.name) == fold],
        {name: noise[split:] for name, noise in noises.items()},
    )
    return training, held_out

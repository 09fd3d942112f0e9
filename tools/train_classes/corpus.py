"""The recordings that the weights may be fitted to. Nothing of mitdb is among them."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from microqrs.evaluate.ec57 import CLASS_OF
from microqrs.records import list_database, open_record
from microqrs.records.conditioning import condition
from microqrs.records.recording import Annotations
from tools.train_fusion.corpus import MITDB_EXCERPTS

Signal = NDArray[np.float32]

RATE_HZ = 250
COUNTS_PER_MV = 1000


class Patient(NamedTuple):
    name: str
    leads_mv: list[Signal]  # at RATE_HZ
    annotations: Annotations

    def classes(self) -> NDArray[np.str_]:
        """EC57's N, S, V or F for each annotated beat."""
        return np.array([CLASS_OF.get(symbol, "F") for symbol in self.annotations.symbols])


def read_patients() -> list[Patient]:
    """svdb first. qtdb's sel8xx records repeat svdb's patients, and would leak past a hold-out."""
    folder = os.environ.get("MICROQRS_DATA")
    if not folder or not all(Path(folder, name).is_dir() for name in ("svdb", "qtdb", "nstdb")):
        raise SystemExit("set MICROQRS_DATA to a folder that holds svdb, qtdb and nstdb")
    barred = {f"qtdb/sel{number}" for number in (*MITDB_EXCERPTS, *range(800, 900))}
    patients = []
    for name in [*list_database("svdb"), *list_database("qtdb")]:
        if name not in barred and (annotations := open_record(name).annotations):
            patients.append(Patient(name, [_lead_mv(name, 0), _lead_mv(name, 1)], annotations))
    return patients


def read_noises() -> list[Signal]:
    """Electrode motion, muscle and wander. The first channel is the one in nstdb's test records."""
    noises = (open_record(f"nstdb/{name}", channel=1).millivolts() for name in ("em", "ma", "bw"))
    scaled = ((noise - noise.mean()) / noise.std() for noise in noises)
    return [resample_poly(noise, RATE_HZ, 360).astype(np.float32) for noise in scaled]


def _lead_mv(name: str, channel: int) -> Signal:
    signal = condition(open_record(name, channel=channel), RATE_HZ, ())
    counts = signal.counts()
    return ((counts - np.median(counts)) / signal.counts_per_mv).astype(np.float32)

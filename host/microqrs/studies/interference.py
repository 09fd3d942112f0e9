"""Noise of each kind, and adding it to an ECG at a signal-to-noise ratio."""

import numpy as np
from scipy import signal

from microqrs.common.errors import InputError
from microqrs.records import open_record
from microqrs.records.conditioning import condition
from microqrs.records.recording import Millivolts
from microqrs.studies.excerpts import Excerpt

KINDS = ("white", "wander", "muscle", "motion", "hum50", "hum60")

_RECORDS = {"wander": "nstdb/bw", "muscle": "nstdb/ma", "motion": "nstdb/em"}
_STAND_IN_BANDS_HZ = {"wander": (0.05, 0.8), "muscle": (15, 90), "motion": (1, 10)}
_MAINS_HZ = {"hum50": 50, "hum60": 60}
# A little off, as mains is, so that it does not lock to the sampling.
_MAINS_ERROR_HZ = 0.03
_SETTLING_S = 20
_QRS_REACH_S = 0.05


class Interference:
    """A seeded source. Without `recorded`, filtered white noise stands in for nstdb's."""

    def __init__(self, recorded: bool) -> None:
        self._recorded = recorded
        self._random = np.random.default_rng(0)
        self._loaded: dict[tuple[str, int], Millivolts] = {}

    def draw(self, kind: str, count: int, rate_hz: int) -> Millivolts:
        """`count` samples with a mean of 0 and a power of 1."""
        if kind in _MAINS_HZ:
            turns = (_MAINS_HZ[kind] + _MAINS_ERROR_HZ) * np.arange(count) / rate_hz
            noise = np.sin(2 * np.pi * (turns + self._random.random()))
        elif kind == "white":
            noise = self._random.standard_normal(count)
        elif self._recorded:
            whole = self._load(kind, rate_hz)
            noise = whole.take(self._random.integers(len(whole)) + np.arange(count), mode="wrap")
        else:
            band = signal.butter(2, _STAND_IN_BANDS_HZ[kind], "bandpass", fs=rate_hz, output="sos")
            white = self._random.standard_normal(_SETTLING_S * rate_hz + count)
            noise = signal.sosfilt(band, white)[-count:]
        return (noise - noise.mean()) / (noise.std() or 1)

    def _load(self, kind: str, rate_hz: int) -> Millivolts:
        if (kind, rate_hz) not in self._loaded:
            try:
                recording = open_record(_RECORDS[kind], channel=0)
            except InputError as error:
                raise InputError(f"{error} (--noise synthetic needs no database)") from error
            counts = condition(recording, rate_hz, [rate_hz]).counts().astype(np.float64)
            # Forwards, then backwards, so that going round makes no step.
            self._loaded[kind, rate_hz] = np.concatenate([counts, counts[::-1]])
        return self._loaded[kind, rate_hz]


def signal_power(excerpt: Excerpt) -> float:
    """That of a sine wave as tall as the median QRS complex, in mV²."""
    reach = round(_QRS_REACH_S * excerpt.rate_hz)
    peaks = np.rint(excerpt.annotations.times_s * excerpt.rate_hz).astype(np.int64)
    complexes = excerpt.millivolts().take(
        peaks[:, None] + np.arange(-reach, reach + 1), mode="clip"
    )
    heights_mv = np.ptp(complexes, axis=1)
    heights_mv = heights_mv[np.isfinite(heights_mv)]
    return float(np.median(heights_mv)) ** 2 / 8 if len(heights_mv) else 0.0


def add_noise(excerpt: Excerpt, unit_noise: Millivolts, snr_db: float) -> Excerpt:
    noise_mv = unit_noise * np.sqrt(signal_power(excerpt) / 10 ** (snr_db / 10))
    return excerpt.with_signal(excerpt.millivolts() + noise_mv)

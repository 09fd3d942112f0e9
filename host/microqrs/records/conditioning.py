"""From a recording to what a detector takes: 16-bit counts at a whole rate."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microqrs.common.errors import InputError
from microqrs.records.limits import check_rate
from microqrs.records.recording import Millivolts, Recording, present_in
from microqrs.records.resampling import Bridge, Resampler, resampled_count
from uqrs.detectors import (
    HIGHEST_COUNTS_PER_MV,
    HIGHEST_RATE_HZ,
    LOWEST_COUNTS_PER_MV,
    LOWEST_RATE_HZ,
)
from uqrs.protocol import NO_SAMPLE

log = logging.getLogger(__name__)

Counts = NDArray[np.int16]

NATIVE_RATES_HZ = range(LOWEST_RATE_HZ, HIGHEST_RATE_HZ + 1)
DEFAULT_RATE_HZ = 250
FULL_SCALE = 32767
FINE_COUNTS_PER_MV = 1000

_COARSEST_COUNTS_PER_MV = 50
_ROOM_FOR_BEATS_MV = 10
_FEW_COUNTS = 10
_LEVEL_BLOCK = 256


@dataclass(frozen=True)
class Conditioned:
    """Sample k lies at k / rate_hz of the recording's seconds. NO_SAMPLE marks a gap."""

    rate_hz: int
    counts_per_mv: int
    sample_count: int
    # Each call starts from the beginning, and yields pieces of bounded size, none of them empty.
    chunks: Callable[[], Iterator[Counts]]
    zero_counts: int = 0  # the count at 0 mV, which may lie outside 16 bits

    def counts(self) -> Counts:
        """The whole signal at once."""
        return np.concatenate([np.empty(0, np.int16), *self.chunks()])


class Scale(NamedTuple):
    """counts = mV * counts_per_mv + zero_counts"""

    counts_per_mv: float
    zero_counts: int


class Conditioner:
    """Bridges, resamples and rounds millivolts as they arrive.

    With no `scale`, the counts are FINE_COUNTS_PER_MV and their zero follows the signal: a sample
    that leaves 16 bits becomes a gap, and the new zero.
    """

    def __init__(self, fs_hz: float, rate_hz: int, scale: Scale | None) -> None:
        self._bridge = Bridge(fs_hz)
        self._resampler = Resampler(fs_hz, rate_hz) if fs_hz != rate_hz else None
        self._follows = scale is None
        self._gain = scale.counts_per_mv if scale else FINE_COUNTS_PER_MV
        self._zero: float = scale.zero_counts if scale else 0
        self._started = False
        self._moves = 0

    def push(self, millivolts: Millivolts) -> Counts:
        signal = self._bridge.push(millivolts)
        return self._round(self._resampler.push(signal) if self._resampler else signal)

    def finish(self) -> Counts:
        signal = self._bridge.finish()
        if self._resampler:
            signal = np.concatenate([self._resampler.push(signal), self._resampler.finish()])
        return self._round(signal)

    def _round(self, millivolts: Millivolts) -> Counts:
        counts = millivolts * self._gain
        np.rint(counts, out=counts)
        if self._follows:
            counts = self._follow(counts)
        elif self._zero:
            counts += self._zero
        np.clip(counts, -FULL_SCALE, FULL_SCALE, out=counts)
        counts[np.isnan(counts)] = NO_SAMPLE
        return counts.astype(np.int16)

    def _follow(self, counts: Millivolts) -> Millivolts:
        if not self._started and len(present := counts[~np.isnan(counts)]):
            self._started = True
            self._zero = -present[0] if abs(present[0]) > FULL_SCALE / 2 else 0
        if not (np.abs(counts + self._zero) > FULL_SCALE).any():
            return counts + self._zero
        followed = counts.tolist()
        for at, count in enumerate(followed):
            followed[at] = count + self._zero
            if abs(followed[at]) > FULL_SCALE:
                self._zero, followed[at] = -count, np.nan
                self._moves += 1
                if self._moves == 1:
                    log.warning(
                        "the signal moved by over %d mV, so the detector starts afresh: "
                        "check that it is in millivolts",
                        FULL_SCALE // FINE_COUNTS_PER_MV,
                    )
        return np.array(followed)


def condition(
    recording: Recording, rate_hz: int | None = None, extra_rates_hz: Collection[int] = ()
) -> Conditioned:
    """Prepare a recording for a detector that takes 200 to 360 Hz, and `extra_rates_hz`."""
    check_rate(recording.fs_hz, recording.name)
    rate = choose_rate(recording.fs_hz, rate_hz, extra_rates_hz)
    scale = _choose_scale(recording, resampled=rate != recording.fs_hz)

    def chunks() -> Iterator[Counts]:
        conditioner = Conditioner(recording.fs_hz, rate, scale)
        for millivolts in recording.chunks_mv():
            if len(counts := conditioner.push(millivolts)):
                yield counts
        if len(counts := conditioner.finish()):
            yield counts

    sample_count = resampled_count(recording.sample_count, recording.fs_hz, rate)
    return Conditioned(rate, round(scale.counts_per_mv), sample_count, chunks, scale.zero_counts)


def stretches(counts: Counts) -> Iterator[tuple[int, Counts]]:
    """Each run of samples between gaps, with the number of its first."""
    edges = np.flatnonzero(np.diff(counts != NO_SAMPLE, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        yield start, counts[start:stop]


def choose_rate(fs_hz: float, rate_hz: int | None, extra_rates_hz: Collection[int] = ()) -> int:
    """The rate to run a detector at, for a signal at `fs_hz`."""
    supported = {*NATIVE_RATES_HZ, *extra_rates_hz}
    if rate_hz is None:
        return int(fs_hz) if fs_hz in supported else DEFAULT_RATE_HZ
    if rate_hz not in supported:
        extras = "".join(f", or at {extra} Hz" for extra in extra_rates_hz)
        raise InputError(
            f"the detector cannot run at {rate_hz} Hz: it runs at whole rates from "
            f"{NATIVE_RATES_HZ[0]} to {NATIVE_RATES_HZ[-1]} Hz{extras}"
        )
    return int(rate_hz)


def _range_mv(parts: Iterable[Millivolts]) -> tuple[float, float] | None:
    ends = [(part.min(), part.max()) for part in parts if len(part)]
    return (float(np.min(ends)), float(np.max(ends))) if ends else None


def _levels_mv(chunk: Millivolts) -> Millivolts:
    """The baseline, which a few wild samples do not move."""
    present = present_in(chunk)
    if not len(present):
        return present
    block = min(_LEVEL_BLOCK, len(present))
    blocks = present[: len(present) // block * block].reshape(-1, block)
    return np.partition(blocks, block // 2, axis=1)[:, block // 2]


def _choose_scale(recording: Recording, resampled: bool) -> Scale:
    extent = _range_mv(map(present_in, recording.chunks_mv()))
    if extent is None:
        log.warning("%s holds no signal: every sample is missing", recording.name)
        return Scale(FINE_COUNTS_PER_MV, 0)
    low_mv, high_mv = extent
    _warn_if_faint(recording, high_mv - low_mv)

    gain = recording.counts_per_mv
    if gain and not resampled and LOWEST_COUNTS_PER_MV <= gain <= HIGHEST_COUNTS_PER_MV:
        ends = (round(mv * gain + recording.zero_counts) for mv in extent)
        if all(abs(end) <= FULL_SCALE for end in ends):
            return Scale(gain, recording.zero_counts)

    if high_mv - low_mv > _ROOM_FOR_BEATS_MV:
        lowest_mv, highest_mv = _range_mv(map(_levels_mv, recording.chunks_mv())) or extent
        low_mv = max(low_mv, lowest_mv - _ROOM_FOR_BEATS_MV)
        high_mv = min(high_mv, highest_mv + _ROOM_FOR_BEATS_MV)
    fitting = int(2 * FULL_SCALE / max(1.1 * (high_mv - low_mv), 1))  # a tenth for overshoot
    if fitting < _COARSEST_COUNTS_PER_MV:
        log.warning(
            "%s ranges over %.4g mV, so part of it is clipped: check its units",
            recording.name,
            high_mv - low_mv,
        )
    gain = min(max(fitting, _COARSEST_COUNTS_PER_MV), FINE_COUNTS_PER_MV)
    fits_as_it_is = 1.1 * max(-low_mv, high_mv) * gain <= FULL_SCALE
    return Scale(gain, 0 if fits_as_it_is else -round((low_mv + high_mv) / 2 * gain))


def _warn_if_faint(recording: Recording, span_mv: float) -> None:
    span_counts = span_mv * min(recording.counts_per_mv or np.inf, FINE_COUNTS_PER_MV)
    if not span_mv:
        log.warning("%s is flat: check the channel and the electrodes", recording.name)
    elif span_counts < _FEW_COUNTS:
        log.warning(
            "%s spans only %.0f counts (%.2g mV), so beats may be missed: check its gain and units",
            recording.name,
            span_counts,
            span_mv,
        )

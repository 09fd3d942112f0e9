"""One pass over a recording, to find what can be told of its signal without any beats."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from microqrs.analysis import quality
from microqrs.records.recording import Millivolts, Recording
from microqrs.records.resampling import Bridge, longest_bridged

_SAMPLES_AT_ONCE = 1 << 16
_MOST_INSPECTED = 100  # windows, at even distances: enough to say what most of them hold
_SHORTEST_WINDOW_S = 1.5


@dataclass
class Survey:
    missing_samples: int = 0
    gap_count: int = 0
    long_gaps: list[tuple[int, int]] = field(default_factory=list)  # those that are not bridged
    clipping_s: float = 0.0
    wrap_count: int = 0
    contents: list[quality.Content] = field(default_factory=list)  # of the inspected windows
    hums: list[quality.Hum | None] = field(default_factory=list)


def survey(recording: Recording) -> Survey:
    found, fs_hz = Survey(), recording.fs_hz
    length = round(quality.WINDOW_S * fs_hz)
    every, whole_count = 1, 0
    for windows in _windows(_bridged(recording, found), length):
        if np.isnan(windows).all() or windows.shape[1] < _SHORTEST_WINDOW_S * fs_hz:
            continue
        found.clipping_s += quality.count_clipping(windows, fs_hz) * windows.shape[1] / fs_hz
        found.wrap_count += quality.count_wraps(windows.ravel())
        for row in np.flatnonzero(~np.isnan(windows).any(axis=1)):
            if whole_count % every == 0:
                found.contents.append(quality.inspect_window(windows[row], fs_hz))
                found.hums.append(quality.measure_hum(windows[row], fs_hz))
                if len(found.contents) == _MOST_INSPECTED:
                    del found.contents[1::2], found.hums[1::2]
                    every *= 2
            whole_count += 1
    return found


def _bridged(recording: Recording, found: Survey) -> Iterator[Millivolts]:
    """The signal as a detector gets it. Its gaps are noted on the way."""
    bridge, longest = Bridge(recording.fs_hz), longest_bridged(recording.fs_hz)

    def note(starts: np.ndarray, stops: np.ndarray) -> None:
        found.missing_samples += int((stops - starts).sum())
        found.gap_count += len(starts)
        is_long = stops - starts > longest
        found.long_gaps += zip(starts[is_long].tolist(), stops[is_long].tolist(), strict=True)

    done, open_start = 0, np.empty(0, np.int64)
    for chunk in recording.chunks_mv():
        changes = np.diff(~np.isfinite(chunk), prepend=bool(len(open_start)))
        edges = np.concatenate([open_start, done + np.flatnonzero(changes)])
        closed = len(edges) // 2 * 2
        note(edges[:closed:2], edges[1:closed:2])
        done, open_start = done + len(chunk), edges[closed:]
        yield bridge.push(chunk)
    note(open_start, np.full(len(open_start), done))
    yield bridge.finish()


def _windows(chunks: Iterator[Millivolts], length: int) -> Iterator[Millivolts]:
    """Rows of so many samples, some at a time. What is left over comes last, as a shorter row."""
    held, count = np.empty(0), _SAMPLES_AT_ONCE // length + 1
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while len(held) >= count * length:
            yield held[: count * length].reshape(count, length)
            held = held[count * length :]
    whole = len(held) // length * length
    if whole:
        yield held[:whole].reshape(-1, length)
    yield held[whole:].reshape(1, -1)

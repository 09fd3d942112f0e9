"""WFDB records, through the wfdb package."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from microqrs.records.channels import Channel, find_channel
from microqrs.records.recording import Annotations, Millivolts, Recording

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_CHUNK = 1 << 18


def read(base: Path, channel: Channel) -> Recording:
    path = str(base.absolute())
    header = wfdb.rdheader(path)
    index = 0 if channel is None else find_channel(header.sig_name, channel, base.name)

    def chunks() -> Iterator[Millivolts]:
        for start in range(0, header.sig_len, _CHUNK):
            stop = min(start + _CHUNK, header.sig_len)
            yield wfdb.rdrecord(path, start, stop, [index]).p_signal[:, 0]

    annotated = Path(path + ".atr").is_file()
    return Recording(
        name=base.name,
        channel=header.sig_name[index],
        fs_hz=header.fs,
        sample_count=header.sig_len,
        chunks_mv=chunks,
        counts_per_mv=header.adc_gain[index],
        zero_counts=header.baseline[index],
        annotations=_annotations(path, header.fs, header.sig_len / header.fs)
        if annotated
        else None,
    )


def _annotations(path: str, fs_hz: float, duration_s: float) -> Annotations:
    marks = wfdb.rdann(path, "atr")
    times_s = marks.sample / (marks.fs or fs_hz)
    symbols = np.array(marks.symbol, dtype=np.str_)
    flutter, start_s = [], None
    for at in np.flatnonzero(np.isin(symbols, ["[", "]"])):
        if symbols[at] == "[" and start_s is None:
            start_s = float(times_s[at])
        elif symbols[at] == "]" and start_s is not None:
            flutter.append((start_s, float(times_s[at])))
            start_s = None
    if start_s is not None:
        flutter.append((start_s, duration_s))
    beats = np.isin(symbols, _BEAT_SYMBOLS)
    return Annotations(times_s[beats], symbols[beats], tuple(flutter))

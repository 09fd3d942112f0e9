"""One signal, written in layouts drawn at random, gives its beats or a message with the cause."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microqrs import InputError, detect, open_record
from support.lab_files import other_signal
from support.recordings import BEATS_S, sampled

# A name, how to write a time in seconds, and whether that shows the rate.
CLOCKS = {
    "none": ("", None, False),
    "counter": ("index", None, False),
    "seconds": ("Time (s)", lambda t: f"{t:.4f}", True),
    "milliseconds": ("ms", lambda t: f"{int(1000 * t + 52.3)}", True),
    "microseconds": (
        "timestamp",
        lambda t: f"{(2**32 - 3_000_000 + round(1e6 * t)) % 2**32}",
        True,
    ),
    "Unix": ("time", lambda t: f"{1.7e9 + t:.3f}", True),
    "time of day": ("Zeit", lambda t: f"10:00:{t:06.3f}", True),
    "date": ("date", lambda t: f"2026-01-02T10:00:{t:09.6f}Z", True),
}
SCALES = {
    "mV": lambda v: f"{v:.3f}",
    "uV": lambda v: f"{1000 * v:.0f}",
    "V": lambda v: f"{v / 1000:.5e}",
    "": lambda v: f"{512 + 300 * v:.0f}",
}
STYLES = ["bare", "names", "names and units", "settings", "Biopac", "labelled", "packets", "JSON"]
STATE_THE_RATE = ("settings", "Biopac")


def write(style, fs_hz, clock, unit, has_other, separator, decimal_commas, size):
    times_s, millivolts = sampled(fs_hz)
    clock_name, stamp, _ = CLOCKS[clock]
    stamps = [stamp(t) if stamp else str(i) for i, t in enumerate(times_s)]
    signals = {"EMG": other_signal(len(times_s))} if has_other else {}
    signals = {n: list(map(SCALES[unit], v)) for n, v in (signals | {"ECG": millivolts}).items()}
    columns = ({clock_name: stamps} if clock_name else {}) | signals

    if style in ("packets", "JSON"):
        packets = [
            (name, stamps[at] if clock_name else "", values[at : at + size])
            for at in range(0, len(stamps), size)
            for name, values in signals.items()
        ]
        if style == "packets":
            return [f"{stamp} {name}: [{', '.join(values)}]" for name, stamp, values in packets]
        entries = [
            {name: {"samples": list(map(float, values))} | ({clock_name: stamp} if stamp else {})}
            for name, stamp, values in packets
        ]
        return json.dumps({"data": entries}, indent=size % 3 or None).splitlines()

    rows = list(zip(*columns.values(), strict=True))
    if style == "labelled":
        rows = [[f"{n.split()[0]}:{c}" for n, c in zip(columns, row, strict=True)] for row in rows]
    lines = [separator.join(row) for row in rows]
    if decimal_commas and separator != ",":
        lines = [line.replace(".", ",") for line in lines]
    inputs = [*["sec"][: len(columns) - len(signals)], *(f"CH{i + 1}" for i in range(len(signals)))]
    headers = {
        "names": [separator.join(f"{n}_{unit}" if n in signals and unit else n for n in columns)],
        "names and units": [
            separator.join(columns),
            separator.join(f"({unit or 'adu'})" if n in signals else "-" for n in columns),
        ],
        "settings": [f"Interval=\t{1 / fs_hz:.8f} s", "\t".join(["ChannelTitle=", *signals])],
        "Biopac": [
            f"{1000 / fs_hz:.6f} msec/sample",
            f"{len(signals)} channels",
            *(line for name in signals for line in (name, unit)),
            separator.join(inputs),
        ],
    }
    return headers.get(style, []) + lines


@pytest.mark.filterwarnings("error")
@settings(max_examples=70)
@given(
    style=st.sampled_from(STYLES),
    fs_hz=st.sampled_from([130, 250, 360, 512, 976.5625, 1024]),
    clock=st.sampled_from(list(CLOCKS)),
    unit=st.sampled_from(list(SCALES)),
    has_other=st.booleans(),
    separator=st.sampled_from(",;\t |"),
    decimal_commas=st.booleans(),
    size=st.sampled_from([8, 16, 73]),
    title=st.sampled_from(["", "Subject 12, 3 May\n\n", "# a comment\n"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gzip"]),
    gives_fs=st.booleans(),
)
def test_any_layout_gives_its_beats_or_the_cause(
    tmp_path_factory, title, line_end, encoding, gives_fs, **layout
):
    style, fs_hz, clock = layout["style"], layout["fs_hz"], layout["clock"]
    if style == "labelled" and clock in ("time of day", "date"):
        clock = layout["clock"] = "Unix"
    text = ("" if style == "JSON" else title) + "\n".join(write(**layout)) + "\n"
    content = text.replace("\n", line_end).encode("utf-8" if encoding == "gzip" else encoding)
    path = tmp_path_factory.getbasetemp() / "any layout.txt"
    path.write_bytes(gzip.compress(content, 1) if encoding == "gzip" else content)

    causes = []
    if not (gives_fs or CLOCKS[clock][2] or style in STATE_THE_RATE):
        causes.append("the sampling rate is unknown")
    if style == "bare" and layout["has_other"]:
        causes.append("cannot tell which channel is the ECG")
    try:
        recording = open_record(path, fs_hz=fs_hz if gives_fs else None)
    except InputError as error:
        assert any(cause in str(error) for cause in causes), error
    else:
        beats = detect(recording.millivolts(), recording.fs_hz)
        np.testing.assert_allclose(beats.time_s, BEATS_S, atol=0.01)

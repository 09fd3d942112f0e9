"""The synthetic ECG as laboratory programs and Bluetooth loggers write it."""

import json
import struct
import zlib

import numpy as np

from support.recordings import sampled


def other_signal(count):
    """Spiky enough that only its name tells it from the ECG."""
    return np.random.default_rng(1).normal(0, 0.05, count) + (np.arange(count) % 333 == 7)


def biopac_text(separator="\t", time="milliSec", channels=("EMG100C", "ECG100C"), counts="{}"):
    times_s, ecg = sampled(500)
    signals = [ecg if "ECG" in name else other_signal(len(ecg)) for name in channels]
    times = [times_s * {"milliSec": 1000, "sec": 1, "min": 1 / 60}[time]] if time else []
    rows = [
        [time] * len(times) + [f"CH{number + 1}" for number in range(len(channels))],
        *([[""] * len(times) + [counts.format(len(ecg))] * len(channels)] if counts else []),
        *([f"{value:.6g}" for value in row] for row in zip(*times, *signals, strict=True)),
    ]
    header = ["demo.acq", "2 msec/sample", f"{len(channels)} channels"]
    header += [line for name in channels for line in (name, "mV")]
    return "\n".join([*header, *(separator.join([*row, ""]) for row in rows)]) + "\n"


def labchart_text(titles=("Trigger", "CO2", "ECG"), with_times=True, interval="0.002 s", blocks=1):
    times_s, ecg = sampled(500)
    signals = [ecg if title == "ECG" else other_signal(len(ecg)) for title in titles]

    def setting(key, for_ecg, for_others):
        return "\t".join([key, *(for_ecg if each == "ECG" else for_others for each in titles)])

    header = [
        f"Interval=\t{interval}",
        "ExcelDateTime=\t4.5293416666666664e+04\t01/02/24 10:00:00.000000",
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        "\t".join(["ChannelTitle=", *titles]),
        setting("Range=", "2.000 mV", "10.000 V"),
        setting("UnitName=", "*", "mmHg"),
        setting("TopValue=", "*", "56.00"),
        setting("BottomValue=", "*", "-0.10"),
    ]
    lines = []
    for block in np.array_split(np.arange(len(ecg)), blocks):
        lines += header
        for row in block:
            time = [f"{times_s[row - block[0]]:.3f}"] * with_times
            comment = ["#* Stand up, 2 min"] * int(row % 1000 == 300)
            lines.append("\t".join([*time, *(f"{each[row]:.4f}" for each in signals), *comment]))
    return "\n".join(lines) + "\n"


def biosppy_text(labels=("ECG",)):
    ecg = sampled(1000)[1]
    signals = [ecg if label == "ECG" else other_signal(len(ecg)) for label in labels]
    header = ["Simple Text Format", "Sampling Rate (Hz):= 1000.00", "Resolution:= 12"]
    header += ["Date:= 2026-01-02T10:00:00.123456", "Labels:= " + "\t".join(labels)]
    rows = ("\t".join(f"{2048 + 400 * v:.0f}.0" for v in row) for row in zip(*signals, strict=True))
    return "\n".join([*(f"# {line}" for line in header), *rows]) + "\n"


def packets(fs_hz, size):
    """Each packet's time in seconds, and its microvolts."""
    microvolts = np.rint(1000 * sampled(fs_hz)[1]).astype(int).tolist()
    return [(at / fs_hz, microvolts[at : at + size]) for at in range(0, len(microvolts), size)]


def packet_lines(fs_hz, size, line, header=""):
    return header + "".join(line(time_s, values) + "\n" for time_s, values in packets(fs_hz, size))


def movesense_json(wrap, **options):
    """`wrap` makes the document from the packets."""
    found = [{"Samples": v, "Timestamp": 90210 + round(1000 * t)} for t, v in packets(128, 16)]
    return json.dumps(wrap(found), **options)


def biopac_binary(channels, compressed=False, interval_ms=1.0):
    """An AcqKnowledge 3.8 file, laid out as in Biopac's application note 156.

    A channel is its name, unit, rate divider, scale and samples: 16-bit counts, or doubles.
    """
    graph = bytearray(2976)
    struct.pack_into("<hiihhhd", graph, 0, 0, 42, len(graph), len(channels), 0, 0, interval_ms)
    struct.pack_into("<i", graph, 1936, compressed)
    content = bytes(graph)
    for number, (name, unit, divider, scale, samples) in enumerate(channels):
        header = bytearray(254)
        struct.pack_into("<ih40s", header, 0, len(header), number, name.encode())
        struct.pack_into("<20siddh", header, 68, unit.encode(), len(samples), scale, 0, number)
        struct.pack_into("<h", header, 250, divider)
        content += header
    content += struct.pack("<hh", 4, 0)
    for *_, samples in channels:
        content += struct.pack("<hh", samples.itemsize, 1 if samples.dtype.kind == "f" else 2)
    if not compressed:
        order = sorted(
            (index * divider, number, sample.tobytes())
            for number, (_, _, divider, _, samples) in enumerate(channels)
            for index, sample in enumerate(samples)
        )
        content += b"".join(sample for *_, sample in order)
    content += struct.pack("<ii", 0, 0) + struct.pack("<Ihi", 0x11223344, 0, 0)  # marks, journal
    if compressed:
        content += bytes(38)
        for *_, samples in channels:
            packed = zlib.compress(samples.tobytes())
            content += bytes(52) + struct.pack("<ii", samples.nbytes, len(packed)) + packed
    return content

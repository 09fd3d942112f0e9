"""Workbooks, MATLAB and Biopac files, and the formats that are only named."""

import datetime
import gzip
import re
import struct
import sys
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from microqrs.common.errors import InputError
from microqrs.records import open_record
from support.lab_files import biopac_binary, biopac_text, labchart_text, other_signal
from support.recordings import assert_beats, sampled

TIMES_S, MILLIVOLTS = sampled(250)
OTHER = other_signal(len(MILLIVOLTS))
ROWS = list(zip(TIMES_S.tolist(), MILLIVOLTS.tolist(), strict=True))
START = datetime.datetime(2026, 12, 31, 23, 59, 55)


def workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def imported(text):
    """The rows that a spreadsheet makes of a text file."""
    rows = (line.split("\t") for line in text.splitlines())
    return [[float(c) if re.fullmatch(r"-?[\d.e+-]+", c) else c for c in row] for row in rows]


def after(seconds):
    return datetime.timedelta(seconds=seconds)


WORKBOOKS = {
    "plain": lambda: {"a": [("Time (s)", "ECG (mV)"), *ROWS]},
    "a title and a margin": lambda: {
        "a": [["Subject 12"], [], [None, "Zeit", "EKG"], *([None, *row] for row in ROWS)]
    },
    "dates": lambda: {"a": [(START + after(t), v) for t, v in ROWS]},
    "times of day": lambda: {"a": [((START + after(t)).time(), v) for t, v in ROWS]},
    "durations": lambda: {"a": [(after(t), v) for t, v in ROWS]},
    "numbers as text": lambda: {"a": [[f"{x:.3f}".replace(".", ",") for x in r] for r in ROWS]},
    "a whole line in each cell": lambda: {"a": [[f"{t:.3f},{v:.3f}"] for t, v in ROWS]},
    "the ECG on a later sheet": lambda: {
        "Notes": [["ECG of subject", 12]],
        "EMG": np.c_[TIMES_S, OTHER].tolist(),
        "ECG": ROWS,
    },
    "Biopac's text": lambda: {"a": imported(biopac_text())},
    "LabChart's text": lambda: {"a": imported(labchart_text(["CO2", "ECG"]))},
}


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_workbook_gives_the_signal(tmp_path, name):
    assert_beats(open_record(workbook(tmp_path / "a.xlsx", WORKBOOKS[name]())))


def save_version_73(path, variables):
    """HDF5 behind MATLAB's header, with each matrix transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, list):
                width = max(map(len, value))
                file[name] = np.array([[*map(ord, t.ljust(width))] for t in value], "u2").T
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                file.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "4": lambda path, variables: savemat(path, variables, format="4"),
    "6": savemat,
    "7": lambda path, variables: savemat(path, variables, do_compression=True),
    "7.3": save_version_73,
}
VARIABLES = {
    "a vector and its rate": {"x": MILLIVOLTS, "Fs": 250},
    "times and values": {"data": np.c_[TIMES_S, MILLIVOLTS]},
    "a longer signal beside it": {"emg": np.tile(OTHER, 4), "ecg": MILLIVOLTS, "fs_ecg": 250},
    "from AcqKnowledge": {
        "data": np.c_[OTHER, MILLIVOLTS / 1000],
        "labels": ["EMG100C", "ECG100C"],
        "units": ["mV", "Volts"],
        "isi": 4.0,
        "isi_units": ["ms"],
    },
    "from LabChart": {
        "data": np.r_[OTHER[:500], MILLIVOLTS[:1000], OTHER[:1000], MILLIVOLTS[1000:]] / 1000,
        "datastart": np.array([[1.0, -1, 1501], [501, -1, 2501]]),
        "dataend": np.array([[500.0, -1, 2500], [1500, -1, 4500]]),
        "samplerate": np.array([[125.0, 0, 125], [250, 0, 250]]),
        "titles": ["Pulse", "ECG"],
        "unittext": ["V"],
        "unittextmap": np.array([[1.0, -1, 1], [1, -1, 1]]),
    },
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("name", VARIABLES)
def test_a_matlab_file_gives_the_signal(tmp_path, version, name):
    SAVERS[version](tmp_path / "a.mat", VARIABLES[name])
    recording = open_record(tmp_path / "a.mat")
    assert recording.fs_hz == 250
    np.testing.assert_allclose(recording.millivolts(), MILLIVOLTS)


def test_structures_and_cells_are_looked_into(tmp_path):
    signals = {"values": np.c_[OTHER, MILLIVOLTS], "labels": np.array(["EEG", "ECG"], object)}
    savemat(tmp_path / "a.mat", {"study": {"fs": 250, "who": "12", "signals": signals}})
    assert_beats(open_record(tmp_path / "a.mat"))


def test_a_damaged_structure_that_would_crash_scipy_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"a": {"fs": 250.0, "ecg": MILLIVOLTS}})
    real, complex_ = (struct.pack("<III", 6, 8, flags) for flags in (6, 0x806))
    path.write_bytes(path.read_bytes().replace(real, complex_, 1))
    with pytest.raises(InputError, match="damaged"):
        open_record(path)


def test_a_mat_file_saved_as_ascii_is_text(tmp_path):
    np.savetxt(tmp_path / "a.mat", ROWS)
    assert_beats(open_record(tmp_path / "a.mat"))


def biopac_channels(kind):
    ecg = sampled(500)[1]
    stored = (1, ecg) if kind == "doubles" else (1 / 3277, np.rint(3277 * ecg).astype("<i2"))
    return [("EMG100C", "mV", 1, 1, other_signal(12_000)), ("ECG100C", "mV", 2, *stored)]


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", ["counts", "doubles"])
def test_a_biopac_file_gives_the_signal_at_its_own_rate(tmp_path, kind, compressed):
    (tmp_path / "a.acq").write_bytes(biopac_binary(biopac_channels(kind), compressed))
    recording = open_record(tmp_path / "a.acq")
    assert (recording.channel, recording.fs_hz) == ("ECG100C", 500)
    np.testing.assert_allclose(recording.millivolts(), sampled(500)[1], atol=2e-4)


def written(path):
    if path.suffix == ".xlsx":
        workbook(path, {"a": ROWS})
    elif path.suffix == ".mat":
        SAVERS[path.stem](path, VARIABLES["times and values"])
    else:
        path.write_bytes(biopac_binary(biopac_channels("counts"), path.stem == "compressed"))
    return path


@pytest.mark.parametrize(
    "name", ["a.xlsx", "4.mat", "6.mat", "7.mat", "7.3.mat", "a.acq", "compressed.acq"]
)
@pytest.mark.parametrize("share", [0, 0.01, 0.95])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    path = written(tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"damaged|truncated|header cannot be read"):
        open_record(path).millivolts()


@pytest.mark.parametrize(
    ("name", "module"),
    [("a.xlsx", "openpyxl.reader.excel"), ("7.3.mat", "h5py"), ("a.acq", "bioread.reader")],
)
def test_without_the_extra_both_ways_on_are_named(tmp_path, monkeypatch, name, module):
    path = written(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"(save|export) it .*'formats' extra"):
        open_record(path)


def with_part(path, name, content):
    """A workbook with one part put in or replaced."""
    with zipfile.ZipFile(workbook(path, {"a": [["ecg"], [1]]})) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()} | {name: content}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for each, part in parts.items():
            archive.writestr(each, part)


def cell_array(side):
    """A MATLAB file whose one cell array claims to be so wide and so high."""
    matrix = struct.pack("<IIII IIII HH4s", 6, 8, 1, 0, 5, 8, side, side, 1, 1, b"c")
    packed = zlib.compress(struct.pack("<II", 14, len(matrix)) + matrix)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    return header + struct.pack("<II", 15, len(packed)) + packed


SHEET, NOUGHTS = "xl/worksheets/sheet1.xml", np.zeros(9_000_000)
HUGE = {
    "rows.xlsx": lambda path: with_part(path, SHEET, b"<row></row>" * 7_000_000),
    "one row.xlsx": lambda path: with_part(path, SHEET, b"<row>" + b"<c/>" * 3_000_000),
    "texts.xlsx": lambda path: with_part(path, "xl/sharedStrings.xml", b"<si></si>" * 3_000_000),
    "styles.xlsx": lambda path: with_part(path, "xl/styles.xml", b"<xf/>" * 3_000_000),
    "7.mat": lambda path: SAVERS["7"](path, {"ecg": NOUGHTS, "fs": 250}),
    "7.3.mat": lambda path: SAVERS["7.3"](path, {"ecg": NOUGHTS, "fs": 250}),
    "structure.mat": lambda path: SAVERS["7"](path, {"a": {"ecg": NOUGHTS[:5_000_000]}}),
    "cells.mat": lambda path: path.write_bytes(cell_array(30_000)),
    "a.acq": lambda path: path.write_bytes(biopac_binary([("ECG", "mV", 1, 1, NOUGHTS)], True)),
}


@pytest.mark.parametrize("name", HUGE)
def test_what_would_expand_hugely_is_refused_in_little_memory(tmp_path, name):
    HUGE[name](tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"expands to|too (much|large)|not as long as it says"):
            open_record(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


NOISE = np.random.default_rng(0).bytes(3000)


@pytest.mark.parametrize(
    ("name", "start", "cause"),
    [
        ("a.acq", struct.pack("<hii", 0, 42, 2976) + bytes(2966), "Biopac file.*export it as text"),
        ("a.adicht", b"", "LabChart file: export it as text"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "Excel 97-2003"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0", "password"),
        ("a.ods", b"PK\3\4" + bytes(26) + b"mimetype", "OpenDocument"),
        ("a.h5", b"\x89HDF\r\n", "HDF5"),
        ("IM0001", bytes(128) + b"DICM", "DICOM"),
        ("a.ecg", b"ISHNE1.0", "ISHNE"),
        ("a.csv", b"%PDF-1.4", "PDF"),
        ("a.npy.gz", gzip.compress(b"\x93NUMPY" + NOISE), "unpack it"),
        ("a.dat", b"", r"a\.hea is missing"),
        ("a.bin", b"", "nor of a known format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, start, cause):
    (tmp_path / name).write_bytes(start + (b"" if name.endswith(".gz") else NOISE))
    with pytest.raises(InputError, match=cause) as refusal:
        open_record(tmp_path / name)
    assert (".hea" in str(refusal.value)) == (name == "a.dat")

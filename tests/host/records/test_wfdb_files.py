import subprocess
import sys

import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from microqrs.common.errors import InputError
from microqrs.records import list_database, open_record, wfdb_files
from microqrs.records.conditioning import condition
from support.recordings import BEATS_S, assert_beats, outside, sampled

COUNTS = np.rint(80 * sampled(250)[1]).astype(int)


def write(folder, name="a", counts=COUNTS, fmt="16", gain=80, unit="mV", names=("ECG",)):
    signals = np.column_stack([counts if "ECG" in each else -counts for each in names])
    width = len(names)
    wfdb.wrsamp(
        name,
        250,
        [unit] * width,
        list(names),
        d_signal=signals,
        fmt=[fmt] * width,
        adc_gain=[gain] * width,
        baseline=[0] * width,
        write_dir=str(folder),
    )
    return folder / name


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


@pytest.fixture(autouse=True)
def _several_chunks(monkeypatch, request):
    if "database" not in request.fixturenames:
        monkeypatch.setattr(wfdb_files, "CHUNK_SAMPLES", 1001)


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_formats_give_their_own_counts(tmp_path, fmt):
    signal = condition(open_record(write(tmp_path, fmt=fmt, names=("Resp", "ECG"))))
    assert signal.counts_per_mv == 80
    np.testing.assert_array_equal(signal.counts(), COUNTS)


def packed_in_threes(fmt):
    a, b, c = (COUNTS & 0x3FF).reshape(-1, 3).T
    if fmt == "311":
        return (a | b << 10 | c << 20).astype("<u4")
    return np.column_stack([a << 1 | (c & 31) << 11, b << 1 | (c >> 5) << 11]).astype("<u2")


@pytest.mark.parametrize(
    ("fmt", "stored"),
    [
        ("8", np.diff(COUNTS, prepend=0).astype("i1")),
        ("61", COUNTS.astype(">i2")),
        ("160", (COUNTS + 32768).astype("<u2")),
        ("310", packed_in_threes("310")),
        ("311", packed_in_threes("311")),
        ("16+24", np.r_[np.ones(12), COUNTS].astype("<i2")),
    ],
)
@pytest.mark.parametrize("length", ["3000", ""])
def test_formats_that_wfdb_only_reads(tmp_path, fmt, stored, length):
    (tmp_path / "a.hea").write_text(f"a 1 250 {length}\r\na.dat {fmt} 80 12 0 0\r\n")
    stored.tofile(tmp_path / "a.dat")
    np.testing.assert_array_equal(condition(open_record(tmp_path / "a")).counts(), COUNTS)


@pytest.mark.parametrize(
    ("record_line", "file"),
    [
        ("a.mat 1 250 3000 05-May-2020 09:49:17", "a.dat"),  # the challenges of 2020 and 2021
        ("a 1 250 3000 2014-05-08 05:05:15", "a.dat"),  # that of 2017
        ("medians/a 1 250 3000", "medians/a.dat"),  # PTB-XL+
        ("a 1 250 3000 10:00:00 01/02/199", "a.dat"),  # mghdb
        ("a 1 250 0", "a.dat"),  # mghdb
        ("a 1 250 3000 23:07:00 30/3/89", "a.dat"),  # slpdb
        ("a 1 250 3000 00:00:00 2006", "a.dat"),  # cerebral-perfusion-diabetes
        ("a 1 250/0.033333333(94) 3000 25:61:00", "a.dat"),
        ("\ufeff# a comment\n\n  a\t1  2.5e2", "C:\\data\\a.dat"),
    ],
)
def test_record_lines_as_physionet_has_published_them(tmp_path, record_line, file):
    header = f"{record_line}\n{file} 16 80/mV 16 0 75 0 0 II\n#Age: 71\n"
    (tmp_path / "a.hea").write_text(header, "utf-8")
    COUNTS.astype("<i2").tofile(tmp_path / "a.dat")
    wfdb.wrann("a", "atr", np.array([125]), ["N"], write_dir=str(tmp_path))
    recording = open_record(tmp_path / "a")
    assert (recording.channel, recording.annotations.times_s.tolist()) == ("II", [0.5])
    np.testing.assert_array_equal(condition(recording).counts(), COUNTS)
    assert list_database(tmp_path) == [(tmp_path / "a").as_posix()]


def test_a_challenge_s_mat_file_is_read_by_its_header(tmp_path):
    (tmp_path / "a.hea").write_text("a.mat 1 250 3000\na.mat 16x1+24 80/mV 16 0 0 0 0 ECG\n")
    savemat(tmp_path / "a.mat", {"val": COUNTS.astype("<i2")}, format="4")
    np.testing.assert_array_equal(condition(open_record(tmp_path / "a.mat")).counts(), COUNTS)


def test_a_wrong_count_of_segments_is_passed_over_if_their_lengths_add_up(tmp_path):
    write(tmp_path, "s1")
    (tmp_path / "m.hea").write_text("m/2 1 250 3000\ns1 3000\n")  # as in mimic3wdb
    assert open_record(tmp_path / "m").sample_count == 3000


def test_the_wfdb_package_s_warnings_stay_out_of_users_test_runs(tmp_path):
    wfdb.wrann("a", "atr", np.array([125]), ["N"], write_dir=str(tmp_path))
    program = f"import microqrs; microqrs.open_record({str(write(tmp_path))!r}).millivolts()"
    run = subprocess.run([sys.executable, "-Walways", "-c", program], capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")


def test_several_samples_a_frame_keep_their_own_rate(tmp_path):
    (tmp_path / "a.hea").write_text(
        "a 2 62.5 750\na.dat 16 1/mmHg 16 0 0 0 0 P\na.dat 16x4 80 16 0 0 0 0 chest\n"
    )
    np.column_stack([np.ones(750), COUNTS.reshape(-1, 4)]).astype("<i2").tofile(tmp_path / "a.dat")
    wfdb.wrann("a", "atr", np.array([125]), ["N"], write_dir=str(tmp_path))
    recording = open_record(tmp_path / "a")
    assert (recording.channel, recording.fs_hz) == ("chest", 250)
    assert recording.annotations.times_s.tolist() == [2]
    np.testing.assert_array_equal(condition(recording).counts(), COUNTS)


@pytest.mark.parametrize(
    "scale", ["0.08(0)/uV", "0.08(0)/µV", "80000(0)/V", "1(0)/adu", "1(0)/mV", "80(0)"]
)
def test_units_become_millivolts(tmp_path, scale):
    edit(write(tmp_path).with_suffix(".hea"), "80(0)/mV", scale)
    assert_beats(open_record(tmp_path / "a"))


def test_segments_may_differ_in_layout_and_leave_gaps(tmp_path):
    write(tmp_path, "s1", COUNTS[:1000], names=("ECG", "Resp"))
    write(tmp_path, "s2", COUNTS[1000:1300], names=("Resp",))
    write(tmp_path, "s3", 2 * COUNTS[1625:], gain=0.16, unit="uV", names=("Resp", "ECG"))
    (tmp_path / "m_layout.hea").write_text(
        "m_layout 2 250 0\n~ 0 80/mV 16 0 0 0 0 Resp\n~ 0 80/mV 16 0 0 0 0 ECG\n"
    )
    (tmp_path / "m.hea").write_text("m/5 2 250 3000\nm_layout 0\ns1 1000\ns2 300\n~ 325\ns3 1375\n")
    assert_beats(open_record(tmp_path / "m"), BEATS_S[outside(BEATS_S, 4, 6.5)])
    assert list_database(tmp_path) == [(tmp_path / "m").as_posix()]


def test_segments_of_one_layout_are_joined(tmp_path):
    write(tmp_path, "s1", COUNTS[:1000])
    write(tmp_path, "s2", COUNTS[1000:], fmt="212")
    (tmp_path / "m.hea").write_text("m/2 1 250 3000\ns1 1000\ns2 2000\n")
    np.testing.assert_array_equal(condition(open_record(tmp_path / "m")).counts(), COUNTS)


@pytest.mark.parametrize("spec", ["db/a", "db/a.hea", "db/a.dat"])
@pytest.mark.parametrize("folder", ["plain", "a [1] é*"])
def test_a_record_is_found_by_path_and_by_database(tmp_path, monkeypatch, folder, spec):
    (tmp_path / folder / "db").mkdir(parents=True)
    write(tmp_path / folder / "db")
    monkeypatch.setenv("MICROQRS_DATA", str(tmp_path / folder))
    assert open_record(spec).name == open_record(tmp_path / folder / spec).name == "a"
    assert_beats(open_record(spec))
    assert (list_database("db"), list_database(spec)) == (["db/a"], [spec])


def test_annotations_are_beats_and_flutter_and_are_cut_by_seconds(tmp_path):
    samples, symbols = 250 * np.arange(1, 10), list("N+[!]V~[N")
    wfdb.wrann("a", "atr", samples, symbols, write_dir=str(tmp_path))
    whole = open_record(write(tmp_path)).annotations
    assert (whole.times_s.tolist(), whole.symbols.tolist()) == ([1, 6, 9], ["N", "V", "N"])
    assert whole.flutter_s == ((3, 5), (8, 12))
    start = open_record(tmp_path / "a", seconds=4)
    assert len(start.millivolts()) == start.sample_count == 1000
    assert (start.annotations.times_s.tolist(), start.annotations.flutter_s) == ([1], ((3, 4),))


def test_a_truncated_record_is_refused_but_its_start_can_be_read(tmp_path):
    signal = write(tmp_path).with_suffix(".dat")
    signal.write_bytes(signal.read_bytes()[:2601])
    with pytest.raises(InputError, match=r"a\.dat is truncated.*5\.2 s of the 12\.0.*--seconds 5"):
        open_record(signal)
    np.testing.assert_array_equal(condition(open_record(signal, seconds=5)).counts(), COUNTS[:1250])


def test_the_seconds_offered_for_a_truncated_segment_count_from_the_record_s_start(tmp_path):
    write(tmp_path, "s1", COUNTS[:1100])
    signal = write(tmp_path, "s2", COUNTS[1100:]).with_suffix(".dat")
    signal.write_bytes(signal.read_bytes()[:1400])
    (tmp_path / "m.hea").write_text("m/2 1 250 3000\ns1 1100\ns2 1900\n")
    with pytest.raises(InputError, match=r"s2\.dat is truncated.*2\.8 s of the 7\.6.*--seconds 7"):
        open_record(tmp_path / "m")
    start = open_record(tmp_path / "m", seconds=7)
    np.testing.assert_array_equal(condition(start).counts(), COUNTS[:1750])


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("a.dat", None, r"a\.dat is missing"),
        ("a.hea", None, r"a\.hea is missing"),
        ("a.hea", b"", "is empty"),
        ("a.hea", "a 1 250".encode("utf-16"), "UTF-16"),
        ("a.hea", b"<html>", "damaged"),
        ("a.hea", b"a 2 250 3000\na.dat 16\n", "announces 2 signals and describes 1"),
        ("a.hea", b"a 1 0 3000\na.dat 16\n", "0 Hz"),
        ("a.hea", b"a 1 50 3000\na.dat 16\n", "50 Hz is not supported"),
        ("a.hea", b"a 1 250\na.dat 16+9000\n", "no samples"),
        ("a.hea", b"a 1 250 3000\na.dat sixteen\n", "line 2, 'a.dat sixteen', is not a signal"),
        ("a.hea", b"a 1 250 3000\n../.. 16\n", "not the name of a file"),
        ("a.hea", b"a/2 1 250 3000\ns1 1000\n", "announces 2 segments and lists 1"),
        ("a.hea", b"a 1 250 3000\na.dat 99\n", "format 99"),
        ("a.hea", b"a 1 250 3000\na.dat 516\n", "damaged"),
        ("a.hea", b"a/1 1 250 3000\nlost 3000\n", r"lost\.hea"),
        ("a.atr", b"\x05\x04\x05", r"a\.atr is truncated"),
        ("a.atr", b"\0\x58\x04\xfc## x\0\0", "definition"),
    ],
)
def test_a_damaged_record_is_refused_with_its_cause(tmp_path, file, content, cause):
    base = write(tmp_path)
    if content is None:
        (tmp_path / file).unlink()
    else:
        (tmp_path / file).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_record(base)


def test_bad_requests_are_refused_with_their_cause(tmp_path):
    base = write(tmp_path, names=("Resp", "ECG"))
    (tmp_path / "C.HEA").write_text("C 1 250")
    for spec, options, cause in [
        *([] if (tmp_path / "C.hea").exists() else [(tmp_path / "C.HEA", {}, "lower case")]),
        (base, {"channel": "V5"}, r"no channel 'V5'; it has 0 \(Resp\), 1 \(ECG\)"),
        (base, {"channel": -1}, "no channel -1"),
        ("demo", {"channel": 1}, "no channel 1"),
        (base, {"seconds": 0}, "--seconds"),
        (base, {"fs_hz": np.nan}, "--fs"),
        (tmp_path, {}, "is a folder"),
        (tmp_path / "b.csv", {}, "no file or record"),
        ("", {}, "no file or record"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_record(spec, **options)


def test_mitdb_has_its_published_beats(database):
    records = [open_record(spec) for spec in list_database(database("mitdb"))]
    assert len(records) == 48
    assert sum(len(record.annotations.times_s) for record in records) == 109_494
    assert [record.name for record in records if record.annotations.flutter_s] == ["207"]


@pytest.mark.parametrize("spec", ["mitdb/114", "qtdb/sel100", "qtdb/sel16265", "qtdb/sel30"])
def test_database_records_give_their_first_signal_unchanged(database, spec):
    path = database(spec.split("/")[0]).parent / spec
    signal = condition(open_record(spec))
    assert signal.counts_per_mv == 200
    stored = wfdb.rdrecord(str(path), physical=False).d_signal[:, 0]
    np.testing.assert_array_equal(signal.counts(), stored)

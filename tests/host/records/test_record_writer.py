import errno
import os
import signal
import stat
import subprocess
import sys
import tracemalloc
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
import wfdb

from microqrs.common.errors import InputError
from microqrs.records import open_record
from microqrs.records import writer as writing
from microqrs.records.conditioning import condition
from microqrs.records.labels import read_labels
from microqrs.records.writer import RecordWriter
from uqrs.protocol import NO_SAMPLE

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and size limits")

# Records a ramp with beats, and prints how many samples it has handed over.
RECORDER = """
import resource, sys
import numpy as np
from microqrs.common.errors import InputError
from microqrs.records.writer import RecordWriter

path, limit, beats_a_block = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
writer = RecordWriter(path, 250, 200)
try:
    while True:
        start = writer.sample_count
        writer.add_samples(np.arange(start, start + 25) % 250)
        for beat in range(beats_a_block):
            writer.add_beat(start)
        print(writer.sample_count, flush=True)
except InputError as error:
    sys.exit(str(error))
"""


def start_recorder(path, size_limit=1 << 26, beats_a_block=1):
    command = [sys.executable, "-B", "-c", RECORDER, path, str(size_limit), str(beats_a_block)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def assert_whole(path, handed_over):
    counts = condition(open_record(path)).counts()
    assert len(counts) >= handed_over
    np.testing.assert_array_equal(counts, np.arange(len(counts)) % 250)
    assert wfdb.rdrecord(str(path)).sig_len == len(counts)
    beats = np.unique(wfdb.rdann(str(path), "qrs").sample)
    np.testing.assert_array_equal(beats[: handed_over // 25], np.arange(0, handed_over, 25))


def test_samples_beats_and_gaps_come_back(tmp_path):
    with RecordWriter(tmp_path / "new" / "a", 250, 1241.2, zero_counts=2048) as writer:
        writer.add_samples(np.arange(500))
        writer.add_gap(100_000, "link lost")
        writer.add_beat(480)
        writer.add_gap(200_000, "link lost")
        writer.add_samples([NO_SAMPLE] * 50 + [32767] * 100)
        writer.add_beat(300_600)
    expected = np.r_[np.arange(500), np.full(300_050, NO_SAMPLE), np.full(100, 32767)]

    record = wfdb.rdrecord(str(writer.path), physical=False)
    np.testing.assert_array_equal(record.d_signal[:, 0], expected)
    assert (record.fs, record.adc_gain, record.baseline) == (250, [1241.2], [2048])
    assert (record.sig_name, record.init_value) == (["ECG"], [0])
    assert (record.checksum[0] - expected.sum()) % 65536 == 0
    assert record.base_datetime is not None
    assert wfdb.rdann(str(writer.path), "qrs").sample.tolist() == [480, 300_600]
    gaps = wfdb.rdann(str(writer.path), "gap")
    assert list(zip(gaps.sample, gaps.symbol, gaps.subtype, gaps.aux_note, strict=True)) == [
        (500, "~", -1, "link lost"),
        (300_500, "~", -1, "lead off"),
        (300_550, "~", 0, ""),
    ]
    recording = open_record(writer.path)
    assert recording.annotations is None
    np.testing.assert_array_equal(condition(recording).counts(), expected)


# A recording of the first release. Users keep such files, so never change these bytes.
FIRST_RELEASE = {
    "walk.hea": b"walk 1 250 1110         22:30:05 21/12/2026\n"
    b"walk.dat 16 1365(2048)/mV 16 0 2048   17749  0 ECG\n"
    b"# Recorded by microqrs. The beats in walk.qrs are a detector's.\n",
    "walk.dat": bytes.fromhex("0008 1109 550d ef06" + "0080" * 1102 + "0008 aa12 56fd 0008"),
    "walk.qrs": bytes.fromhex("0204 00ec 0000 5104 0004 0000"),
    "walk.gap": b"\x04\x38\xff\xf4\x09\xfclink lost\x00"
    b"\x00\xec\x00\x00\x4c\x04\x00\x38\xff\xf4\x08\xfclead off"
    b"\x02\x38\x00\x00",
}


def test_a_recording_of_the_first_release_still_opens(tmp_path):
    for name, content in FIRST_RELEASE.items():
        (tmp_path / name).write_bytes(content)
    path = str(tmp_path / "walk")
    millivolts = [0, 0.2, 1, -0.2, *[np.nan] * 1102, 0, 2, -2, 0]

    recording = open_record(path)
    assert (recording.name, recording.channel, recording.fs_hz) == ("walk", "ECG", 250)
    assert (recording.counts_per_mv, recording.zero_counts) == (1365, 2048)
    assert recording.annotations is None
    np.testing.assert_allclose(recording.millivolts(), millivolts)
    counts = [2048, 2321, 3413, 1775, *[NO_SAMPLE] * 1102, 2048, 4778, -682, 2048]
    assert condition(recording).counts().tolist() == counts

    beats, gaps = read_labels(path, "qrs"), read_labels(path, "gap")
    assert (beats.times_s.tolist(), beats.symbols.tolist()) == ([0.008, 4.428], ["N", "N"])
    assert (gaps.times_s.tolist(), gaps.symbols.tolist()) == ([0.016, 4.416, 4.424], ["~"] * 3)
    assert gaps.notes == ["link lost", "lead off", ""]


def test_the_writer_keeps_to_the_format_of_the_first_release(tmp_path, monkeypatch):
    started = datetime(2026, 12, 21, 22, 30, 5)
    monkeypatch.setattr(writing, "datetime", SimpleNamespace(now=lambda: started))
    with RecordWriter(tmp_path / "walk", 250, 1365, zero_counts=2048) as writer:
        writer.add_samples([2048, 2321, 3413, 1775])
        writer.add_beat(2)
        writer.add_gap(1100, "link lost")
        writer.add_samples([NO_SAMPLE, NO_SAMPLE, 2048, 4778, -682, 2048])
        writer.add_beat(1107)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == FIRST_RELEASE


@pytest.mark.parametrize("extension", ["hea", "dat", "qrs", "gap", "atr"])
def test_nothing_is_overwritten(tmp_path, extension):
    existing = tmp_path / f"a.{extension}"
    existing.write_text("kept")
    with pytest.raises(InputError, match="exists already"):
        RecordWriter(tmp_path / "a.hea", 250, 200)
    assert (list(tmp_path.iterdir()), existing.read_text()) == ([existing], "kept")


@pytest.mark.parametrize("name", ["my ecg", "a.csv", "é"])
def test_a_name_that_wfdb_cannot_read_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="only letters"):
        RecordWriter(tmp_path / name, 250, 200)


def test_a_recording_without_samples_leaves_its_name_free(tmp_path):
    with RecordWriter(tmp_path / "a", 250, 200) as writer:
        for samples in ([0.5], [40_000]):
            with pytest.raises(InputError, match="16 signed bits"):
                writer.add_samples(samples)
    assert list(tmp_path.iterdir()) == []


@posix_only
def test_a_killed_process_loses_nothing_that_it_handed_over(tmp_path):
    with start_recorder(tmp_path / "a") as recorder:
        for _ in range(200):
            recorder.stdout.readline()
        recorder.kill()
        handed_over = int(["5000", *recorder.stdout.read().split()][-1])
    assert recorder.returncode == -signal.SIGKILL
    assert_whole(tmp_path / "a", handed_over)


@posix_only
@pytest.mark.parametrize("beats_a_block", [1, 40], ids=["signal file", "beat file"])
def test_a_full_disk_stops_the_recording_and_keeps_it(tmp_path, beats_a_block):
    output, message = start_recorder(tmp_path / "a", 4321, beats_a_block).communicate(timeout=60)
    assert "stopped (File too large); its first" in message
    assert_whole(tmp_path / "a", int(output.split()[-1]))


@pytest.fixture
def disk(tmp_path, monkeypatch):
    """A wall clock that the test moves, and each sync under `tmp_path` with what it made safe."""
    disk = SimpleNamespace(now_s=0.0, sync_s=0.0, error=None, files=[], folders=[])

    def fsync(descriptor):
        if disk.error:
            raise OSError(disk.error, os.strerror(disk.error))
        status = os.fstat(descriptor)
        paths = (tmp_path, *tmp_path.rglob("*"))
        path = next(each for each in paths if os.path.samestat(each.stat(), status))
        if stat.S_ISDIR(status.st_mode):
            disk.folders.append(sorted(each.name for each in path.iterdir()))
        else:
            disk.files.append((path.name, path.read_bytes()))
        disk.now_s += disk.sync_s

    monkeypatch.setattr(writing, "monotonic", lambda: disk.now_s)
    monkeypatch.setattr(os, "fsync", fsync)
    return disk


def record_ramp(writer, disk, seconds, speed=1):
    """What RECORDER writes, a second of signal at a time."""
    for _ in range(seconds):
        start = writer.sample_count
        for beat in range(start, start + 250, 25):
            writer.add_beat(beat)
        disk.now_s += 1 / speed
        writer.add_samples(np.arange(250))


def test_a_power_cut_after_any_sync_leaves_a_record_that_opens(tmp_path, disk):
    with RecordWriter(tmp_path / "a", 250, 200) as writer:
        record_ramp(writer, disk, 17)
    survivor = tmp_path / "after the cut" / "a"
    survivor.parent.mkdir()
    durations_s = []
    for name, content in disk.files:
        survivor.with_name(name).write_bytes(content)
        if survivor.with_suffix(".hea").exists():
            durations_s.append(open_record(survivor).duration_s)
            assert_whole(survivor, round(250 * durations_s[-1]))
    assert sorted(set(durations_s)) == [5, 10, 15, 17]


@posix_only
def test_new_names_are_synced_too(tmp_path, disk):
    with RecordWriter(tmp_path / "new" / "a", 250, 200):
        assert disk.folders == [["new"], ["a.dat", "a.gap", "a.hea", "a.qrs"]]


@pytest.mark.parametrize(
    ("seconds", "speed", "sync_s", "syncs"),
    [(1100, 200, 0, 1), (20, 1, 3, 4)],
    ids=["a fast playback", "a slow disk"],
)
def test_syncs_are_five_seconds_of_wall_time_apart(tmp_path, disk, seconds, speed, sync_s, syncs):
    with RecordWriter(tmp_path / "a", 250, 200) as writer:
        disk.sync_s = sync_s
        record_ramp(writer, disk, seconds, speed)
        assert len(disk.files) == 4 * syncs


def test_a_failing_disk_stops_the_recording_and_says_what_is_safe(tmp_path, disk, caplog):
    with RecordWriter(tmp_path / "a", 250, 200) as writer:
        record_ramp(writer, disk, 7)
        disk.error = errno.EIO
        with pytest.raises(InputError, match=r"stopped .*its first 5\.0 s are saved"):
            record_ramp(writer, disk, 7)
    assert "its first 5.0 s are saved" in caplog.text  # closing could not sync either


def test_a_file_system_that_cannot_sync_still_records(tmp_path, disk):
    disk.error = errno.EINVAL
    with RecordWriter(tmp_path / "a", 250, 200) as writer:
        record_ramp(writer, disk, 7)
    assert_whole(tmp_path / "a", 7 * 250)


def test_a_header_that_reached_the_disk_early_leaves_a_way_to_the_signal(tmp_path, disk):
    with RecordWriter(tmp_path / "a", 250, 200) as writer:
        record_ramp(writer, disk, 8)
    (tmp_path / "a.dat").write_bytes(dict(disk.files[:4])["a.dat"])
    with pytest.raises(InputError, match=r"holds 5\.0 s of the 8\.0 s.* --seconds 5$"):
        open_record(tmp_path / "a")
    counts = condition(open_record(tmp_path / "a", seconds=5)).counts()
    np.testing.assert_array_equal(counts, np.arange(1250) % 250)


def test_memory_does_not_grow(tmp_path):
    with RecordWriter(tmp_path / "a", 250, 200) as writer:
        tracemalloc.start()
        for _ in range(2000):
            writer.add_samples(np.ones(250, np.int16))
            writer.add_gap(5)
            writer.add_beat(writer.sample_count - 100)
        grown, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert grown < 16_000  # less than one pointer a beat

"""EDF, BDF, WAV, FLAC and NumPy files."""

import edfio
import numpy as np
import pytest
import soundfile

from microqrs.common.errors import InputError
from microqrs.records import edf_files, open_record
from support.recordings import BEATS_S, assert_beats, outside, sampled

TIMES_S, MILLIVOLTS = sampled(500)
NOISE = np.random.default_rng(1).normal(0, 0.2, len(MILLIVOLTS))


def write_edf(path, label="EKG", unit="uV", scale=1000):
    bdf = path.suffix == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(NOISE[::5], 100, label="Fz"),
        signal(MILLIVOLTS * scale, 500, label=label, physical_dimension=unit),
    ]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "note")]).write(path)
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.rec"])
@pytest.mark.parametrize(("unit", "scale"), [("uV", 1000), ("mV", 1), ("V", 1e-3), ("", 77)])
def test_edf_and_bdf(tmp_path, monkeypatch, name, unit, scale):
    monkeypatch.setattr(edf_files, "CHUNK_SAMPLES", 2500)
    recording = open_record(write_edf(tmp_path / name, unit=unit, scale=scale))
    assert (recording.channel, recording.fs_hz) == ("EKG", 500)
    assert_beats(recording)
    if unit:
        np.testing.assert_allclose(recording.millivolts(), MILLIVOLTS, atol=1e-3)


def test_discontinuous_edf_keeps_its_times(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    start = 256 * 4
    size = (len(content) - start) // 12
    content = content[:236] + b"10      " + content[244:]
    path.write_bytes(content[: start + 4 * size] + content[start + 6 * size :])
    assert_beats(open_record(path), BEATS_S[outside(BEATS_S, 4, 6)])


def test_edf_of_a_recorder_that_was_cut_off(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"-1      " + content[244:-100])
    assert open_record(path).duration_s == 11


def test_edf_with_no_named_ecg_asks_for_the_channel(tmp_path):
    path = write_edf(tmp_path / "a.edf", label="EXG1")
    with pytest.raises(InputError, match=r"--channel from 0 \(Fz\), 1 \(EXG1\)"):
        open_record(path)
    assert_beats(open_record(path, channel="exg1"))


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("channels", [[MILLIVOLTS], [MILLIVOLTS] * 2, [NOISE, MILLIVOLTS]])
def test_wav(tmp_path, subtype, channels):
    soundfile.write(tmp_path / "a.wav", np.column_stack(channels) * 0.8, 500, subtype)
    assert_beats(open_record(tmp_path / "a.wav"))


def test_flac(tmp_path):
    soundfile.write(tmp_path / "a.flac", MILLIVOLTS * 0.8, 500)
    assert_beats(open_record(tmp_path / "a.flac"))


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.edf", write_edf), ("a.wav", lambda path: soundfile.write(path, MILLIVOLTS / 2, 500))],
)
def test_the_seconds_offered_for_a_truncated_file_can_be_read(tmp_path, name, write):
    path = tmp_path / name
    write(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 55 // 100])
    with pytest.raises(InputError, match=r"--seconds 6$"):
        open_record(path)
    assert_beats(open_record(path, seconds=6), BEATS_S[BEATS_S < 6])


def test_wav_at_an_audio_rate_is_refused(tmp_path):
    soundfile.write(tmp_path / "a.wav", NOISE, 44_100)
    with pytest.raises(InputError, match="44100 Hz is not supported"):
        open_record(tmp_path / "a.wav")


@pytest.mark.parametrize(
    ("array", "fs_hz"),
    [
        (MILLIVOLTS, 500),
        (MILLIVOLTS[:, None].astype(">f4"), 500),
        ((2048 + 900 * MILLIVOLTS).astype(np.uint16), 500),
        (np.column_stack([NOISE, MILLIVOLTS]), 500),
        (np.vstack([NOISE, MILLIVOLTS]), 500),
        (np.vstack([TIMES_S, MILLIVOLTS]).T, None),
        (np.rec.fromarrays([TIMES_S, -MILLIVOLTS, MILLIVOLTS], names="t,x,ecg"), None),
    ],
)
def test_npy(tmp_path, array, fs_hz):
    np.save(tmp_path / "a.npy", array)
    assert_beats(open_record(tmp_path / "a.npy", fs_hz=fs_hz))


@pytest.mark.parametrize(
    "timing",
    [{"fs": 500}, {"when": np.datetime64("2026-01-01", "ms") + 2 * np.arange(len(TIMES_S))}],
)
def test_npz(tmp_path, timing):
    np.savez_compressed(tmp_path / "a.npz", signal=MILLIVOLTS, peaks=BEATS_S, note="x", **timing)
    assert_beats(open_record(tmp_path / "a.npz"))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (MILLIVOLTS, "rate is unknown.*--fs"),
        (np.array([{}]), "not safe to load"),
        (np.zeros((4, 5, 6)), "shape"),
        (np.zeros(0), "no array of real numbers"),
        (np.zeros(9, complex), "no array of real numbers"),
    ],
)
def test_arrays_that_cannot_be_used(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        open_record(tmp_path / "a.npy")


@pytest.mark.parametrize("kept", [0, 3, 20, 300, 5000])
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.edf", write_edf),
        ("a.bdf", write_edf),
        ("a.wav", lambda path: soundfile.write(path, MILLIVOLTS / 2, 500)),
        ("a.npy", lambda path: np.save(path, MILLIVOLTS)),
        ("a.npz", lambda path: np.savez(path, MILLIVOLTS)),
    ],
)
def test_a_truncated_file_is_refused(tmp_path, name, write, kept):
    path = tmp_path / name
    write(path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="truncated"):
        open_record(path, fs_hz=500)

"""Gaps, faulty clocks, and what a text file cannot settle."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microqrs.analysis.files import check_output
from microqrs.common.errors import InputError
from microqrs.records import open_record
from microqrs.records.conditioning import condition
from support.recordings import BEATS_S, DURATION_S, assert_beats, outside, sampled

TIMES_S, MILLIVOLTS = sampled(250)
VALUES = [f"{value:.3f}" for value in MILLIVOLTS]


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        path = tmp_path / "ecg.csv"
        path.write_bytes(lines if isinstance(lines, bytes) else "\n".join(lines).encode())
        return open_record(path, **options)

    return read


def table(stamps, values=VALUES, header="time,ecg"):
    return [header, *(f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))]


@pytest.mark.parametrize("mark", ["", '""', "NaN", "!", "NA", "#N/A", "null", "-", "Leads off!"])
@pytest.mark.parametrize("span_s", [(0, 1.7), (4, 6.5)])
@pytest.mark.parametrize("stamped", [False, True])
def test_missing_samples_keep_time(read, mark, span_s, stamped):
    values = np.where(outside(TIMES_S, *span_s), VALUES, mark)
    recording = read(table(TIMES_S, values) if stamped else ["ecg", *values], fs_hz=250)
    assert recording.sample_count == len(VALUES)
    assert_beats(recording, BEATS_S[outside(BEATS_S, *span_s)])


@pytest.mark.parametrize("first_column", [TIMES_S, np.zeros(len(TIMES_S))])
def test_lead_off_lines_in_a_table_keep_time(read, first_column):
    lines = np.where(outside(TIMES_S, 4, 6.5), table(first_column)[1:], "!")
    assert_beats(read(list(lines), fs_hz=250), BEATS_S[outside(BEATS_S, 4, 6.5)])


def test_rows_lost_here_and_there_cost_no_beat(read):
    kept = np.random.default_rng(0).random(len(VALUES)) > 0.03
    recording = read(table(TIMES_S[kept], np.array(VALUES)[kept]))
    assert recording.fs_hz == 250
    assert np.array_equal(np.isnan(recording.millivolts()), ~kept)
    assert_beats(recording)


def test_a_counter_that_wraps_shows_lost_rows(read):
    lines = table(np.arange(len(VALUES)) % 16, header="nSeq,ecg")
    del lines[1001:1011]
    assert np.flatnonzero(np.isnan(read(lines, fs_hz=250).millivolts())).tolist() == [
        *range(1000, 1010)
    ]


@pytest.mark.parametrize(
    "steps_ms",
    [
        np.random.default_rng(0).uniform(2, 6, 2950),
        np.r_[np.full(1500, 4.0), np.full(1190, 5.0)],
        np.where(np.arange(2700) % 50 == 49, 22.0, 4.0),
    ],
    ids=["random", "slowing down", "pausing to draw"],
)
def test_uneven_sampling_follows_the_stamps(read, steps_ms):
    times_s = np.cumsum([0, *steps_ms]) / 1000
    values = np.interp(times_s, *sampled(2000)).round(3)
    assert_beats(read(table((times_s * 1e6).round(), values)), within_s=0.014)


@pytest.mark.parametrize(("row", "stamp"), [(0, 396), (700, 5), (700, 8e12), (2999, 19)])
def test_one_corrupt_stamp_moves_nothing(read, row, stamp):
    stamps = 8_120_396 + 4000 * np.arange(len(VALUES))
    stamps[row] = stamp
    recording = read(table(stamps))
    assert recording.sample_count == len(VALUES)
    assert_beats(recording)


def test_a_clock_that_restarts_is_reported(read, caplog):
    recording = read(table(np.where(TIMES_S < 5, TIMES_S + 70, TIMES_S - 5).round(3)))
    assert "jumps back 1 time" in caplog.text
    assert_beats(recording)


def test_a_gap_of_days_is_not_held_in_memory(read):
    recording = read(table(np.where(TIMES_S < 5, TIMES_S, TIMES_S + 86_400).round(3)))
    assert recording.duration_s == 86_400 + DURATION_S
    assert max(map(len, recording.chunks_mv())) <= 1 << 18


def test_what_was_assumed_is_said(read, caplog):
    caplog.set_level(logging.INFO)
    rows = (f"{4 * i};{1.65 + 1.1 * v:.4f}".replace(".", ",") for i, v in enumerate(MILLIVOLTS))
    read(["Zeit;Spannung", *rows])
    for finding in ("semicolons", "decimal commas", "'Spannung'", "250 Hz", "as ms", "no unit"):
        assert finding in caplog.text


def test_a_stated_rate_outweighs_fs_but_a_guessed_one_does_not(read, caplog):
    assert read(table(TIMES_S, header="time (s),ecg"), fs_hz=500).fs_hz == 250
    assert "--fs is ignored" in caplog.text
    ticks = 131 * np.arange(len(VALUES))
    assert read(table(ticks, header="ticks,ecg"), fs_hz=250).fs_hz == 250
    assert "using 250 Hz from --fs" in caplog.text


@pytest.mark.parametrize("channel", ["b", "B", 1, "1"])
def test_a_channel_is_chosen_by_name_or_among_the_signals(read, channel):
    lines = table(TIMES_S, [f"{-v:.3f},{v:.3f}" for v in MILLIVOLTS], "time,a (mV),b (mV)")
    assert_beats(read(lines, channel=channel))


def test_seconds_takes_the_start(read):
    assert read(table(TIMES_S), seconds=2).millivolts().tolist() == [*map(float, VALUES[:500])]


TWO_SIGNALS = table(TIMES_S, [f"{value},{value}" for value in VALUES], "time,a,b")
REFUSALS = {
    "no rate": (["ecg", *VALUES], "rate is unknown.*--fs"),
    "a filter's frequency": (["Low-pass 150 Hz", *VALUES], "rate is unknown"),
    "a heart rate": (["Heart rate,120", "", *VALUES], "rate is unknown"),
    "a count of beats": (table(np.arange(3000) // 200, header="b,ecg"), "rate is unknown"),
    "time in samples": (table(range(3000)), "'time' counts samples.*--fs"),
    "stamps a spreadsheet ruined": (table(["1.7E+18"] * 3000), "rounded too far.*--fs"),
    "an empty column of times": (table([""] * 3000), "'time' holds too few times.*--fs"),
    "two likely columns": (TWO_SIGNALS, r"--channel from 0 \(a\), 1 \(b\)"),
    "too slow": (table(TIMES_S * 5), "50 Hz is not supported; rates from 100 to 10000"),
    "too fast": (["fs = 44100", *VALUES], "44100 Hz is not supported"),
    "too long": (table(TIMES_S + 1.7e9 * (TIMES_S > 5)), "limit is 31"),
    "newest first": (table(TIMES_S[::-1]), "backwards"),
    "commas for both": (
        [
            "time,ecg",
            *(f"{t:.3f},{v}".replace(".", ",") for t, v in zip(TIMES_S, VALUES, strict=True)),
        ],
        "separator and decimal mark",
    ),
    "rows for signals": ([",".join(VALUES)] * 2, "along several rows"),
    "an empty column": (table(TIMES_S, [""] * 3000), "no samples in 'ecg'"),
    "words for values": (table(TIMES_S, VALUES[:2000] + ["high"] * 1000), "line 2002"),
    "only a header": (["time,ecg"], "no rows of numbers"),
    "only a title and a header": (["Messung 1;", "", "Zeit (s);EKG (mV)"], "no rows of numbers"),
    "empty": ([], "is empty"),
    "binary": (np.random.default_rng(0).bytes(5000), "is not text"),
    "a workbook": (b"PK\x03\x04" + bytes(99), "save it as CSV"),
    "JSON": (b'{"data": [{"ecg": {"Samples": [1, 2]}}]}', "JSON with no list of samples"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_cannot_be_known_is_refused_with_its_cause(read, case):
    lines, cause = REFUSALS[case]
    with pytest.raises(InputError, match=cause):
        read(lines)


def test_an_unknown_channel_names_the_valid_ones(read):
    with pytest.raises(InputError, match=r"no channel 'c'; it has 0 \(a\), 1 \(b\)"):
        read(TWO_SIGNALS, channel="c")


@pytest.mark.parametrize("spec", ["ecg.csv", "~/ecg.csv"])
def test_beats_never_replace_an_input_wherever_it_was_found(read, tmp_path, monkeypatch, spec):
    for variable in ("MICROQRS_DATA", "HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    path = read(table(TIMES_S)).path
    assert open_record(spec).path == path
    with pytest.raises(InputError, match="is an input"):
        check_output(path, [spec])


CELLS = st.sampled_from(
    [
        "",
        "0",
        "1",
        "-2.5",
        "3,5",
        "1e308",
        "-1e308",
        "nan",
        "!",
        '"',
        "time",
        "ecg",
        "10:00:01.5",
        "a:1",
    ]
) | st.integers(0, 99).map(str)


@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=25), st.sampled_from(",;\t "), st.booleans())
def test_any_table_is_read_or_refused(tmp_path_factory, rows, separator, with_fs):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(separator.join(row) for row in rows))
    try:
        signal = condition(open_record(path, fs_hz=250 if with_fs else None, seconds=60))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert len(signal.counts()) == signal.sample_count > 0

"""Each layout in which people save an ECG gives the signal back at its true times."""

import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from microqrs.records import open_record
from microqrs.records.text import decoding
from support.recordings import BEATS_S, assert_beats, outside, sampled

LAYOUTS = {}
NEW_YEAR = datetime(2026, 12, 31, 23, 59, 55)


def layout(name, fs_hz, header, row, needs_fs=False, within_s=0.006):
    """`row` takes the sample's number, its time in seconds and its millivolts."""
    LAYOUTS[name] = fs_hz, header, row, needs_fs, within_s


def text_of(name):
    fs_hz, header, row, *_ = LAYOUTS[name]
    rows = (row(i, t, v) for i, (t, v) in enumerate(zip(*sampled(fs_hz), strict=True)))
    return "\n".join([*header, *rows]) + "\n"


def adc(millivolts):
    return round(400 + 330 * millivolts)


def comma(text):
    return text.replace(".", ",")


def clock(seconds, form="%H:%M:%S.%f", digits=3):
    text = (NEW_YEAR + timedelta(seconds=seconds)).strftime(form)
    return text[: len(text) - 6 + digits] if form.endswith("%f") else text


def arrival(seconds):
    """When a computer sees a sample: at its next look, about 30 a second and unevenly."""
    look = np.ceil(seconds * 30)
    return look / 30 + 0.007 * (1 + np.sin(look**2))


def wobble(number):
    return np.sin(float(number) ** 2)


OPENSIGNALS = {
    "00:00": {
        "sensor": ["EMG", "ECG"],
        "label": ["A1", "A2"],
        "column": ["nSeq", "I1", "A1", "A2"],
        "sampling rate": 1000,
    }
}
OPENBCI = [
    "%OpenBCI Raw EXG Data",
    "%Number of channels = 2",
    "%Sample Rate = 250 Hz",
    "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Timestamp, Timestamp (Formatted)",
]

# fmt: off
layout("rdsamp", 360, ["'Elapsed time','MLII','V5'", "'seconds','mV','mV'"],
       lambda i, t, v: f"{t:.3f},{v:.3f},{-v:.3f}")
layout("lead II last", 360, ["V5,MLII,time"], lambda i, t, v: f"{-v:.3f},{v:.3f},{t:.3f}")
layout("rdsamp with tabs", 360, ["   Elapsed time\t   MLII", "   hh:mm:ss.mmm\t   (mV)"],
       lambda i, t, v: f"       0:{t:06.3f}\t{v:7.3f}")
layout("rdsamp with dates", 250, ["'Time and date','II'", "'hh:mm:ss.mmm dd/mm/yyyy','mV'"],
       lambda i, t, v: f"'[{clock(t)} {clock(t, '%d/%m/%Y')}]',{v:.3f}")
layout("sample numbers", 360, ["'sample #','MLII'"],
       lambda i, t, v: f"{i},{round(1024 + 200 * v)}", needs_fs=True)
layout("serial monitor", 200, ["51"], lambda i, t, v: f"{adc(v)}", needs_fs=True, within_s=0.011)
layout("serial monitor after boot text", 200, ["ets Jun  8 2016 00:22:57", "\x00\x7f?", "Ready"],
       lambda i, t, v: f"{adc(v)}" + ("\nBPM: 72" if i % 150 == 9 else ""), needs_fs=True)
layout("serial monitor with stamps", 200, [],
       lambda i, t, v: f"{clock(arrival(t))} -> {adc(v)}", within_s=0.012)
layout("terminal with stamps", 250, [],
       lambda i, t, v: f"[{clock(arrival(t), '%Y-%m-%d %H:%M:%S.%f')}] {adc(v)}", within_s=0.012)
layout("serial monitor with stamps and millis", 250, [],
       lambda i, t, v: f"{clock(arrival(t))} -> {4 * i + 977},{adc(v)}")
layout("a computer that stalls", 250, ["time,ecg"],
       lambda i, t, v: f"{max(t + 0.001 * wobble(i), t // 1 + 0.6 * (t % 1 > 0.4)):.6f},{adc(v)}")
layout("the coarse clock of Windows", 250, ["time,ecg"],
       lambda i, t, v: f"{np.ceil(t * 64) / 64:.6f},{adc(v)}")
layout("labelled", 250, [], lambda i, t, v: f"Threshold:550,ECG:{adc(v)}", needs_fs=True)
layout("labelled with spaces", 250, [], lambda i, t, v: f"Time: {4 * i} ms  ECG Value: {adc(v)}")
layout("a label a line", 250, [], lambda i, t, v: f">bpm:72\n>ecg:{v:.3f}", needs_fs=True)
layout("stamped and labelled", 250, [],
       lambda i, t, v: f"{clock(arrival(t))} -> Signal = {adc(v)}", within_s=0.012)
layout("JSON lines", 250, [], lambda i, t, v: json.dumps({"t": round(t, 3), "ecg": adc(v)}))
layout("printed tuples", 250, [], lambda i, t, v: f"({4 * i}, {adc(v)})")
layout("printed bytes", 250, [], lambda i, t, v: f"b'{adc(v)}\\r\\n'", needs_fs=True)
layout("units in the cells", 250, [], lambda i, t, v: f"{4 * i} ms;{1000 * v:.0f} µV")
layout("microseconds and volts", 250, ["timestamp,ecg"],
       lambda i, t, v: f"{8120396 + 4000 * i + 60 * wobble(i):.0f},{1.65 + 1.1 * v:.4f}")
layout("micros() wrapping", 250, ["micros,value"],
       lambda i, t, v: f"{(2**32 - 3_000_000 + 4000 * i) % 2**32},{adc(v)}")
layout("millis() with no header", 360, [], lambda i, t, v: f"{int(1000 * t) + 52},{adc(v)}")
layout("milliseconds at 800 Hz", 800, ["ms,adc"], lambda i, t, v: f"{int(1000 * t)},{adc(v)}")
layout("milliseconds at 2 kHz", 2000, ["time,adc"], lambda i, t, v: f"{t:.3f},{adc(v)}")
layout("Unix milliseconds at 1 kHz", 1000, ["time,ecg"],
       lambda i, t, v: f"{1_700_000_000_000 + i},{v:.3f}")
layout("whole seconds", 250, ["time,ecg"], lambda i, t, v: f"{int(1.7e9 + t + 0.3)},{v:.3f}")
layout("German spreadsheet", 250, ["Messung 1;", "", "Zeit (s);EKG (mV)"],
       lambda i, t, v: comma(f"{t:.3f};{v:.3f}"))
layout("quoted decimal commas", 250, ["Zeit,EKG"],
       lambda i, t, v: f'"{comma(f"{t:.3f}")}","{comma(f"{v:.3f}")}"')
layout("decimal commas and spaces", 250, [], lambda i, t, v: comma(f"{t:.3f} {v:.3f}"))
layout("thousands separators", 250, ["Zeit (ms);Wert"],
       lambda i, t, v: f"{4 * i:,};{adc(v) + 600:,}".replace(",", "."))
layout("accountants' negatives", 250, ["time,ecg"],
       lambda i, t, v: f"{t:.3f}," + (f"({-v:.3f})" if v < 0 else f"{v:.3f}"))
layout("spreadsheet days", 250, ["Date,ECG"], lambda i, t, v: f"{45000.5 + t / 86400:.10f},{v:.3f}")
layout("spreadsheet minutes and tenths", 250, ["Time,ECG"],
       lambda i, t, v: f"{clock(t, '%M:%S.%f', 1)},{v:.3f}")
layout("American dates", 250, ["Date,ECG"],
       lambda i, t, v: f"{clock(t, '%m/%d/%Y %I:%M:%S.%f')} {clock(t, '%p')},{v:.3f}")
layout("dates apart from times", 250, ["Datum;Uhrzeit;EKG"],
       lambda i, t, v: f"{clock(t, '%d.%m.%Y')};{comma(clock(t))};{comma(f'{v:.3f}')}")
layout("ISO dates with a zone", 250, [",time,ecg"],
       lambda i, t, v: f"{i},{clock(t, '%Y-%m-%dT%H:%M:%S.%f', 6)}+01:00,{v:.3f}")
layout("R", 250, ['"time" "value"'], lambda i, t, v: f'"{i + 1}" {t:.3f} {v:.3f}')
layout("savetxt", 500, ["# Time (s)  Voltage (V)"], lambda i, t, v: f"{t:.18e} {v / 1000:.18e}")
layout("chest strap", 130, ["time,ecg,hr,rr"],
       lambda i, t, v: f"{17 * 10**17 + round(t * 1e9)},{v:.3f},"
                       + ("74,812" if i % 130 == 9 else ","))
layout("Polar Sensor Logger", 130,
       ["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"],
       lambda i, t, v: f"{clock(i // 73 * 0.56, '%Y-%m-%dT%H:%M:%S.%f')};"
                       f"{599616050941733632 + round(t * 1e9)};{1000 * t:.6f};{1000 * v:.0f}")
layout("a stamp repeated through a packet", 128, ["timestamp,sample"],
       lambda i, t, v: f"{90210 + i // 16 * 125},{round(2620 * v)}")
layout("a stamp on a packet's first row", 128, ["timestamp,sample"],
       lambda i, t, v: f"{'' if i % 16 else 90210 + i // 16 * 125},{round(2620 * v)}")
layout("watch", 512.5, ["Name,Example", "Recorded Date,2026-01-01 10:00:00 +0000", "Symptoms,",
                        'Device,"Watch0,0"', "Sample Rate,512.5 hertz", "", "", "Lead,Lead I",
                        "Unit,µV", ""], lambda i, t, v: f"{1000 * v:.3f}")
layout("German watch", 512.422,
       ["Name,Beispiel", "Softwareversion,1.90", 'Messrate,"512,422 Hertz"', "",
        "Ableitung,Ableitung I", "Einheit,µV", ""],
       lambda i, t, v: comma(f"{1000 * v:.3f}"))
layout("French watch", 512.5, ["Fréquence d\u2019échantillonnage,512,5\xa0hertz", "Unité,µV", ""],
       lambda i, t, v: f'"{1000 * v:,.3f}"'.replace(",", "\u202f").replace(".", ","))
layout("Finnish watch", 512, ["Näytetaajuus,512 hertsiä", "Yksikkö,µV", ""],
       lambda i, t, v: comma(f"{1000 * v:.3f}").replace("-", "−"))
layout("Japanese watch", 511.5, ["名前,例", "サンプルレート,511.5ヘルツ", "単位,µV", ""],
       lambda i, t, v: f"{1000 * v:.3f}")
layout("watch through a spreadsheet", 512,
       ["Name;Example", "Sample Rate;512 hertz", ";", "Unit;µV", ";"],
       lambda i, t, v: comma(f"{1000 * v:.3f};"))
layout("OpenSignals", 1000, ["# OpenSignals Text File Format", f"# {json.dumps(OPENSIGNALS)}",
                             "# EndOfHeader"],
       lambda i, t, v: f"{i % 16}\t1\t{adc(-v)}\t{adc(v)}\t")
layout("OpenBCI", 250, OPENBCI,
       lambda i, t, v: f"{i % 256}.0, {1000 * v - 41000:.2f}, -187500.02, {wobble(i):.3f}, "
                       f"{1.7e9 + i // 120 * 0.48 + i % 120 * 2e-5:.9E}, "
                       f"{clock(i // 120 * 0.48, '%Y-%m-%d %H:%M:%S.%f')}")
layout("Shimmer", 1024, ['"sep=\t"', "S_Timestamp_Unix_CAL\tS_Accel_X\tS_ECG_LL-RA\tS_EMG\t",
                         "yyyy/mm/dd hh:mm:ss.000\tm/(s^2)\tmV\tmV\t"],
       lambda i, t, v: f"{clock(t, '%Y/%m/%d %H:%M:%S.%f')}\t9.8\t{v:.3f}\t{-v:.3f}\t")
layout("an interval in the header", 500, ["Interval=\t0.002 s", "Low pass=\t150 Hz"],
       lambda i, t, v: f"{v:.4f}")
layout("a rate with a thousands mark", 1000, ["Sampling frequency: 1,000 Hz", "ECG"],
       lambda i, t, v: f"{v:.4f}")
layout("a title that speaks of time", 250, ["Time series 3"], lambda i, t, v: f"{v:.3f}", True)
layout("a rate column", 250, ["ecg,fs"], lambda i, t, v: f"{v:.3f},250")
layout("unnamed, beside noise and a flag", 250, [],
       lambda i, t, v: f"{t:.3f},{wobble(i):.3f},{v:.3f},{i // 300 % 2}")
layout("a flag and counts", 250, ["lead_off,value"], lambda i, t, v: f"0,{adc(v)}", needs_fs=True)
layout("24-bit counts", 250, ["t_ms,ch1"], lambda i, t, v: f"{4 * i},{round(6e6 + 21_000 * v)}")
layout("millivolts after an amplifier", 250, ["time (s),ECG (mV)"],
       lambda i, t, v: f"{t:.3f},{1650 + 1100 * v:.1f}")
# fmt: on


def read(tmp_path, content, name="ecg.csv", **options):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_record(path, **options)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_signal_at_its_times(tmp_path, name):
    fs_hz, _, _, needs_fs, within_s = LAYOUTS[name]
    recording = read(tmp_path, text_of(name), fs_hz=fs_hz if needs_fs else None)
    assert recording.fs_hz == pytest.approx(fs_hz, rel=2e-3)
    assert_beats(recording, within_s=within_s)


RESAVES = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CRCRLF": lambda text: text.replace("\n", "\r\r\n"),
    "capitals": lambda text: text.upper(),
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: comma(text.replace(",", ";")),
    "a title": lambda text: "sep=,\nPatient 12, 3 May\n\n" + text + "\n\n,\n",
    "empty rows": lambda text: text.replace("7\n", "7\n\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("resave", RESAVES)
@pytest.mark.parametrize("name", ["chest strap", "watch"])
def test_saving_again_changes_nothing(tmp_path, name, resave):
    original = read(tmp_path, text_of(name))
    again = read(tmp_path, RESAVES[resave](text_of(name)))
    assert again.fs_hz == original.fs_hz
    np.testing.assert_array_equal(again.millivolts(), original.millivolts())


@pytest.mark.parametrize("name", ["rdsamp", "serial monitor with stamps", "watch"])
def test_the_size_of_a_block_changes_nothing(tmp_path, monkeypatch, name):
    text = text_of(name).replace("\n", "\r\n")
    whole = read(tmp_path, text)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 20_001)
    pieces = read(tmp_path, text, fs_hz=whole.fs_hz)
    assert pieces.fs_hz == whole.fs_hz
    np.testing.assert_array_equal(pieces.millivolts(), whole.millivolts())


@pytest.mark.parametrize("name", ["ecg.csv.gz", "ecg.CSV.GZ"])
def test_a_gzipped_file_is_named_as_the_file_in_it(tmp_path, name):
    assert read(tmp_path, RESAVES["gzip"](text_of("chest strap")), name).name == "ecg"


@pytest.mark.parametrize("separator", [",", ", ", " ", ";"])
def test_samples_on_one_line(tmp_path, separator):
    text = separator.join(f"{value:.3f}" for value in sampled(250)[1])
    assert_beats(read(tmp_path, f"[{text}]", fs_hz=250))


@pytest.mark.parametrize(
    ("name", "within_s"),
    [
        ("rdsamp", 0.006),
        ("sample numbers", 0.006),
        ("microseconds and volts", 0.006),
        ("ISO dates with a zone", 0.006),
        ("Polar Sensor Logger", 0.006),
        ("a stamp repeated through a packet", 0.006),
        ("a stamp on a packet's first row", 0.006),
        ("serial monitor with stamps", 0.02),
    ],
)
def test_lost_rows_leave_later_beats_at_their_times(tmp_path, name, within_s):
    fs_hz, header, _, needs_fs, _ = LAYOUTS[name]
    rows = np.array(text_of(name).splitlines()[len(header) :])
    kept = rows[outside(sampled(fs_hz)[0], 4, 6.5)]
    recording = read(tmp_path, "\n".join([*header, *kept]), fs_hz=fs_hz if needs_fs else None)
    assert_beats(recording, BEATS_S[outside(BEATS_S, 4, 6.5)], within_s)
    assert np.isnan(recording.millivolts()).sum() == pytest.approx(2.5 * fs_hz, abs=4)

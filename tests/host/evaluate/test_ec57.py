"""`score --ec57`, and the error of the heart rate."""

import numpy as np
import pytest

from microqrs.evaluate import ec57
from microqrs.evaluate.heart_rate import RateError, Readings, rate_error
from microqrs.evaluate.matching import match_beats
from microqrs.records.recording import Annotations
from support.commands import microqrs


def annotated(symbols, **more):
    return Annotations(np.arange(1.0, len(symbols) + 1), np.array(list(symbols)), **more)


def test_classes_are_tallied_as_the_standard_has_it():
    annotations = annotated("NLAjVEFQV")
    matching = match_beats(annotations, [1, 2, 3, 4, 5, 6, 7, 8, 8.5])
    tally = ec57.tally_classes(annotations, matching, np.array(list("NVSQVNVSV")))
    assert tally == dict.fromkeys(["Nn", "Nv", "Ss", "Sn", "Vv", "Vn", "Fv", "Fs", "Vo", "Ov"], 1)
    gross = ec57.summarise([("a", tally, RateError())], classified=True)["gross"]
    assert (gross["v_se"], gross["v_ppv"]) == (pytest.approx(100 / 3),) * 2
    assert (gross["s_se"], gross["s_ppv"]) == (50, 100)


def test_a_fusion_beat_is_a_false_s_but_never_a_false_v():
    annotations = annotated("AVFFQ/")
    matching = match_beats(annotations, annotations.times_s)
    tally = ec57.tally_classes(annotations, matching, np.array(list("SVSVSS")))
    gross = ec57.summarise([("a", tally, RateError())], classified=True)["gross"]
    assert (gross["Fs"], gross["s_ppv"], gross["v_ppv"]) == (3, 50, 100)


def test_gross_weighs_beats_and_average_weighs_records():
    records = [("a", ec57.Tally(Nn=90), RateError()), ("b", ec57.Tally(Vn=5, Vo=5), RateError())]
    table = ec57.summarise(records, classified=False)
    assert (table["gross"]["q_se"], table["average"]["q_se"]) == (95, 75)
    assert (table["beats"], table["v_beats"]) == (100, 10)
    assert "v_se" not in table["gross"]


def test_the_rate_error_leaves_out_the_unknown_the_skipped_and_flutter():
    annotations = annotated("N" * 30, flutter_s=((20.2, 20.8),))
    times_s = np.array([2, 10, 11, 12, 25.0])
    readings = Readings(times_s, np.array([200, 66, 57, np.nan, 200]), times_s)
    error = rate_error(readings, annotations, skip_s=5)
    assert error.mean_percent == pytest.approx(7.5)
    assert error.rms_percent == pytest.approx(100 * np.sqrt((36 + 9) / 2) / 60)
    assert error.known_percent == pytest.approx(200 / 3)


def test_the_report_skips_five_minutes_and_paced_records(database):
    records = [database("mitdb") / name for name in ("100", "102", "208")]
    options = ("--detector", "box", "--seconds", 400, "--jobs", 1)
    lines = microqrs("score", *records, *options, "--ec57").out.splitlines()
    assert lines[0].split()[:6] == ["Record", "Nn'", "Sn'", "Vn'", "Fn'", "On'"]
    firsts = [line.split()[0].strip("_") for line in lines[1:8]]
    assert firsts == ["100", "208", "", "Sum", "Gross", "Average", "Total"]
    assert lines[-1].startswith("Paced") and lines[-1].endswith("102")
    standard = microqrs("score", *records, *options, "--ec57", "--json").json
    plain = microqrs("score", *records[::2], *options, "--skip", 300, "--json").json
    assert standard["records"] == plain["records"]
    assert standard["ec57"]["gross"]["q_se"] == plain["gross"]["se"]
    assert "all paced" in microqrs("score", records[1], "--ec57").refusal(2)


def test_a_record_that_is_all_learning_period_is_refused():
    assert "--skip changes that" in microqrs("score", "demo", "--ec57").refusal(2)

import base64
import dataclasses
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import wfdb

from microqrs.analysis.hrv import variability
from microqrs.api.outputs import Evaluation, Outputs
from microqrs.api.scoring import RunOptions, evaluate_run
from microqrs.common.settings import Settings
from microqrs.device.link.connection import Identity
from microqrs.evaluate.checks import check_floor
from microqrs.evaluate.comparison import Mismatch
from microqrs.evaluate.matching import Score
from microqrs.evaluate.run import run_reference
from microqrs.evaluate.scores import RecordScore, Scores, score_run
from microqrs.events import Beat
from microqrs.records.conditioning import condition
from microqrs.records.recording import Annotations
from microqrs.records.synthetic import demo
from microqrs.views.pages.times import clock
from microqrs.views.report import figures
from microqrs.views.report.digest import Budget, make_digest
from microqrs.views.report.excerpts import cut
from support.browser import PHONE, browser, drawn, fits_its_width, visit  # noqa: F401
from support.commands import microqrs
from support.recordings import as_recording
from support.signals import ecg_counts
from uqrs.protocol import NO_SAMPLE

BOX = ("--detector", "box")
MARKUP = "</script><img src=x onerror=alert(1)>&\"'{{7*7}}"
UNANNOTATED, INVENTED = 20, 6  # of the demo's beats: one left out, and one followed by an extra


def demo_run(seconds=30):
    return run_reference(demo(250, seconds), Settings("box"))


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """A folder with `right`, `bare` (no annotations) and `wrong` (one missed, one false)."""
    folder = tmp_path_factory.mktemp("records")
    found = np.rint(demo_run().beats.time_s * 250).astype(int)
    wrong = np.sort([*np.delete(found, UNANNOTATED), found[INVENTED] + 100])
    for name, annotated in (("right", found), ("wrong", wrong), ("bare", None)):
        wfdb.wrsamp(
            name, 250, ["mV"], ["II"], d_signal=ecg_counts(250, 30)[:, None].astype(int),
            fmt=["16"], adc_gain=[200], baseline=[1024], write_dir=str(folder),
        )  # fmt: skip
        if annotated is not None:
            wfdb.wrann(name, "atr", annotated, ["N"] * len(annotated), write_dir=str(folder))
    return folder


def words(path):
    """What a reader sees, without the scripts."""
    body = path.read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    return " ".join(re.sub("<[^>]*>", " ", body).split())


def plot_data(path):
    return json.loads(re.search('id="plots">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def write_page(path, run, name="test", junit=None):
    outputs = Outputs("replay", path, junit)
    return outputs.write(evaluate_run(name, run, RunOptions(), outputs))


def with_markup_and_a_mismatch():
    run, text = demo_run(), MARKUP + "\x1b\x00\udcff"
    beat = Beat(2500, 60, 0, 100, 0, 0)
    return dataclasses.replace(
        run,
        recording=dataclasses.replace(run.recording, channel=text, synthetic=False),
        identity=Identity(text, text, text, text),
        mismatches=[Mismatch(Beat, 12, 10.0, beat._replace(sample=2501), beat)],
    )


def test_the_page_names_the_form_of_the_kernels(tmp_path):
    board = Identity("1", "micropython", "viper", "pico", "compiled")
    write_page(tmp_path / "page.html", dataclasses.replace(demo_run(), identity=board))
    assert "pico (micropython, compiled)" in words(tmp_path / "page.html")


def test_report_names_its_page_after_the_record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert microqrs("report", "demo", "--seconds", 20, *BOX)[:2] == (0, "demo-report.html\n")
    assert "A synthetic ECG, 0:20 long" in words(tmp_path / "demo-report.html")


def test_the_page_shows_the_ecg_around_each_error(records, tmp_path):
    page = tmp_path / "new" / "page.html"
    assert microqrs("report", records / "wrong", "--out", page, *BOX).status == 0
    found_s = demo_run().beats.time_s
    assert "1 missed" in words(page) and "1 false" in words(page)
    missed, false = plot_data(page)["0"]["findings"]
    assert missed["marks"]["missed"] == pytest.approx([found_s[INVENTED] + 0.4], abs=0.004)
    assert false["marks"]["false"] == pytest.approx([found_s[UNANNOTATED]], abs=0.001)
    first = round(false["start_s"] * 250)
    assert first == pytest.approx(found_s[UNANNOTATED] * 250 - 500, abs=1)
    assert base64.b64decode(false["counts"]) == ecg_counts(250, 30)[first : first + 1000].tobytes()


def test_the_page_gives_the_variability_and_the_boundaries(tmp_path):
    page = tmp_path / "page.html"
    microqrs("report", "demo", "--out", page, *BOX)
    beats = run_reference(demo(), Settings("box", boundaries=True)).beats
    hrv, plots = variability(beats), plot_data(page)["0"]
    for value in (f"{hrv.sdnn_ms:.1f} ms", f"{hrv.rmssd_ms:.1f} ms", f"{hrv.hf_ms2:,.0f} ms²"):
        assert value in words(page)
    assert len(plots["tachogram"]["left_out"]) == (~hrv.kept).sum() > 0
    assert plots["ecg"]["marks"]["qrs"][5] == pytest.approx(
        [beats.onset_s[5], beats.offset_s[5]], abs=1e-4
    )


def test_what_is_unknown_is_called_unknown(tmp_path):
    flat = run_reference(as_recording(np.zeros(2500), 250), Settings("box"))
    write_page(tmp_path / "flat.html", flat)
    for expected in ("Mean heart rate unknown", "No beats were found", "Accuracy is unknown"):
        assert expected in words(tmp_path / "flat.html")


def test_a_long_bad_record_is_capped_and_says_so(tmp_path):
    run = demo_run(60)
    off_beat = Annotations(np.arange(0.1, 60, 0.05), np.full(1198, "N"))
    run = dataclasses.replace(
        run, recording=dataclasses.replace(run.recording, annotations=off_beat)
    )
    budget = Budget(ecg_samples=2500, findings=8, intervals=40, overlaid_beats=5)
    result = score_run("long", run, RunOptions())
    digest = make_digest(run, result, budget)
    evaluation = Evaluation("long", RunOptions(), Scores([result]), [digest])
    Outputs("report", tmp_path / "long.html").write(evaluation)

    text = words(tmp_path / "long.html")
    assert f"Only 8 of {result.score.missed + result.score.false:,} are drawn" in text
    assert "Only the first 0:10 of 1:00" in text and "Too many intervals" in text
    assert digest.findings[0].time_s < 1 and digest.findings[-1].time_s > 59
    tachogram = digest.plots["tachogram"]
    assert len(tachogram["time_s"]) == 10
    assert min(tachogram["lowest_ms"]) == pytest.approx(np.nanmin(run.beats.rr_ms), abs=0.1)
    assert max(tachogram["highest_ms"]) == pytest.approx(np.nanmax(run.beats.rr_ms), abs=0.1)


def test_excerpts_span_chunks_and_pad_the_ends():
    signal = condition(as_recording(np.arange(100) / 50, 250, cuts=(10, 11, 50)))
    padded = np.concatenate([[NO_SAMPLE] * 5, signal.counts(), [NO_SAMPLE] * 5])
    windows = [range(-5, 12), range(8, 60), range(95, 105), range(20, 21)]
    for window, excerpt in zip(windows, cut(signal, windows), strict=True):
        assert excerpt.tolist() == padded[window.start + 5 : window.stop + 5].tolist()


def test_the_delay_histogram_counts_every_beat_where_it_lies():
    histogram = figures.delays(np.array([200.0, 200, 204, 260]), 250)
    assert (histogram["delay_ms"], histogram["beats"]) == ([200, 204, 260], [2, 1, 1])


def test_clock():
    assert [clock(59.6), clock(59.999, 2), clock(90061.25, 2)] == ["1:00", "1:00.00", "25:01:01.25"]


def test_a_users_text_stays_text_and_a_mismatch_fails(tmp_path):
    page, junit = tmp_path / "page.html", tmp_path / "junit.xml"
    assert not write_page(page, with_markup_and_a_mismatch(), MARKUP + "\x1b\udcff", junit)
    assert "<img src=x" not in page.read_text(encoding="utf-8")
    assert "{{7*7}}" in words(page) and "\x1b" not in words(page)
    case = ElementTree.parse(junit).find("testsuite/testcase")
    assert case.get("name") == MARKUP + "  "
    assert "board:     sample 2501" in case.find("failure").text


@pytest.mark.parametrize("command", [("score",), ("replay", "--target", "python")])
@pytest.mark.parametrize(("record", "failures"), [("right", 0), ("wrong", 1)])
def test_the_floor_decides_the_exit_status(command, record, failures, records, tmp_path):
    junit = tmp_path / "junit.xml"
    result = microqrs(*command, records / record, *BOX, "--min-f1", 100, "--junit", junit, "--json")
    assert result.status == failures
    assert result.json and ("below the floor of 100%" in result.err) == bool(failures)
    suite = ElementTree.parse(junit).find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", str(failures))
    assert len(suite.findall("testcase[@name='F1 floor']/failure")) == failures


def test_the_floor_is_on_the_gross_f1_and_unrounded():
    def results(*scores):
        return [
            RecordScore("r", 0, score, np.empty(0), None, None, account=None) for score in scores
        ]

    assert check_floor(results(Score(1, 1, 1), Score(98, 0, 0), None), 99).passed
    near_miss = check_floor(results(Score(1_000_000, 1, 0)), 100)
    assert not near_miss.passed and "99.999%" in near_miss.message


def test_a_floor_that_cannot_be_checked_is_an_error_in_the_junit_file_too(records, tmp_path):
    junit = tmp_path / "junit.xml"
    junit.write_text("the run before")
    arguments = (records / "bare", "--target", "python", *BOX, "--min-f1", 90, "--junit", junit)
    assert "needs annotated beats" in microqrs("replay", *arguments).refusal(2)
    assert "annotated" in ElementTree.parse(junit).find("testsuite/testcase/error").get("message")


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (PermissionError(13, "Permission denied"), "[Errno 13] Permission denied"),
        (MemoryError(), "MemoryError()"),
        (KeyboardInterrupt(), "interrupted"),
    ],
)
def test_whatever_stops_a_run_replaces_the_junit_file(error, message, tmp_path):
    junit = tmp_path / "junit.xml"
    junit.write_text("the run before")
    with pytest.raises(type(error)), Outputs("score", junit=junit).noting_errors():
        raise error
    assert ElementTree.parse(junit).find("testsuite/testcase/error").get("message") == message


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--min-f1", "0.995", "write 99.5"),
        ("--min-f1", "101", "range"),
        ("--min-f1", "nan", "finite"),
        ("--report", "ecg.csv", "must end in .html"),
        ("--junit", "ecg.csv", "must end in .xml"),
        ("--report", "folder.html", "is a folder"),
        ("--junit", "ecg.csv/junit.xml", "not a folder"),
    ],
)
def test_bad_outputs_are_refused_before_any_work(option, value, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ecg.csv").write_text("kept")
    (tmp_path / "folder.html").mkdir()
    result = microqrs("score", "demo", option, value)
    assert cause in result.refusal(2) and not result.out
    assert (tmp_path / "ecg.csv").read_text() == "kept"


def test_a_report_changes_nothing_that_score_prints(records, tmp_path):
    plain = microqrs("score", records, *BOX, "--jobs", 1)
    assert microqrs("score", records, *BOX, "--jobs", 2, "--report", tmp_path / "a.html") == plain


def test_in_a_browser_every_plot_is_drawn_offline(records, tmp_path, visit):  # noqa: F811
    path = tmp_path / "page.html"
    microqrs("replay", records / "wrong", "--target", "python", *BOX, "--report", path)
    page, found_s = visit(path.as_uri()), demo_run().beats.time_s
    assert "agree on every event" in page.inner_text("main")
    assert page.locator("[data-plot]").count() == 7
    for plot in page.locator("[data-plot]").all():
        drawn(plot, None)
    assert not page.locator(".modebar-btn").count()  # one of them would upload the ECG

    ecg = page.locator("[data-plot=ecg]")
    beats = drawn(ecg, "beats")
    assert beats["x"] == pytest.approx(found_s[: len(beats["x"])], abs=0.001)
    assert np.median(beats["y"]) > 0.6  # on the R waves, in millivolts
    page.locator("input[type=range]").fill("15")
    assert drawn(ecg, "false")["x"] == pytest.approx([found_s[UNANNOTATED]], abs=0.001)

    point = page.locator("[data-plot=tachogram] .point").first
    point.scroll_into_view_if_needed()
    point.click(force=True)
    assert drawn(ecg, "beats")["x"][0] < 2


def test_in_a_browser_markup_is_shown_and_fits_a_phone(tmp_path, visit):  # noqa: F811
    write_page(tmp_path / "page.html", with_markup_and_a_mismatch(), MARKUP)
    page = visit((tmp_path / "page.html").as_uri(), PHONE)
    assert page.inner_text("h1") == MARKUP and not page.locator("img").count()
    assert drawn(page.locator("figure.mismatched .plot"), "mismatched")["x"] == [10]
    assert fits_its_width(page)


def test_in_a_browser_a_database_unfolds_record_by_record(records, tmp_path, visit):  # noqa: F811
    microqrs("score", records, *BOX, "--jobs", 1, "--report", tmp_path / "page.html")
    page = visit((tmp_path / "page.html").as_uri(), PHONE)
    cell = page.locator("#records th:has-text('F1')").bounding_box()
    assert cell["x"] + cell["width"] < PHONE["width"]
    page.click("#records a:has-text('wrong')")
    assert len(drawn(page.locator("details[open] figure.missed .plot"), "missed")["x"]) == 1
    assert fits_its_width(page)

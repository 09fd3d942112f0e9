import sys

import numpy as np
import pytest

from microqrs.common.settings import Settings
from microqrs.evaluate.matching import Score
from microqrs.records import open_record
from microqrs.records.recording import Annotations
from microqrs.studies import Material, bits, delay, interference, latency, noise, sweep
from microqrs.studies.excerpts import Excerpt
from support.commands import microqrs
from uqrs.protocol import NO_SAMPLE

DEMO = Material("demo", seconds=30)
QUICK = {
    "noise": ["--detector", "okada", "--snr", 12, "--snr", 0],
    "bits": [],
    "sweep": ["--detector", "mobd", "--vary", "transform", "--vary", "bits=7,8"],
    "delay": ["--dimension", 2],
    "latency": ["--detector", "mobd"],
}


@pytest.fixture
def excerpt():
    return next(DEMO.excerpts(30))


def column(rows, key, **fixed):
    return [row[key] for row in rows if fixed.items() <= row.items()]


@pytest.mark.parametrize("name", QUICK)
def test_each_study_gives_a_table_json_and_a_plot_with_no_database(name, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.delenv("MICROQRS_DATA", raising=False)
    arguments = ["study", name, "--seconds", 12, *QUICK[name]]
    text = microqrs(*arguments, "--plot", tmp_path / "plot.svg")
    result = microqrs(*arguments, "--json").json
    assert text.status == 0
    assert "synthetic" in text.out.splitlines()[0]
    assert result["records"] == ["demo"]
    for row in result["tables"][name]:
        assert f"\n{next(iter(row.values()))} " in text.out
    assert f"{name}: demo" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("noise --kind pink", "kinds of noise"),
        ("noise --snr nan", "SNR"),
        ("noise --set bits=5", "needs a --detector"),
        ("noise --detector nobody", "unknown detector"),
        ("bits --bits 13", "4 to 12"),
        ("bits --detector mobd --set bits=7", "--bits"),
        ("bits --rate 500", "cannot run at 500"),
        ("bits --plot plot.txt", ".png"),
        ("bits --plot no/such/folder.png", "cannot write"),
        ("bits --seconds 0.1", "annotations"),
        ("sweep --vary colour", "no parameter 'colour'"),
        ("sweep --vary bits=1,2", "bits must be"),
        ("sweep --vary bits=8:4", "must rise"),
        ("sweep --vary bits=4:x", "FROM:TO"),
        ("sweep --vary bits=4 --vary bits=5", "twice"),
        ("sweep --vary bits --set bits=5", "both set and varied"),
        ("sweep --vary bits --vary window_ms --vary delay_ms", "one parameter or two"),
        ("sweep --vary window_ms=10:100 --vary delay_ms=4:40", "limit"),
        ("sweep --detector fusion --set min_qrs_uv=150", "no parameter"),
        ("sweep --detector vote", "give its values"),
        ("delay --dimension 1", "dimension"),
        ("delay --seconds 2", "5 s"),
    ],
)
def test_bad_requests_are_refused_with_their_cause(arguments, cause):
    assert cause in microqrs("study", *arguments.split()).refusal(2)


def test_a_plot_without_matplotlib_names_the_extra_before_any_work(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = microqrs("study", "bits", "--plot", tmp_path / "plot.png")
    assert "'plots' extra" in outcome.refusal(2)
    assert outcome.out == ""


@pytest.mark.parametrize("kind", interference.KINDS)
def test_noise_is_added_at_the_stated_ratio(kind, excerpt):
    unit = interference.Interference(recorded=False).draw(kind, len(excerpt.counts), 360)
    added = interference.add_noise(excerpt, unit, 6).millivolts() - excerpt.millivolts()
    qrs_mv = 1.33  # from R to S
    assert 10 * np.log10(qrs_mv**2 / 8 / added.var()) == pytest.approx(6, abs=0.3)


def test_noise_repeats_and_accuracy_falls_with_it():
    first, second = (noise.run(DEMO, ["okada"], ["white"], [24, -6]) for _ in range(2))
    assert first.tables == second.tables
    clean, slight, heavy = column(first.tables["noise"], "f1")
    assert min(clean, slight) > 95 > 70 > heavy


def test_recorded_noise_comes_from_nstdb(database):
    database("nstdb")
    recorded = open_record("nstdb/em", channel=0).millivolts()
    drawn = interference.Interference(recorded=True).draw("motion", 2 * len(recorded), 360)
    expected = np.repeat(np.sort(recorded - recorded.mean()) / recorded.std(), 2)
    assert np.allclose(np.sort(drawn), expected)


def test_a_gap_survives_alteration_and_costs_only_its_own_beats(excerpt):
    millivolts = excerpt.millivolts()
    millivolts[10 * 360 : 12 * 360] = np.nan
    broken = bits.quantise(excerpt.with_signal(millivolts), 8)
    assert (broken.counts == NO_SAMPLE).sum() == 2 * 360
    inside = int((abs(excerpt.annotations.times_s - 11) < 1).sum())
    total = len(excerpt.annotations.times_s)
    assert broken.score(Settings("dual-slope")) == Score(total - inside, inside, 0)


def test_bits_sets_the_step_of_the_signal_and_of_mobd(excerpt):
    levels = np.unique(bits.quantise(excerpt, 6).millivolts())
    assert np.diff(levels) == pytest.approx(10 / 64, abs=0.005)
    rows = bits.run(DEMO, ["mobd"], [4, 8]).tables["bits"]
    assert column(rows, "se")[0] < 50 < column(rows, "se")[1]


def test_suns_window_runs_from_50_ms_before_the_mean_delay_to_100_after():
    truth = Annotations(np.arange(1.0, 7), np.full(6, "N"))
    late_s = np.array([-0.055, -0.045, -0.1, 0.095, 0.105, 0])
    triggers = bits.Triggers(truth, truth.times_s, truth.times_s + 0.3 + late_s)
    assert bits.score_by_window([triggers]) == (Score(3, 3, 3), pytest.approx(300))


def test_sweep_gives_what_score_gives():
    rows = sweep.run(DEMO, "slope-product", {"threshold_uv": [20, 900]}).tables["sweep"]
    for row in rows:
        choice = ["--detector", "slope-product", "--set", f"threshold_uv={row['threshold_uv']}"]
        gross = microqrs("score", "demo", "--seconds", 30, *choice, "--json").json["gross"]
        assert (row["fn"], row["fp"]) == (gross["fn"], gross["fp"]) != (0, 0)


def test_sweep_values():
    requests = ["a=4:10:3", "b=1:2", "c=x,box+mobd,5", "d"]
    parsed = {key: values and list(values) for key, values in sweep.parse_vary(requests).items()}
    assert parsed == {"a": [4, 7, 10], "b": [1, 2], "c": ["x", "box,mobd", 5], "d": None}
    rows = sweep.run(DEMO, "slope-product").tables["sweep"]
    assert {8, 27, 40} < set(column(rows, "span_ms"))


def test_all_delay_estimates_find_a_quarter_of_a_noisy_sine():
    wave = np.sin(2 * np.pi * np.arange(50_000) / 40.01)
    wave += np.random.default_rng(0).normal(0, 0.3, len(wave))
    assert delay.fill_factor(wave, 2, 18).best_lag == pytest.approx(10, abs=1)
    assert delay.mutual_information(wave, 18).best_lag == pytest.approx(10, abs=1)
    assert delay.autocorrelation(wave, 18).best_lag == pytest.approx(10, abs=1)
    assert delay.first_crest(np.arange(18.0)) is None


def test_a_missed_or_late_beat_counts_against_the_trigger():
    truth = Annotations(np.arange(1.0, 6), np.array(list("NNNNV")))
    starts_s = np.array([0.99, 2.035, 3.04, 4.5, 5.1])
    tally = latency.Tally()
    tally.add(Excerpt("made", np.empty(0, np.int16), 200, 200, truth), starts_s, starts_s)
    assert tally.as_trigger() == {
        "normal_in_time_percent": 50,
        "premature_pulsed_percent": 100,
        "false_percent": 20,
    }
    assert tally.percentiles()["median_ms"] == 37.5


def test_latency_and_pacing_tell_the_detectors_apart():
    tables = latency.run(DEMO, ["slope-product", "okada"]).tables
    held_ms, okada_ms, trigger_ms = column(tables["latency"], "median_ms")
    assert held_ms == pytest.approx(240 + 27, abs=3)
    assert trigger_ms < 0 < okada_ms < held_ms
    assert column(tables["synthetic_pacing"], "on_lone_spike_percent") == [100, 100, 0, 100]


@pytest.mark.parametrize("rate_hz", [360, 250])
def test_floors_of_the_trigger_and_of_mobds_delay_on_mitdb(database, rate_hz):
    material = Material(str(database("mitdb")), seconds=np.inf, rate_hz=rate_hz)
    tables = latency.run(material, ["mobd"]).tables
    plain, pacemaker, regular_only = tables["trigger"]
    for row in (plain, pacemaker):
        assert row["normal_in_time_percent"] >= 99.4
        assert row["false_percent"] <= 0.8
        assert row["premature_pulsed_percent"] >= 95
    assert regular_only["normal_in_time_percent"] >= 94
    assert regular_only["premature_pulsed_percent"] <= 28
    assert abs(tables["latency"][0]["median_ms"]) <= 10


def test_a_papers_own_settings_are_one_name_and_can_be_overridden():
    chosen = Settings("polygon:paper", {"hold_ms": 90})
    assert chosen == Settings("polygon", {"threshold_percent": 100, "hold_ms": 90})
    assert "from no paper" in microqrs("detect", "demo", "--detector", "fusion:paper").refusal(2)

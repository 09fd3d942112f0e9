"""What boundaries, compression and the fibrillation flag say about known signals."""

import dataclasses

import numpy as np
import pytest

from microqrs.analysis.redrawing import redraw
from microqrs.analysis.table import tabulate
from microqrs.common.settings import Settings
from microqrs.evaluate.measurements import boundaries, compression
from microqrs.evaluate.measurements.fibrillation import CHOOSING_HALF
from microqrs.evaluate.run import run_reference
from microqrs.events import Beat, Fibrillation, Primitive
from microqrs.records.synthetic import NORMAL, VENTRICULAR, demo, draw_beats
from microqrs.reference.boundaries import BoundariesReference
from support.commands import microqrs
from support.pipelines import expected_events

# The Gaussian Q and S waves fade out about here.
ONSET_MS, OFFSET_MS = -45, 47


def measured_ms(shapes=(NORMAL,), rate_hz=250, gain=200, mark_ms=0, count=12, noise_mv=0.0):
    """Each beat's onset and offset, from its true R peak."""
    times_s = 0.5 + 0.803 * np.arange(count)
    millivolts = draw_beats(times_s, times_s[-1] + 0.5, rate_hz, shapes)
    millivolts += noise_mv * np.random.default_rng(1).standard_normal(len(millivolts))
    marks = [Beat(round((t + mark_ms / 1000) * rate_hz), 0, 0, 0, 0, 0) for t in times_s]
    stage = BoundariesReference(rate_hz, 0)
    events = stage.feed(np.rint(gain * millivolts).astype(np.int16), marks) + stage.finish([])
    beats = tabulate(events, rate_hz)
    return 1000 * (np.column_stack([beats.onset_s, beats.offset_s]) - times_s[:, None])


@pytest.mark.parametrize(
    "case",
    [
        *({"rate_hz": rate_hz} for rate_hz in (200, 250, 360, 500)),
        *({"gain": gain} for gain in (-200, 100, 25000)),
        *({"mark_ms": mark_ms} for mark_ms in (-30, 30)),
        {"noise_mv": 0.01},
    ],
    ids=str,
)
def test_every_beat_from_the_first_gets_its_boundaries(case):
    assert np.abs(measured_ms(**case) - [ONSET_MS, OFFSET_MS]).max() < 9


def test_an_ectopic_shape_is_unknown_once_and_then_has_its_own_boundaries():
    widths_ms = np.diff(measured_ms([NORMAL] * 4 + [VENTRICULAR], count=15)).ravel()
    assert np.flatnonzero(np.isnan(widths_ms)).tolist() == [4]
    assert (widths_ms[[9, 14]] > 140).all()
    assert (np.delete(widths_ms, [4, 9, 14]) < 105).all()


@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_the_primitive_stretches_to_a_single_beat(factor):
    other = [
        w._replace(centre_ms=w.centre_ms * factor, width_ms=w.width_ms * factor) for w in NORMAL
    ]
    widths_ms = np.diff(measured_ms([NORMAL] * 10 + [other])).ravel()
    assert widths_ms[10] / widths_ms[9] == pytest.approx(factor, abs=0.06)


def test_a_qrs_cut_by_either_end_has_no_boundaries():
    counts = np.rint(200 * draw_beats([0.03, 0.8, 1.6, 2.37], 2.4, 250)).astype(np.int16)
    stage = BoundariesReference(250, 0)
    marks = [Beat(sample, 0, 0, 0, 0, 0) for sample in (8, 200, 400, 592)]
    beats = tabulate(stage.feed(counts, marks) + stage.finish([]), 250)
    assert np.isnan(beats.onset_s).tolist() == [True, False, False, True]


def test_spreads_are_pooled_and_by_record():
    first, second = np.array([[1.0, 0], [3, 4], [np.nan, np.nan]]), np.array([[11.0, 0], [13, 4]])
    summary = boundaries.summarise([first, second])
    assert (summary.marked, summary.found_percent) == (5, 80)
    assert dataclasses.astuple(summary.onset) == pytest.approx((7, (104 / 3) ** 0.5, 2**0.5))


@pytest.fixture(scope="module")
def compressed():
    return run_reference(demo(), Settings("box", compress=True))


def test_compression_is_small_and_faithful(compressed):
    summary = compression.summarise([compression.score_compression(compressed)])
    assert summary["ratio"] > 15
    assert summary["p5_correlation"] > 0.97
    counts = compressed.signal.counts()
    for drawing in redraw(compressed.events, 360):
        true = counts[drawing.first_sample :][: len(drawing.counts)]
        assert np.ptp(drawing.counts) == pytest.approx(np.ptp(true), rel=0.25)


def test_lost_primitives_are_made_good_within_30_s(compressed):
    lost_until = 50 * 360
    heard = [e for e in compressed.events if e.sample > lost_until or type(e) is not Primitive]
    blank = [each.sample for each in redraw(heard, 360) if not len(each.counts)]
    assert lost_until < max(blank) < lost_until + 30 * 360


def flags(millivolts):
    counts = np.rint(200 * millivolts).astype(np.int16)
    events = expected_events(counts, Settings("box", fibrillation=True), 250)
    return [event.flagged for event in events if isinstance(event, Fibrillation)]


def test_only_a_large_slow_disorderly_wave_is_flagged():
    clock_s = np.arange(20 * 250) / 250
    waving = np.sin(30 * clock_s + 3 * np.sin(2.3 * clock_s))
    assert flags(0.5 * waving) == [1] * 7
    noise = np.random.default_rng(1).normal(0, 0.3, len(clock_s))
    hum = np.sin(2 * np.pi * 60 * clock_s)
    for other in (0.03 * waving, 0 * waving, noise, hum, demo(250, 20).millivolts()):
        assert flags(other) == [0] * 7


@pytest.mark.parametrize("known", [True, False])
def test_detect_fills_the_boundaries_unless_told_not_to(known):
    arguments = [
        "detect",
        "demo",
        "--seconds",
        5,
        "--json",
        *([] if known else ["--no-boundaries"]),
    ]
    beats = microqrs(*arguments).json["records"][0]["beats"]
    assert len(beats) == 6
    for beat in beats:
        assert beat["onset_s"] < beat["time_s"] < beat["offset_s"] if known else not beat["onset_s"]


def test_replay_compares_everything_and_cautions():
    arguments = ["demo", "--seconds", 12, "--target", "python", "--compress", "--fibrillation"]
    outcome = microqrs("replay", *arguments)
    assert outcome.status == 0
    assert "(experimental, not a diagnosis): never raised" in outcome.out
    assert "times fewer" in outcome.out


def test_a_record_with_nothing_to_measure_is_scored_all_the_same(tmp_path):
    np.save(tmp_path / "flat.npy", np.zeros(500))
    everything = ["--boundaries", "--fibrillation", "--compress", "--fs", 250]
    assert microqrs("score", tmp_path / "flat.npy", *everything).status == 0
    result = microqrs("score", tmp_path / "flat.npy", *everything, "--json").json
    assert result["boundaries"] == {"beats": 0, "delineated": 0}


def test_floor_on_qtdb(database):
    records = sorted(database("qtdb").glob("*.hea"))[::7]
    result = microqrs("score", *records, "--boundaries", "--jobs", 1, "--json").json["boundaries"]
    automatic = result["automatic"]
    assert automatic["found_percent"] >= 98
    for side, pooled_ms, record_ms in [("onset", 17.0, 9.5), ("offset", 18.8, 9.7)]:
        assert abs(automatic[side]["mean_ms"]) < 5
        assert automatic[side]["pooled_sd_ms"] < pooled_ms
        assert automatic[side]["record_sd_ms"] < record_ms
    assert result["ncc"]["automatic"] > result["ncc"]["manual"]


def test_floor_on_vfdb(database):
    records = [path for path in database("vfdb").glob("*.hea") if path.stem not in CHOOSING_HALF]
    quick = ["--detector", "slope-product", "--jobs", 1]
    result = microqrs("score", *records, "--fibrillation", *quick, "--json").json
    assert result["gross"]["fp"] is None  # its beats are not annotated
    held_out = result["fibrillation"]["held_out"]
    assert held_out["se"] >= 84
    assert held_out["sp"] >= 99
    assert held_out["sp_with_tachycardia"] >= 97


def test_floor_of_compression_on_mitdb(database):
    records = [database("mitdb") / name for name in ("100", "107", "119", "208")]
    result = microqrs("score", *records, "--compress", "--seconds", 300, "--jobs", 1, "--json").json
    assert result["compression"]["ratio"] >= 15
    assert result["compression"]["median_correlation"] >= 0.97

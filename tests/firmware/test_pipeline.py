"""Gaps, RR intervals and signal status, on the board's code and the reference alike."""

import numpy as np
import pytest

from microqrs.analysis.table import tabulate
from microqrs.common.settings import Settings
from microqrs.events import Beat, Status
from microqrs.records.synthetic import draw_beats
from support.kernels import range_checked
from support.machine_code import FORMS, machine_code
from support.pipelines import expected_events, firmware_events
from support.signals import ecg_counts, stress_counts
from support.unix_port import run_micropython
from uqrs.protocol import NO_SAMPLE, POSITION_MASK, STATE_NAMES

RATE_HZ = 250


def gap(duration_s):
    return np.full(round(duration_s * RATE_HZ), NO_SAMPLE, np.int16)


def flat(duration_s, level=1024):
    return np.full(round(duration_s * RATE_HZ), level, np.int16)


def steady(bpm, duration_s):
    times_s = np.arange(0.4, duration_s - 0.3, 60 / bpm)
    return np.rint(1024 + 200 * draw_beats(times_s, duration_s, RATE_HZ)).astype(np.int16)


def agreed_events(*pieces, detector=None):
    counts = np.concatenate(pieces)
    settings = Settings(detector) if detector else Settings()
    events = firmware_events(counts, settings, RATE_HZ)
    assert events == expected_events(counts, settings, RATE_HZ)
    return events


def states(events):
    return [
        (STATE_NAMES[event.state], event.sample / RATE_HZ)
        for event in events
        if isinstance(event, Status)
    ]


def names(events):
    return [name for name, _ in states(events)]


def troubled():
    return np.concatenate(
        [gap(0.3), steady(70, 6), gap(1), flat(0.004), gap(0.004), stress_counts(RATE_HZ)]
    )


@pytest.mark.parametrize("bpm", [30, 72, 180, 250])
def test_a_clean_signal_is_good_and_gives_its_rate(bpm):
    events = agreed_events(steady(bpm, 20))
    assert names(events) == ["learning", "good"]
    beats = tabulate(events, RATE_HZ)
    assert np.isnan(beats.rr_ms[0]) and np.isnan(beats.heart_rate_bpm[0])
    assert beats.heart_rate_bpm[-1] == pytest.approx(bpm, abs=0.5)


def test_no_interval_spans_a_lead_off():
    events = agreed_events(steady(60, 8), gap(0.4), steady(60, 8))
    assert names(events) == ["learning", "good", "lead off", "learning", "good"]
    assert states(events)[2:4] == [("lead off", 8.0), ("learning", 8.4)]
    beats = tabulate(events, RATE_HZ)
    assert np.isnan(beats.rr_ms[np.searchsorted(beats.time_s, 8.4)])
    assert np.isnan(beats.rr_ms).sum() == 2
    assert beats.time_s[-1] == pytest.approx(15.8, abs=0.005)


def test_a_beat_just_before_a_gap_is_flushed():
    beats = tabulate(agreed_events(steady(60, 8)[:1875], gap(1)), RATE_HZ)
    assert beats.time_s[-1] == pytest.approx(7.4, abs=0.005)
    assert beats.reported_s[-1] == 1874 / RATE_HZ


def test_no_interval_spans_a_lost_signal():
    events = agreed_events(steady(60, 8), flat(6), steady(60, 8))
    assert names(events) == ["learning", "good", "no signal", "learning", "good"]
    assert np.nanmax(tabulate(events, RATE_HZ).rr_ms) < 1010


@pytest.mark.parametrize("hum_hz", [0, 50, 60])
def test_a_flat_line_or_hum_alone_is_no_signal(hum_hz):
    hum = np.rint(200 * np.sin(2 * np.pi * hum_hz * np.arange(10 * RATE_HZ) / RATE_HZ))
    events = agreed_events(hum.astype(np.int16))
    assert names(events) == ["learning", "no signal"]
    assert not any(isinstance(event, Beat) for event in events)


@pytest.mark.parametrize("detector", [None, "slope-product"])
def test_heavy_noise_is_noisy_until_it_passes(detector):
    noisy = ecg_counts(RATE_HZ, 15, noise_mv=0.35)
    events = agreed_events(steady(72, 10), noisy, steady(72, 10), detector=detector)
    assert any(name == "noisy" and 10 < time_s < 25 for name, time_s in states(events))
    assert names(events)[-1] == "good"


def test_events_do_not_depend_on_blocks_or_chunks():
    counts = troubled()
    expected = expected_events(counts, Settings(), RATE_HZ)
    assert expected_events(counts, Settings(), RATE_HZ, chunk=77) == expected
    with range_checked():
        for block in (1, 25, len(counts)):
            assert firmware_events(counts, Settings(), RATE_HZ, block=block) == expected


def test_the_sample_counter_wraps_without_effect():
    counts = steady(70, 12)
    wrapped = firmware_events(counts, Settings(), RATE_HZ, position=POSITION_MASK - 1500)
    assert wrapped == expected_events(counts, Settings(), RATE_HZ)


@pytest.mark.parametrize("form", FORMS)
def test_the_shipped_machine_code_gives_the_same_events(form):
    with machine_code(form):
        assert len(agreed_events(troubled())) > 20


def test_the_pipeline_and_its_link_allocate_nothing(tmp_path):
    (tmp_path / "counts").write_bytes(troubled().tobytes())
    printed = run_micropython(
        f"""
import micropython
from array import array
from uqrs.host.framed import FramedLink
from uqrs.pipeline import Pipeline
class Port:
    sent = 0
    def write(self, buffer, start, stop):
        self.sent += stop - start
        return stop - start
samples = array("h", open({str(tmp_path / "counts")!r}, "rb").read())
def run(port):
    port.sent = 0
    link = FramedLink(port)
    pipeline = Pipeline({Settings().start_body(RATE_HZ, 200)!r}, link.send)
    micropython.heap_lock()
    for start in range(0, len(samples) - 25, 25):
        pipeline.process(samples, start, start + 25)
        link.flush()
    micropython.heap_unlock()
    return port.sent
print(run(Port()))
"""
    )
    assert int(printed) > 500

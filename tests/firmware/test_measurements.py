"""Boundaries, compression and fibrillation: the firmware against its reference."""

from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microqrs.common.settings import Settings
from microqrs.events import (
    Beat,
    Boundaries,
    EventDecoder,
    Fibrillation,
    Primitive,
    Sketch,
    unpacked,
)
from microqrs.reference.boundaries import CompressionReference
from support.kernels import range_checked
from support.machine_code import FORMS, machine_code
from support.pipelines import expected_events, firmware_events
from support.signals import ecg_counts, stress_counts
from support.unix_port import run_micropython
from uqrs.analysis import compression
from uqrs.protocol import NO_SAMPLE, POSITION_MASK

BOUNDARIES = Settings("box", boundaries=True, fibrillation=True)
EVERYTHING = Settings("box", boundaries=True, fibrillation=True, compress=True)


def eventful_counts(rate_hz):
    """ECG with ectopy and a gap, then something like fibrillation, then noise."""
    clock_s = np.arange(10 * rate_hz) / rate_hz
    waving = 1024 + 120 * np.sin(30 * clock_s + 3 * np.sin(2.3 * clock_s))
    parts = [ecg_counts(rate_hz, 3.2), np.full(9, NO_SAMPLE), ecg_counts(rate_hz, 28), waving]
    return np.concatenate([*parts, ecg_counts(rate_hz, 6, noise_mv=0.2)]).astype(np.int16)


@pytest.mark.parametrize("chosen", [BOUNDARIES, EVERYTHING], ids=["boundaries", "compress"])
@pytest.mark.parametrize("rate_hz", [200, 250, 333, 360])
def test_firmware_and_reference_agree(chosen, rate_hz):
    counts = eventful_counts(rate_hz)
    events = firmware_events(counts, chosen, rate_hz)
    assert events == expected_events(counts, chosen, rate_hz)
    kinds = {Sketch, Primitive} if chosen.compress else {Beat, Boundaries}
    assert kinds <= set(map(type, events))
    assert {event.flagged for event in events if isinstance(event, Fibrillation)} == {0, 1}


@pytest.mark.parametrize(("detector", "rate_hz"), [("box", 200), ("box", 360), ("mobd", 500)])
def test_no_input_overflows(detector, rate_hz):
    chosen = Settings(detector, fibrillation=True, compress=True)
    counts = np.maximum(stress_counts(rate_hz), NO_SAMPLE + 1)
    with range_checked():
        events = firmware_events(counts, chosen, rate_hz)
    assert events == expected_events(counts, chosen, rate_hz)


@pytest.mark.parametrize("form", FORMS)
def test_the_boards_machine_code_agrees(form):
    counts = eventful_counts(250)
    with machine_code(form):
        events = firmware_events(counts, EVERYTHING, 250)
    assert events == expected_events(counts, EVERYTHING, 250)


@settings(max_examples=8)
@given(st.integers(1, 700), st.integers(20, 3000), st.integers(1, 3000), st.booleans())
def test_neither_blocks_nor_the_wrap_of_sample_numbers_matter(block, chunk, to_wrap, compress):
    chosen = EVERYTHING if compress else BOUNDARIES
    counts = ecg_counts(250, 12.2)
    whole = expected_events(counts, chosen, 250)
    position = POSITION_MASK - to_wrap
    assert firmware_events(counts, chosen, 250, block=block, position=position) == whole
    assert expected_events(counts, chosen, 250, chunk=chunk) == whole


def test_compression_loses_no_beat_and_no_boundary():
    counts = eventful_counts(250)
    plain = expected_events(counts, BOUNDARIES, 250)
    compressed = list(unpacked(expected_events(counts, EVERYTHING, 250)))
    for kind in (Beat, Boundaries):
        assert [e for e in compressed if type(e) is kind] == [e for e in plain if type(e) is kind]


def run_stage(counts, beats, rate_hz):
    """The firmware's stage alone, behind beats that are made up."""
    decoder, events = EventDecoder(), []
    stage = compression.Compressor(
        rate_hz, lambda kind, fields, n: events.append(decoder.decode(kind, tuple(fields[:n])))
    )
    stage.begin(0)
    history = stage.history
    history[:] = array("H", [int(counts[0]) + 0x8000] * len(history))
    for number, count in enumerate(counts.tolist()):
        history[number % len(history)] = count + 0x8000
        for beat in beats:
            if beat.sample + beat.age == number:
                stage.add(array("i", beat))
        stage.advance(number)
    stage.finish(len(counts))
    reference = CompressionReference(rate_hz, 0)
    assert events == reference.feed(counts, beats) + reference.finish([])
    return [event for event in events if isinstance(event, Sketch)]


@pytest.mark.parametrize("rate_hz", [200, 360, 500])
def test_a_beat_is_measured_until_its_samples_are_gone(rate_hz):
    peak = round(0.6 * rate_hz)
    for age, known in [(0, True), (2 * rate_hz, True), (2 * rate_hz + 1, False)]:
        (sketch,) = run_stage(ecg_counts(rate_hz, 3), [Beat(peak, age, 0, 0, 0, 0)], rate_hz)
        assert bool(sketch.primitive) == known


def test_a_crowd_of_beats_is_reported_whole_and_in_order():
    beats = [Beat(sample, 2, -5, 0, 0, 0) for sample in range(100, 400, 5)]
    sketches = run_stage(ecg_counts(250, 3), beats, 250)
    assert [Beat(*sketch[:6]) for sketch in sketches] == beats


@pytest.mark.parametrize("chosen", [BOUNDARIES, EVERYTHING], ids=["boundaries", "compress"])
def test_nothing_is_allocated(chosen, tmp_path):
    (tmp_path / "counts").write_bytes(eventful_counts(250).tobytes())
    printed = run_micropython(
        f"""
import micropython
from array import array
from uqrs.pipeline import Pipeline
samples = array("h", open({str(tmp_path / "counts")!r}, "rb").read())
def run():
    tally = bytearray(256)
    def emit(kind, fields, count):
        tally[kind] = 1
    pipeline = Pipeline({chosen.start_body(250, 200)!r}, emit)
    micropython.heap_lock()
    for start in range(0, len(samples) - 25, 25):
        pipeline.process(samples, start, start + 25)
    pipeline.finish()
    micropython.heap_unlock()
    return sum(tally)
print(run())
"""
    )
    assert int(printed) == 4  # kinds of event


def test_what_is_switched_off_is_not_imported():
    printed = run_micropython(
        """
from uqrs.pipeline import Pipeline
Pipeline({"fs": 250, "detector": "box"}, None)
print(*sorted(name for name in sys.modules if name.startswith("uqrs.analysis.")))
"""
    )
    assert printed.split() == ["uqrs.analysis.rhythm", "uqrs.analysis.status"]

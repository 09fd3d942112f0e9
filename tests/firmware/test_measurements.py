"""Boundaries, compression and fibrillation: the firmware against its reference."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microqrs.events import Beat, Boundaries, Fibrillation, Primitive, Sketch, unpacked
from microqrs.settings import Settings
from support.kernels import range_checked
from support.machine_code import machine_code
from support.pipelines import expected_events, firmware_events
from support.signals import ecg_counts, stress_counts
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


@pytest.mark.parametrize("architecture", ["armv6m", "rv32imc"])
def test_the_boards_machine_code_agrees(architecture):
    counts = eventful_counts(250)
    with machine_code(architecture):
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

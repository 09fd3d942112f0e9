"""Beat labels: the firmware against its reference, and when a label comes."""

from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microqrs.common.settings import Settings
from microqrs.events import Beat, EventDecoder, Label, unpacked
from microqrs.reference.classes import ClassesReference
from support.kernels import range_checked
from support.machine_code import FORMS, machine_code
from support.pipelines import expected_events, firmware_events
from support.rhythms import DOUBTFUL, drawn_counts
from support.signals import ecg_counts, stress_counts
from support.unix_port import run_micropython
from uqrs.analysis.classes import Classes
from uqrs.protocol import NO_SAMPLE, POSITION_MASK

CHOICES = {
    "alone": Settings("box", classes=True),
    "boundaries": Settings("box", classes=True, boundaries=True),
    "everything": Settings("box", classes=True, compress=True, fibrillation=True),
}


def eventful_counts(rate_hz):
    """A gap, beats of every kind, and noise."""
    parts = [
        ecg_counts(rate_hz, 3.2),
        np.full(9, NO_SAMPLE),
        drawn_counts(DOUBTFUL + "NNSNNNVNNVVNNSN", rate_hz),
        ecg_counts(rate_hz, 6, noise_mv=0.3),
    ]
    return np.concatenate(parts).astype(np.int16)


def labels_of(events):
    return [event for event in events if isinstance(event, Label)]


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("rate_hz", [200, 333, 360])
def test_firmware_and_reference_agree(choice, rate_hz):
    counts = eventful_counts(rate_hz)
    events = firmware_events(counts, CHOICES[choice], rate_hz)
    assert events == expected_events(counts, CHOICES[choice], rate_hz)
    assert {label.name for label in labels_of(events)} == set("NSVQ")
    assert max(label.age for label in labels_of(events)) > rate_hz // 2  # one has waited


@pytest.mark.parametrize("choice", CHOICES)
def test_each_beat_gets_one_label_after_it_and_nothing_else_changes(choice):
    counts, chosen = eventful_counts(250), CHOICES[choice]
    events = firmware_events(counts, chosen, 250)
    waiting = []
    for event in unpacked(events):
        if isinstance(event, Beat):
            waiting.append(event.sample)
        elif isinstance(event, Label):
            assert event.sample == waiting.pop(0)
    assert not waiting
    without = Settings("box", **chosen.analyses() | {"classes": False})
    others = [event for event in events if not isinstance(event, Label)]
    assert others == firmware_events(counts, without, 250)


@pytest.mark.parametrize(("detector", "rate_hz"), [("box", 200), ("mobd", 500)])
def test_no_input_overflows(detector, rate_hz):
    chosen = Settings(detector, classes=True)
    counts = np.maximum(stress_counts(rate_hz), NO_SAMPLE + 1)
    with range_checked():
        events = firmware_events(counts, chosen, rate_hz)
    assert events == expected_events(counts, chosen, rate_hz)


@pytest.mark.parametrize("form", FORMS)
def test_the_boards_machine_code_agrees(form):
    counts = np.concatenate([eventful_counts(250), stress_counts(250)[:4000]])
    with machine_code(form):
        events = firmware_events(counts, CHOICES["alone"], 250)
    assert events == expected_events(counts, CHOICES["alone"], 250)


@settings(max_examples=8)
@given(
    st.integers(1, 700), st.integers(20, 3000), st.integers(1, 3000), st.sampled_from([*CHOICES])
)
def test_neither_blocks_nor_the_wrap_of_sample_numbers_matter(block, chunk, to_wrap, choice):
    counts, chosen = drawn_counts(DOUBTFUL, 250), CHOICES[choice]
    whole = expected_events(counts, chosen, 250)
    position = POSITION_MASK - to_wrap
    assert firmware_events(counts, chosen, 250, block=block, position=position) == whole
    assert expected_events(counts, chosen, 250, chunk=chunk) == whole


def run_stage(counts, beats, rate_hz=250):
    """The firmware's stage alone, behind beats that are made up."""
    decoder, events = EventDecoder(), []

    def emit(kind, fields, count):
        events.append(decoder.decode(kind, tuple(fields[:count])))

    stage = Classes(rate_hz, emit, None)
    stage.begin(0)
    history = stage.history
    history[:] = array("H", [int(counts[0]) + 0x8000] * len(history))
    reported = {beat.sample + beat.age: beat for beat in beats}
    for number, count in enumerate(counts.tolist()):
        history[number % len(history)] = count + 0x8000
        if number in reported:
            stage.add(array("i", reported[number]))
        stage.advance(number)
    stage.finish(len(counts))
    reference = ClassesReference(rate_hz, 0)
    assert events == reference.feed(counts, beats) + reference.finish()
    return labels_of(events)


def made_up_beats(peaks, age):
    intervals = np.diff(peaks, prepend=peaks[0]).tolist()
    return [Beat(peak, age, 0, 0, 256 * rr, 0) for peak, rr in zip(peaks, intervals, strict=True)]


def test_a_crowd_of_beats_is_labelled_in_order():
    beats = made_up_beats(range(100, 400, 5), age=2)
    labels = run_stage(ecg_counts(250, 3), beats)
    assert [label.sample for label in labels] == [beat.sample for beat in beats]
    assert {label.name for label in labels[:-4]} == {"Q"}


@pytest.mark.parametrize(("age", "last"), [(0, "N"), (500, "N"), (501, "Q")])
def test_a_beat_is_judged_until_its_samples_are_gone(age, last):
    counts = drawn_counts("N" * 14, 250)
    peaks = [e.sample for e in expected_events(counts, Settings("box"), 250) if isinstance(e, Beat)]
    assert run_stage(counts, made_up_beats(peaks[:10], age))[-1].name == last


def test_an_unsure_label_waits_no_longer_than_3_s_and_not_past_the_end():
    counts = drawn_counts(DOUBTFUL, 250)
    beats = [e for e in expected_events(counts, Settings("box"), 250) if isinstance(e, Beat)]
    beats = made_up_beats([beat.sample for beat in beats], age=10)
    unsure = next(n for n, label in enumerate(run_stage(counts, beats)) if label.age > 56)
    beats, peak = beats[: unsure + 1], beats[unsure].sample
    assert run_stage(np.pad(counts, (0, 800)), beats)[-1].age == 750
    assert run_stage(counts[: peak + 101], beats)[-1].age == 100
    assert run_stage(counts[: peak + 31], beats)[-1] == (peak, 30, 3)


def test_a_flat_line_is_unknown():
    labels = run_stage(np.full(2000, 7, np.int16), made_up_beats(range(100, 1900, 200), age=60))
    assert {label.name for label in labels} == {"Q"}


@pytest.mark.parametrize("choice", CHOICES)
def test_nothing_is_allocated_and_the_boundaries_are_loaded_only_if_asked_for(choice, tmp_path):
    (tmp_path / "counts").write_bytes(eventful_counts(250).tobytes())
    printed = run_micropython(
        f"""
import micropython
from array import array
from uqrs.pipeline import Pipeline
samples = array("h", open({str(tmp_path / "counts")!r}, "rb").read())
def run():
    tally = array("i", [0] * 256)
    def emit(kind, fields, count):
        tally[kind] += 1
    pipeline = Pipeline({CHOICES[choice].start_body(250, 200)!r}, emit)
    micropython.heap_lock()
    for start in range(0, len(samples) - 25, 25):
        pipeline.process(samples, start, start + 25)
    pipeline.finish()
    micropython.heap_unlock()
    return tally[0x36]
print(run(), int("uqrs.analysis.boundaries" in sys.modules))
"""
    )
    labels, has_boundaries = map(int, printed.split())
    assert labels > 30 and has_boundaries == (choice != "alone")

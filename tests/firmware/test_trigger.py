"""The fast trigger. Every case runs on the firmware and on the reference, and they must agree."""

import json

import numpy as np
import pytest

import uqrs.trigger
from microqrs.common.errors import InputError
from microqrs.records.synthetic import NORMAL, VENTRICULAR, Wave, draw_beats
from microqrs.reference import trigger as reference
from microqrs.studies.pacing import SPIKE_LEAD_S, paced_ecg
from support.kernels import range_checked
from support.machine_code import FORMS, machine_code
from support.signals import ecg_counts, stress_counts
from support.unix_port import run_micropython

RATE = 250
GAIN = 1000
INSTRUCTION_BUDGET = 200


def step_through(trigger, counts):
    step = uqrs.trigger.step
    return [at for at, sample in enumerate(counts.tolist()) if step(trigger.state, sample)]


def agreed_pulses(counts, rate_hz, gain, **options):
    starts = step_through(uqrs.trigger.Trigger(rate_hz, gain, **options), counts)
    assert starts == reference.pulses(counts, rate_hz, gain, **options).tolist()
    return np.array(starts) / rate_hz


def pulses_s(millivolts, rate_hz=RATE, **options):
    return agreed_pulses(np.rint(millivolts * GAIN).astype(np.int16), rate_hz, GAIN, **options)


def assert_follows(starts_s, beats_s, after_s=1.0):
    """One pulse for each beat, within 35 ms, and no others."""
    beats_s = np.asarray(beats_s)
    expected = beats_s[beats_s > after_s].tolist()
    assert starts_s[starts_s > after_s - 0.035].tolist() == pytest.approx(expected, abs=0.035)
    assert expected


def test_equals_the_reference_at_every_rate():
    for rate_hz in [*range(200, 361), 500]:
        counts = ecg_counts(rate_hz, 3, noise_mv=0.08)
        counts[7::97] += 300
        assert len(agreed_pulses(counts, rate_hz, 200, pacemaker=rate_hz % 2)) > 2


@pytest.mark.parametrize(("rate_hz", "gain"), [(200, 4), (250, 200), (360, 32767), (500, 4)])
def test_intermediates_stay_small_integers(rate_hz, gain):
    with range_checked():
        for choice in (False, True):
            options = {"pacemaker": choice, "premature": choice}
            assert len(agreed_pulses(stress_counts(rate_hz), rate_hz, gain, **options))


@pytest.mark.parametrize("form", FORMS)
def test_shipped_machine_code_equals_the_reference(form):
    counts = np.concatenate([paced_ecg(200)[0].counts[:1000], stress_counts(200)])
    with machine_code(form):
        assert len(agreed_pulses(counts, 200, 1000, pacemaker=True, premature=False)) > 10


def test_instruction_budget():
    counts = ecg_counts(RATE, 6)
    with machine_code("armv6m", count_instructions=True) as cpu:
        agreed_pulses(counts, RATE, 200)
    assert 0 < cpu.instructions / len(counts) <= INSTRUCTION_BUDGET


def test_viper_allocates_nothing_and_reset_forgets(tmp_path):
    counts = np.concatenate([ecg_counts(360, 15, offset=-500), stress_counts(360)])
    (tmp_path / "counts").write_bytes(counts.tobytes())
    printed = run_micropython(
        f"""
import micropython
from array import array
from uqrs.trigger import Trigger, step
samples = array("h", open({str(tmp_path / "counts")!r}, "rb").read())
fired, trigger = bytearray(len(samples)), Trigger(360, 200, premature=False)
def run():
    micropython.heap_lock()
    trigger.reset()
    for index in range(len(samples)):
        fired[index] = step(trigger.state, samples[index])
    micropython.heap_unlock()
    return [index for index in range(len(samples)) if fired[index]]
print([run(), run()])
"""
    )
    assert json.loads(printed) == [reference.pulses(counts, 360, premature=False).tolist()] * 2


def test_reference_does_not_depend_on_its_chunks():
    counts = paced_ecg(360)[0].counts[:3000]
    trigger = reference.Trigger(360, 1000)
    pieces = [trigger.feed(counts[at : at + 7])["decided"] for at in range(0, len(counts), 7)]
    assert np.concatenate(pieces).tolist() == reference.pulses(counts, 360, 1000).tolist() != []


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
@pytest.mark.parametrize("scale", [0.3, 1, -1, 4])
def test_one_pulse_a_beat_at_any_size_and_polarity(rate_hz, scale):
    beats_s = np.arange(0.5, 8, 0.813)
    starts_s = pulses_s(scale * draw_beats(beats_s, 8.5, rate_hz), rate_hz)
    # While it learns from the first two beats, a P wave of 0.5 mV is enough for a pulse.
    assert_follows(starts_s, beats_s, after_s=1.5 if scale == 4 else 0.2)


@pytest.mark.parametrize("per_minute", [30, 220])
def test_slow_and_fast_rates(per_minute):
    beats_s = 0.5 + np.arange(12) * 60 / per_minute
    assert_follows(pulses_s(draw_beats(beats_s, beats_s[-1] + 0.5, RATE)), beats_s)


def test_a_t_wave_as_tall_as_the_r_starts_no_pulse():
    beats_s = np.arange(0.5, 8, 0.8)
    shape = (*NORMAL[:-1], Wave(250, 1.1, 45))
    assert_follows(pulses_s(draw_beats(beats_s, 8.5, RATE, [shape])), beats_s)


def test_a_flat_line_or_faint_noise_starts_no_pulse():
    assert not len(agreed_pulses(np.full(2000, -32768, np.int16), RATE, 200, pacemaker=True))
    assert not len(pulses_s(np.random.default_rng(0).normal(0, 0.01, 20 * RATE)))


def test_one_huge_artefact_costs_no_beat():
    beats_s = np.arange(0.5, 10, 0.8)
    millivolts = draw_beats(beats_s, 10, RATE) + 20 * draw_beats([4.1], 10, RATE, [NORMAL[2:3]])
    assert_follows(pulses_s(millivolts), beats_s, after_s=5)


def test_recovers_within_three_seconds_of_a_tenfold_fall_in_gain():
    beats_s = np.arange(0.5, 16, 0.8)
    millivolts = draw_beats(beats_s, 16, RATE)
    millivolts[: round(8.1 * RATE)] *= 10
    assert_follows(pulses_s(millivolts), beats_s, after_s=11.1)


@pytest.mark.parametrize("rate_hz", [200, 250, 360])
@pytest.mark.parametrize("spike_mv", [2, -10])
def test_pacemaker_spikes_are_passed_over_or_taken(rate_hz, spike_mv):
    paced, lone_s = paced_ecg(rate_hz, spike_mv)
    beats_s = paced.annotations.times_s
    signal = (paced.counts, rate_hz, paced.counts_per_mv)
    assert_follows(agreed_pulses(*signal), beats_s)
    spikes_s = np.sort(np.concatenate([beats_s - SPIKE_LEAD_S, lone_s]))
    assert_follows(agreed_pulses(*signal, pacemaker=True), spikes_s)


@pytest.mark.parametrize("every", [2, 5])
def test_premature_beats_are_taken_or_passed_over(every):
    numbers = np.arange(24)
    early = (numbers > 4) & (numbers % every == 1)
    beats_s = 0.5 + 0.8 * numbers - 0.25 * early
    millivolts = draw_beats(beats_s, 20, RATE, [VENTRICULAR if each else NORMAL for each in early])
    with_them, without = pulses_s(millivolts), pulses_s(millivolts, premature=False)
    assert with_them[-20:] == pytest.approx(beats_s[-20:], abs=0.06)
    assert_follows(without, beats_s[~early])


def test_a_rate_that_stays_fast_stops_counting_as_premature():
    beats_s = np.concatenate([np.arange(0.5, 8, 1), np.arange(8, 20, 0.5)])
    starts_s = pulses_s(draw_beats(beats_s, 20, RATE), premature=False)
    assert not ((starts_s > 7.9) & (starts_s < 10)).any()
    assert_follows(starts_s, beats_s, after_s=15.9)


@pytest.mark.parametrize(("rate_hz", "gain"), [(128, 200), (250.5, 200), (250, 0)])
def test_a_bad_rate_or_gain_is_refused(rate_hz, gain):
    with pytest.raises(ValueError, match=r"runs at|counts_per_mv"):
        uqrs.trigger.Trigger(rate_hz, gain)
    with pytest.raises(InputError, match=r"runs at|counts_per_mv"):
        reference.Trigger(rate_hz, gain)

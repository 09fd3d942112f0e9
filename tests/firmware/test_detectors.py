"""What every detector must do. A detector is covered as soon as it is registered."""

import json
from array import array

import numpy as np
import pytest

import uqrs
from microqrs.common.settings import Settings
from microqrs.reference import detectors as references
from support.kernels import range_checked
from support.machine_code import FORMS, machine_code
from support.pipelines import expected_events, firmware_events
from support.signals import ecg_counts, feed_all, firmware_peaks, reference_peaks, stress_counts
from support.unix_port import run_micropython
from uqrs.detectors import NAMES, extra_rates_hz, load

pytestmark = pytest.mark.parametrize("name", NAMES)


def parameter_extremes(name):
    """Each parameter at each end of its range, then all low and all high."""
    table = load(name).PARAMETERS
    ranges = {key: rule[1:] for key, rule in table.items() if len(rule) == 3}
    words = {key: rule[1] for key, rule in table.items() if len(rule) == 2}
    alone = [{key: value} for key, values in (ranges | words).items() for value in values]
    together = [{key: ends[side] for key, ends in ranges.items()} for side in (0, 1)]
    return alone + (together if ranges else [])


def test_equals_the_reference_across_rates_and_gains(name):
    cases = [(200, 200), (213, 25), (250, 1365), (299, 8800), (333, 200), (360, 200)]
    for rate_hz, gain in cases + [(rate, 200) for rate in extra_rates_hz(name)]:
        counts = ecg_counts(rate_hz, 16, gain, offset=-3000, noise_mv=0.04)
        expected = expected_events(counts, Settings(name), rate_hz, gain)
        assert firmware_events(counts, Settings(name), rate_hz, gain) == expected
        assert len(expected) > 10


def test_equals_the_reference_at_every_rate(name):
    for rate_hz in range(200, 361):
        counts = ecg_counts(rate_hz, 3.2)
        assert firmware_peaks(name, counts, rate_hz) == reference_peaks(name, counts, rate_hz)


def test_equals_the_reference_at_the_ends_of_each_parameter(name):
    for number, parameters in enumerate(parameter_extremes(name)):
        rate_hz = (360, 200)[number % 2]
        counts = np.concatenate([ecg_counts(rate_hz, 8, noise_mv=0.05), stress_counts(rate_hz)])
        found = firmware_peaks(name, counts, rate_hz, **parameters)
        assert found == reference_peaks(name, counts, rate_hz, **parameters), parameters


@pytest.mark.parametrize(("rate_hz", "gain"), [(360, 4), (360, 32767), (200, 200)])
def test_intermediates_stay_small_integers(name, rate_hz, gain):
    counts = stress_counts(rate_hz)
    with range_checked():
        for parameters in [{}, *parameter_extremes(name)[-2:]]:
            found = firmware_peaks(name, counts, rate_hz, gain, **parameters)
            assert found == reference_peaks(name, counts, rate_hz, gain, **parameters)
            assert found == sorted(set(found))
            assert all(0 <= peak < len(counts) for peak in found)


@pytest.mark.parametrize("form", FORMS)
def test_shipped_machine_code_equals_the_reference(name, form):
    with machine_code(form):
        for rate_hz, gain in [(360, 200), (200, 4), (250, 32767)]:
            counts = np.concatenate([ecg_counts(rate_hz, 12, gain), stress_counts(rate_hz)])
            expected = reference_peaks(name, counts, rate_hz, gain)
            assert firmware_peaks(name, counts, rate_hz, gain) == expected
            assert expected or gain == 4


def test_result_does_not_depend_on_the_block_size(name):
    counts = ecg_counts(250, 14, noise_mv=0.08)
    expected = references.detect_counts(name, counts, 250)
    assert len(expected) > 10
    for block in (1, 7, 25, len(counts)):
        assert firmware_peaks(name, counts, 250, block=block) == expected["peak"].tolist()
    for chunk in (3, 251):
        reference = references.create(name, 250)
        pieces = [reference.feed(counts[at : at + chunk]) for at in range(0, len(counts), chunk)]
        assert np.concatenate([*pieces, reference.flush()]).tolist() == expected.tolist()


def test_push_reports_each_beat_when_the_reference_decides(name):
    counts = ecg_counts(360, 10)
    detector = uqrs.detector(name, fs=360)
    ages = [(index, detector.push(sample)) for index, sample in enumerate(counts.tolist())]
    found = [(index - age, index) for index, age in ages if age != -1]
    assert found == references.create(name, 360).feed(counts)[["peak", "decided"]].tolist()
    assert len(found) > 6


def test_reset_forgets_everything(name):
    counts = ecg_counts(250, 10, noise_mv=0.05)
    detector = uqrs.detector(name, fs=250)
    detector.feed(array("h", stress_counts(250)[:3211].tobytes()), array("i", [0] * 4000))
    detector.reset()
    assert feed_all(detector, counts) == reference_peaks(name, counts, 250)


def test_a_flat_line_has_no_beats(name):
    for level in (-32768, 0, 1024, 32767):
        assert firmware_peaks(name, np.full(2500, level, np.int16), 250) == []


def test_viper_allocates_nothing_and_equals_the_reference(name, tmp_path):
    counts = np.concatenate([ecg_counts(360, 15, offset=-500), stress_counts(360)])
    (tmp_path / "counts").write_bytes(counts.tobytes())
    printed = run_micropython(
        f"""
import json, micropython, uqrs
from array import array
samples = array("h", open({str(tmp_path / "counts")!r}, "rb").read())
peaks, ages = array("i", [0] * len(samples)), array("i", [0] * len(samples))
fed, pushed = uqrs.detector({name!r}, fs=360), uqrs.detector({name!r}, fs=360)
def run():
    micropython.heap_lock()
    count = fed.feed(samples, peaks)
    for index in range(len(samples)):
        ages[index] = pushed.push(samples[index])
    micropython.heap_unlock()
    return count
print(json.dumps([list(peaks[:run()]), [i - age for i, age in enumerate(ages) if age >= 0]]))
"""
    )
    expected = references.create(name, 360).feed(counts)["peak"].tolist()
    assert json.loads(printed) == [expected, expected]


def test_state_fits_its_budget(name):
    def size(detector, rate_hz):
        return uqrs.detector(detector, fs=rate_hz).state_bytes()

    if name == "vote":
        members = load(name).PARAMETERS["members"][0].split(",")
        budget = sum(size(member, 360) for member in members) + 512
    else:
        budget = 2048 if name == "fusion" else 512
    assert max(size(name, rate) for rate in (200, 360, *extra_rates_hz(name))) <= budget

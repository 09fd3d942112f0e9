"""Counts of work in the shipped armv6m code, which may only fall. Run with -s for profiles.

The signal is 20 s of synthetic ECG at 250 Hz, in blocks of 25.
"""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from microqrs.common.settings import Settings
from microqrs.device.costs.detectors import code_bytes
from microqrs.events import Boundaries, Label
from support.machine_code import machine_code
from support.pipelines import firmware_events
from support.signals import ecg_counts, firmware_peaks
from uqrs.detectors import NAMES

COUNTS = ecg_counts(250, 20)
_RUMBLE = gaussian_filter1d(np.random.default_rng(0).standard_normal(len(COUNTS)), 3)
NOISY_COUNTS = (COUNTS + 50 * _RUMBLE / _RUMBLE.std()).astype(np.int16)

# A sample's instructions in the kernel, and its calls into the runtime.
BUDGETS = {
    "fusion": (250, 0.62),
    "fusion in noise": (780, 0.68),
    "box": (85, 0.6),
    "polygon": (148, 0.6),
    "dual-slope": (530, 0.6),
    "slope-product": (52, 0.6),
    "mobd": (79, 0.6),
    "okada": (124, 0.6),
    "pan-tompkins": (132, 0.6),
    "gutierrez": (78, 0.6),
    "vote": (361, 2.7),
    "pipeline": (305, 1.35),
    "boundaries": (27_800, 78),  # a beat's, on top of the pipeline
    "classes": (26_500, 27),  # likewise
}
FUSION_BYTES = 16_000  # its code and weights


def check(what, profile, calls, units):
    instructions = profile.total() / units
    shares = (f"{part} {count / units:.0f}" for part, count in profile.most_common(12))
    print(f"\n{what}: {calls / units:.2f} calls; {instructions:.0f} = {', '.join(shares)}")
    assert 0 < instructions <= BUDGETS[what][0]
    assert 0 < calls / units <= BUDGETS[what][1]


@pytest.mark.parametrize("case", [*NAMES, "fusion in noise"])
def test_a_sample(case):
    name, _, noisy = case.partition(" ")
    with machine_code("armv6m", count_instructions=True) as cpu:
        assert len(firmware_peaks(name, NOISY_COUNTS if noisy else COUNTS, 250, block=25)) >= 20
    del cpu.profile["calls.feed"], cpu.profile["calls.push"]
    check(case, cpu.profile, cpu.runtime_calls, len(COUNTS))


def run_pipeline(**analyses):
    with machine_code("armv6m", count_instructions=True) as cpu:
        return cpu, firmware_events(COUNTS, Settings(**analyses), 250, block=25)


def test_a_sample_in_the_whole_pipeline_and_the_boundaries_of_a_beat():
    bare, _ = run_pipeline()
    check("pipeline", bare.profile, bare.runtime_calls, len(COUNTS))
    cpu, events = run_pipeline(boundaries=True)
    beats = sum(isinstance(event, Boundaries) for event in events)
    assert beats >= 20
    calls = cpu.runtime_calls - bare.runtime_calls
    check("boundaries", cpu.profile - bare.profile, calls, beats)


def test_the_label_of_a_beat():
    (bare, _), (cpu, events) = run_pipeline(), run_pipeline(classes=True)
    beats = sum(isinstance(event, Label) for event in events)
    assert beats >= 20
    check("classes", cpu.profile - bare.profile, cpu.runtime_calls - bare.runtime_calls, beats)


def test_the_size_of_fusion():
    assert 0 < code_bytes("fusion") <= FUSION_BYTES
